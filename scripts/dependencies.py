"""What pyproject.toml requires, for the scripts that test in environments of their own."""

from __future__ import annotations

import hashlib
import tomllib
from collections.abc import Callable
from pathlib import Path

from packaging.requirements import Requirement
from platformdirs import user_cache_path

ROOT = Path(__file__).resolve().parents[1]
CACHE = user_cache_path("desci-studio-checks", appauthor=False)

_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
_EXTRAS = _PROJECT["optional-dependencies"]


def required() -> list[Requirement]:
    return [Requirement(line) for line in _PROJECT["dependencies"]]


def optional() -> list[Requirement]:
    """What the extras hold, the tests' among them, but not the linters."""
    lines = (line for extra, lines in _EXTRAS.items() if extra != "dev" for line in lines)
    return [each for each in map(Requirement, lines) if each.name != _PROJECT["name"]]


def keep_up_to_date(folder: Path, contents: object, make: Callable[[], None]) -> None:
    """Have `make` fill `folder`, unless it once finished doing so with the same `contents`."""
    stamp = folder / f"made-{hashlib.sha256(repr(contents).encode()).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {folder}.", flush=True)
        for outdated in folder.glob("made-*"):
            outdated.unlink()
        make()
        stamp.touch()
