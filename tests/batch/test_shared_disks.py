"""Batches beside a virus scanner, and on shares without locks."""

import errno
import os
import subprocess
import sys
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest

from desci_core.batch import run_batch
from desci_core.io.atomic import OutputError
from tests.pipeline.bench import QUICK, results_in

without_flock = pytest.mark.skipif(os.name == "nt", reason="the locks are taken away through fcntl")


@pytest.fixture
def scanner(monkeypatch):
    """Every replacement and deletion fails at its first try."""
    tries = Counter()

    def hinder(change):
        def hindered(path, *more, **options):
            if ".lock" not in str(path):
                tries[change, path] += 1
                if tries[change, path] % 2:
                    raise PermissionError(errno.EACCES, "The file is being used by another process")
            return change(path, *more, **options)

        return hindered

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, hinder(getattr(os, name)))
    return tries


def test_a_scanner_ends_no_batch_and_leaves_no_litter(batch, out, scanner):
    assert batch() == [1, 2, 3]
    assert batch(settings=replace(QUICK, iterations=2), restart=True) == [1, 2, 3]
    assert len(results_in(out)) == 3 and not list(out.glob("*.part"))
    assert (out / "summary.csv").read_text().count("finished") == 3
    assert len(scanner) > 10


def test_names_in_the_summary_are_marked_as_utf_8_for_excel(batch, camera, out, tmp_path):
    batch(folder=tmp_path / "plain")
    assert (tmp_path / "plain/summary.csv").read_bytes().isascii()
    (camera / "shot1.npy").rename(camera / "größe_光.npy")
    batch()
    table = (out / "summary.csv").read_bytes()
    assert table.startswith(b"\xef\xbb\xbf") and "größe_光.npy".encode() in table


@without_flock
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_share_without_locks_takes_one_batch_at_a_time(batch, camera, out, setup, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with closing(run_batch(camera, out, setup, QUICK)) as first:
        next(first)
        with pytest.raises(OutputError, match=r"Another batch.*delete .*\.lock-owner"):
            batch()
    assert batch() == [1, 2, 3]


KILLED = """
import errno, fcntl, os, pathlib, sys
from desci_core.io.locks import Lock
def refuse(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = refuse
lock = Lock(pathlib.Path(sys.argv[1], ".lock"))
os._exit(0)
"""


@without_flock
def test_the_marker_of_a_killed_batch_stops_no_other(tmp_path):
    for _ in range(2):
        subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=True)
        assert (tmp_path / ".lock-owner").exists()
