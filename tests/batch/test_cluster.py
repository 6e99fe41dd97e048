import socket
import sys

import numpy as np
import pytest

pytest.importorskip("distributed")

from desci_core.batch import cluster as cluster_module
from desci_core.batch import open_batch, run_batch
from desci_core.batch.cluster import ClusterError
from desci_core.batch.timeline import provenance_of
from desci_core.capture import Setup
from desci_core.solver.settings import Settings
from tests.batch.loopback import Cluster
from tests.capture.second_camera import lab_files
from tests.pipeline.bench import QUICK, save_camera_folder, wait_until

DESCI = Settings(preset="fast", iterations=3)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        started.add_workers(2)
        yield started


@pytest.fixture
def camera(tmp_path):
    return save_camera_folder(tmp_path, 9)


def test_results_equal_local_ones_and_masks_travel_once(cluster, batch, camera, out, setup, tmp_path):
    batch(folder=tmp_path / "local", settings=DESCI)
    (camera / "shot5.npy").write_text("rubbish")
    cluster.client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    away = []
    for report in run_batch(camera, out, setup, DESCI, scheduler=cluster.address):
        away.append(sum(map(len, cluster.client.processing().values())))
        outcome = report.done, report.failed
    assert outcome == (8, 1)
    assert 0 < max(away) <= 4
    for path in out.glob("*.tif"):
        assert path.read_bytes() == (tmp_path / "local" / path.name).read_bytes()
    work = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(work.values()) > 1
    fetched = cluster.client.run(lambda dask_worker: len(dask_worker.transfer_incoming_log))
    assert sorted(fetched.values()) == [0, 1]


def test_a_second_cameras_picture_reaches_the_worker(cluster, batch, out, tmp_path):
    capture, picture, response = lab_files(tmp_path)
    setup = Setup(side=picture.parent, side_response=response)
    batch(capture, tmp_path / "local", setup, DESCI)
    batch(capture, out, setup, DESCI, scheduler=cluster.address)
    assert provenance_of(path := out / "000001_leaf.tif")["snapshots"][0]["side"]["used"]
    assert path.read_bytes() == (tmp_path / "local" / path.name).read_bytes()


@pytest.mark.parametrize("role", ["worker", "scheduler"])
def test_another_version_is_refused_before_anything_is_written(cluster, batch, out, role):
    def install(number):
        import desci_core.version

        desci_core.version.__version__, before = number, desci_core.version.__version__
        return before

    def change(number):
        if role == "scheduler":
            return cluster.client.run_on_scheduler(install, number)
        worker = min(cluster.client.nthreads())
        return cluster.client.run(install, number, workers=[worker])[worker]

    before = change("0.0.1")
    try:
        with pytest.raises(ClusterError, match=rf"127\.0\.0\.1.*This {role} has version 0\.0\.1"):
            batch(scheduler=cluster.address)
    finally:
        change(before)
    assert not out.exists()


def test_a_worker_that_cannot_load_the_package_is_named(cluster, batch):
    def swap(old, new):
        from desci_core.batch import cluster

        vars(cluster)[new] = vars(cluster).pop(old)

    cluster.client.run(swap, "_installed_version", "hidden")
    try:
        with pytest.raises(ClusterError, match="This worker cannot load DeSCI Studio"):
            batch(scheduler=cluster.address)
    finally:
        cluster.client.run(swap, "hidden", "_installed_version")


def test_a_killed_worker_costs_nothing_and_a_lost_scheduler_only_the_rest(
    batch, camera, out, setup, tmp_path
):
    def hang():
        """Keeps this worker inside its first snapshot."""
        import time

        from desci_core.solver import run

        run.solve = lambda *_, **__: time.sleep(600)

    batch(folder=tmp_path / "local")
    with Cluster(tmp_path) as cluster:
        reports = run_batch(camera, out, setup, QUICK, scheduler=cluster.address, snapshots="1-6")
        assert "waiting for a worker" in next(each for each in reports if each.kind == "waiting").message
        (doomed,) = cluster.add_workers(1)
        cluster.client.run(hang)
        next(each for each in reports if each.kind == "solving")
        wait_until(lambda: "solve_snapshot" in str(cluster.client.call_stack()))
        cluster.add_workers(1)
        next(each for each in reports if each.kind == "finished")
        doomed.kill()
        assert list(reports)[-1].done == 6

        reports = run_batch(camera, out, setup, QUICK, scheduler=cluster.address)
        next(each for each in reports if each.kind == "planned")
        cluster.scheduler.kill()
        with pytest.raises(ClusterError, match="scheduler was lost"):
            list(reports)
    assert batch() == [7, 8, 9]
    np.testing.assert_array_equal(open_batch(out).cube, open_batch(tmp_path / "local").cube)


def test_an_unreachable_scheduler_is_named(batch, out, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        # Bound and not listening: nothing else can be at this address.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"{address}: No Dask scheduler answers"):
            batch(scheduler=address)
    assert not out.exists()


def test_without_dask_the_extra_is_named(batch, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match=r"desci-studio\[cluster\]"):
        batch(scheduler="never used")
    assert len(batch()) == 9
