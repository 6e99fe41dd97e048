import io
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import tifffile

from desci_core.batch import BatchConflict, arrivals, live, open_batch, watch
from desci_core.capture import open_capture
from desci_core.errors import InputError
from desci_core.pipeline import reconstruct, solving
from tests.pipeline.bench import QUICK, results_in, save_camera_folder, snapshot, wait_until


@pytest.fixture
def camera(tmp_path):
    return save_camera_folder(tmp_path, 0)


@pytest.fixture
def watching(camera, out, setup):
    """Watches in a thread, and gives `seen`, which waits for so many reports of a kind and returns all."""

    @contextmanager
    def start(settings=QUICK):
        stop, reports, errors = threading.Event(), [], []

        def run():
            try:
                for report in watch(camera, out, setup, settings, settle=0.02, stop=stop):
                    reports.append(report)
            except Exception as error:
                errors.append(error)

        def seen(kind, count=0):
            wait_until(lambda: errors or sum(report.kind == kind for report in reports) >= count)
            if errors:
                raise errors[0]
            return [report for report in reports if report.kind == kind]

        thread = threading.Thread(target=run)
        thread.start()
        try:
            seen("planned", 1)
            yield seen
        finally:
            stop.set()
            thread.join()

    return start


@pytest.fixture
def gate(monkeypatch):
    """Until it is set, a full solution hangs within an iteration."""
    opened, solve = threading.Event(), solving.solve_with

    def slow(workers, problem, plan, denoiser):
        if plan.settings == QUICK:
            wait_until(lambda: opened.is_set() or workers.stopped)
        return solve(workers, problem, plan, denoiser)

    monkeypatch.setattr(solving, "solve_with", slow)
    return opened


@pytest.fixture
def solved(tmp_path, setup):
    def solve(*indices):
        np.save(tmp_path / "whole.npy", [snapshot(index) for index in indices])
        return reconstruct(open_capture(setup.changed(snapshot=tmp_path / "whole.npy")), QUICK).cube

    return solve


def as_npy(index):
    np.save(file := io.BytesIO(), snapshot(index))
    return file.getvalue()


@pytest.mark.parametrize("events", [True, False])
def test_each_snapshot_is_previewed_and_then_refined(watching, camera, out, solved, monkeypatch, events):
    if not events:
        monkeypatch.setattr(arrivals._Writers, "on_any_event", lambda *_: None)
    with watching() as seen:
        for index in range(2):
            np.save(camera / f"{index}.npy", snapshot(index))
            seen("finished", index + 1)
    previews = [(report.entry.number, report.reconstruction.shape) for report in seen("preview")]
    assert previews == [(1, (4, 24, 32)), (2, (4, 24, 32))]
    np.testing.assert_array_equal(open_batch(out).cube, solved(0, 1))


def test_half_a_file_is_waited_for_without_change_events(watching, camera, out, solved, monkeypatch):
    monkeypatch.setattr(arrivals._Writers, "on_any_event", lambda *_: None)
    with watching() as seen:
        (camera / "a.npy").write_bytes(as_npy(0)[:1500])
        np.save(camera / "b.npy", snapshot(1))
        seen("finished", 1)
        (camera / "a.npy").write_bytes(as_npy(0))
        seen("finished", 2)
    assert not seen("failed")
    np.testing.assert_array_equal(open_batch(out).cube, solved(1, 0))


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not tell that a file is open")
def test_a_file_of_full_length_is_waited_for_while_it_is_open(watching, camera, out, solved):
    with watching() as seen:
        with (camera / "a.npy").open("wb", buffering=0) as file:
            file.write(as_npy(0)[:1500])
            file.truncate(len(as_npy(0)))
            np.save(camera / "b.npy", snapshot(1))
            seen("finished", 1)
            file.write(as_npy(0)[1500:])
        seen("finished", 2)
    np.testing.assert_array_equal(open_batch(out).cube, solved(1, 0))


