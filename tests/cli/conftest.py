import json
from types import SimpleNamespace

import pytest

from desci_core.cli import main


@pytest.fixture
def desci(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DESCI_DEBUG", "1")

    def run(line, *more, status=0):
        arguments = [*line.split(), *map(str, more)]
        found = main(arguments)
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if out.startswith("{") else None)

    return run
