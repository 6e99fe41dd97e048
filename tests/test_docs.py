"""The manual's examples run as they are written, and its links and API list are true."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import desci_core

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(text_of(p))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DESCI_PROFILES", str(tmp_path / "profiles"))
    names = {}
    for language, example in EXAMPLE.findall(text_of(page)):
        if language == "python":
            exec(compile(example, page.name, "exec"), names)
            continue
        for line in re.findall(r"^\$ desci (.*)", example.replace("\\\n", " "), re.MULTILINE):
            command = [sys.executable, "-m", "desci_core", *shlex.split(line, comments=True)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, f"desci {line}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_api_page_names_all_that_is_exported():
    page = text_of(ROOT / "docs/api.md")
    assert [name for name in desci_core.__all__ if not re.search(rf"`{name}\b", page)] == []
    assert all(callable(getattr(desci_core, name)) for name in desci_core.__all__)


def test_examples_import_only_the_public_api():
    assert [page.name for page in PAGES if re.search(r"from desci_core\.", text_of(page))] == []


def test_importing_the_library_loads_neither_qt_nor_numpy():
    code = "import sys, desci_core.cli; print(sorted({'numpy', 'PySide6'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