@pytest.mark.parametrize("patience", [60, 0], ids=["waited for", "replaced"])
def test_a_file_of_full_length_gives_one_whole_result_without_change_events(
    watching, camera, out, solved, monkeypatch, patience
):
    monkeypatch.setattr(arrivals._Writers, "on_any_event", lambda *_: None)
    monkeypatch.setattr(arrivals, "_LONGEST_BLANK", patience)
    with watching() as seen:
        (camera / "a.npy").write_bytes(as_npy(0)[:1500].ljust(len(as_npy(0)), b"\0"))
        np.save(camera / "b.npy", snapshot(1))
        early = len(seen("finished", 1 if patience else 2))
        with (camera / "a.npy").open("r+b") as file:
            file.write(as_npy(0))
        seen("finished", early + 1)
    np.testing.assert_array_equal(open_batch(out).cube, solved(1, 0) if patience else solved(0, 1))


def test_a_backlog_shows_the_newest_and_loses_none(watching, camera, out, solved, gate):
    with watching() as seen:
        for index in range(4):
            np.save(camera / "always_this_name.npy", snapshot(index))
            newest = seen("preview", index + 1)[-1]
            assert (newest.entry.number, newest.backlog) == (index + 1, index + 1)
        (camera / "always_this_name.npy").unlink()
        gate.set()
        seen("finished", 4)
    np.testing.assert_array_equal(open_batch(out).cube, solved(0, 1, 2, 3))


def test_of_many_files_the_newest_is_shown_before_the_others_are_read(watching, camera, out, solved):
    for index in range(4):
        np.save(camera / f"{index}.npy", snapshot(index))
    with watching() as seen:
        seen("finished", 4)
    assert [(report.entry.name, report.total) for report in seen("preview")] == [("3.npy", 0), ("3.npy", 4)]
    np.testing.assert_array_equal(open_batch(out).cube, solved(0, 1, 2, 3))


def test_a_growing_file_gives_each_snapshot_once(watching, camera, out, solved):
    with watching() as seen:
        for index in range(2):
            tifffile.imwrite(camera / "a.tif", snapshot(index), append=True, metadata=None)
            seen("finished", index + 1)
    np.testing.assert_array_equal(open_batch(out).cube, solved(0, 1))


def test_a_bad_file_is_reported_once_and_taken_when_mended(watching, camera, out, monkeypatch):
    monkeypatch.setattr(live, "PATIENCE", 0)
    (camera / "a.npy").write_text("rubbish")
    with watching() as seen:
        assert "a.npy" in seen("failed", 1)[0].message
        np.save(camera / "a.npy", snapshot(0))
        last = seen("finished", 1)[0]
    assert (last.done, last.total) == (1, 1)


def test_a_watch_goes_on_from_where_it_was(watching, camera, out, solved, gate):
    gate.set()
    np.save(camera / "1.npy", snapshot(0))
    with watching() as seen:
        seen("finished", 1)
        gate.clear()
        np.save(camera / "2.npy", snapshot(1))
        seen("preview", 2)
    assert len(results_in(out)) == 1
    gate.set()
    np.save(camera / "3.npy", snapshot(2))
    with watching() as seen:
        assert [report.entry.number for report in seen("finished", 2)] == [2, 3]
    np.testing.assert_array_equal(open_batch(out).cube, solved(0, 1, 2))
    with pytest.raises(BatchConflict), watching(live.PREVIEW):
        pass


def test_a_share_that_goes_away_is_waited_for(watching, camera, monkeypatch):
    # Windows would keep a folder that is watched for events from being deleted.
    monkeypatch.setattr(arrivals.Observer, "start", lambda _: None)
    with watching() as seen:
        seen("waiting", 1)
        camera.rmdir()
        assert "out of reach" in seen("waiting", 2)[-1].message
        camera.mkdir()
        np.save(camera / "a.npy", snapshot(0))
        assert seen("finished", 1)[0].done == 1


def test_an_absent_folder_is_refused(camera, out, setup):
    with pytest.raises(InputError, match="no such folder"):
        next(watch(camera / "absent", out, setup))
    assert not out.exists()
