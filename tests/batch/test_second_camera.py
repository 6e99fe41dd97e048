"""Each file of a batch or watch gets its own picture, or none."""

import threading
from contextlib import closing

import numpy as np
import pytest

from desci_core.batch import BatchConflict, live, run_batch, watch
from desci_core.batch.backlog import Backlog
from desci_core.batch.timeline import provenance_of
from desci_core.capture import Setup, capture_of_arrays
from desci_core.errors import InputError
from desci_core.pipeline import SnapshotJob
from tests.capture.second_camera import picture, small_bench, stand_in_for_the_fit
from tests.pipeline.bench import QUICK


@pytest.fixture
def setup(tmp_path, monkeypatch):
    stand_in_for_the_fit(monkeypatch)
    np.save(tmp_path / "mask.npy", small_bench().masks)
    (tmp_path / "side").mkdir()
    return Setup(mask=tmp_path / "mask.npy", bands=4, side=tmp_path / "side")


@pytest.fixture
def camera(tmp_path):
    (tmp_path / "camera").mkdir()
    for number in (1, 2, 10):
        np.save(tmp_path / f"camera/snap_{number}.npy", number * small_bench().snapshots[0])
    return tmp_path / "camera"


@pytest.fixture
def take(tmp_path):
    def save(**marks):
        for name, mark in marks.items():
            np.save(tmp_path / f"side/{name}.npy", picture(mark))

    return save


def marks(folder):
    return [provenance_of(path)["snapshots"][0]["side"]["mark"] for path in sorted(folder.glob("*.tif"))]


def test_pictures_go_by_name_and_a_late_one_is_taken_up(batch, take, out):
    take(side_001=1, side_010=3, side_011=4)
    with pytest.raises(InputError, match="by its name with side_010"):
        batch()
    take(side_012=5)
    assert batch() == [1, 3]
    take(side_002=2)
    assert batch() == [2] and marks(out) == [1, 2, 3]
    take(side_002=7)
    with pytest.raises(BatchConflict, match=r"picture for snap_2\.npy has changed"):
        batch()


def test_other_names_go_by_order_if_the_counts_agree(batch, take, out):
    take(cam98=1, cam99=2)
    with pytest.raises(InputError, match="2 pictures for 3 files"):
        batch()
    take(cam100=3)
    assert batch() == [1, 2, 3] and marks(out) == [1, 2, 3]


def test_each_file_may_bring_its_picture(batch, camera, setup, out):
    for mark, path in enumerate(sorted(camera.iterdir()), 1):
        np.savez(camera / f"{mark}.npz", meas=np.load(path), side=picture(mark))
        path.unlink()
    assert batch(setup=setup.changed(side=None)) == [1, 2, 3] and marks(out) == [1, 2, 3]


def test_pictures_that_cannot_be_paired_are_refused_at_once(camera, setup, take, out, tmp_path):
    take(a=1)
    for side, words in ((camera, "folder of their own"), (tmp_path / "side/a.npy", "folder")):
        for start in (run_batch, watch):
            with pytest.raises(InputError, match=words):
                list(start(camera, out, setup.changed(side=side), QUICK))


def test_a_watch_waits_for_each_snapshots_own_picture(camera, setup, take, out, monkeypatch):
    monkeypatch.setattr(live, "warm_up", lambda stop: None)
    monkeypatch.setattr(live, "PATIENCE", 0)
    for number in (2, 10):
        (camera / f"snap_{number}.npy").unlink()
    take(side_2=9)
    stop = threading.Event()
    (guard := threading.Timer(120, stop.set)).start()
    with closing(watch(camera, out, setup, QUICK, settle=0.02, stop=stop)) as reports:

        def outcome():
            return next(report for report in reports if report.kind in ("failed", "finished")).entry

        try:
            assert "no one picture of the same name" in outcome().error
            take(side_1=1)
            assert outcome().solved
            np.save(camera / "snap_1.npy", 5 * small_bench().snapshots[0])
            assert "still that of the last snapshot" in outcome().error
            take(side_1=2)
            assert outcome().solved
        finally:
            guard.cancel()
    assert marks(out) == [1, 2]


def test_a_waiting_snapshot_keeps_its_picture_on_disk(setup, tmp_path):
    bench, backlog = small_bench(), Backlog(tmp_path)
    job = SnapshotJob.of(capture_of_arrays(bench.snapshots, bench.masks, bands=4, side=picture(6)), 0)
    backlog.extend([parked := backlog.park(job)])
    assert parked.job.problem.side.picture.size == 0
    np.testing.assert_array_equal(backlog.pop().problem.side.picture, job.problem.side.picture)
