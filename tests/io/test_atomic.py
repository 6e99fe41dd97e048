import errno
import os
from types import SimpleNamespace

import pytest

from desci_core.io import held
from desci_core.io.atomic import OutputError, OutputExists, atomic_file, atomic_files, check_output


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_file_gets_its_name_only_when_complete(tmp_path):
    with atomic_file(tmp_path / "a.tif") as partial:
        partial.write_text("whole")
        assert partial.suffix == ".part"
        assert names(tmp_path) == [partial.name]
    assert names(tmp_path) == ["a.tif"]
    assert (tmp_path / "a.tif").read_text() == "whole"


def test_an_interruption_keeps_the_old_file_and_leaves_no_new_one(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_files(overwrite=True) as staging:
        staging.add(tmp_path / "a").write_text("new")
        staging.add(tmp_path / "b").write_text("new")
        raise KeyboardInterrupt
    assert names(tmp_path) == ["a"]
    assert (tmp_path / "a").read_text() == "old"


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(OutputExists), atomic_file(tmp_path / "a") as partial:
        partial.write_text("ours")
        (tmp_path / "a").write_text("theirs")
    assert (tmp_path / "a").read_text() == "theirs"


def test_a_disk_without_hard_links_works(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(os, "link", refuse)
    with atomic_file(tmp_path / "a") as partial:
        partial.write_text("whole")
    assert (tmp_path / "a").read_text() == "whole"


def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(OutputError, match=r"a\.npy: The disk is full"), atomic_file(tmp_path / "a.npy"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert names(tmp_path) == []


def test_an_input_is_kept_under_any_of_its_names(tmp_path):
    (tmp_path / "input").write_text("data")
    os.link(tmp_path / "input", tmp_path / "alias")
    with pytest.raises(OutputError, match="never overwritten"):
        check_output(tmp_path / "alias", overwrite=True, inputs=[tmp_path / "input"])


@pytest.mark.parametrize(
    ("name", "cause"), [("absent/a", "does not exist"), ("folder", "is a folder"), ("a" * 300, "too long")]
)
def test_impossible_names_are_refused_beforehand(tmp_path, name, cause):
    (tmp_path / "folder").mkdir()
    with pytest.raises(OutputError, match=cause):
        check_output(tmp_path / name, overwrite=True)
    assert names(tmp_path) == ["folder"]


def write(path, text):
    with atomic_file(path, overwrite=True) as partial:
        partial.write_text(text)


def test_a_file_that_stays_held_is_named_and_waited_for_only_once(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    write(tmp_path / "a.csv", "old")
    pauses = []
    monkeypatch.setattr(held, "time", SimpleNamespace(sleep=pauses.append))
    with monkeypatch.context() as spreadsheet:
        spreadsheet.setattr(os, "replace", refuse)
        for _ in range(3):
            with pytest.raises(OutputError, match=r"a\.csv: Another program is using this file"):
                write(tmp_path / "a.csv", "new")
    assert 3 < sum(pauses) < 6
    assert names(tmp_path) == ["a.csv"] and (tmp_path / "a.csv").read_text() == "old"
    write(tmp_path / "a.csv", "new")
    assert (tmp_path / "a.csv").read_text() == "new"


def test_a_file_that_is_really_open_is_replaced_once_it_is_closed(tmp_path, monkeypatch):
    write(tmp_path / "a", "old")
    with (tmp_path / "a").open() as scanner:
        monkeypatch.setattr(held, "time", SimpleNamespace(sleep=lambda _: scanner.close()))
        write(tmp_path / "a", "new")
        assert scanner.closed == (os.name == "nt")
    assert (tmp_path / "a").read_text() == "new"


@pytest.mark.skipif(os.name != "nt", reason="other systems allow these names")
@pytest.mark.parametrize("name", ["12:30.tif", "what?.tif", "con.tif", "a."])
def test_names_that_windows_forbids_are_refused(tmp_path, name):
    with pytest.raises(OutputError, match="Windows does not allow this name"):
        write(tmp_path / name, "text")
    assert names(tmp_path) == []
