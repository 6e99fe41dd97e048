import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from desci_core import InputError, Settings, capture_of_arrays, reconstruct, run
from desci_core.pipeline import SnapshotJob, Solver, solving
from desci_core.solver import cost
from tests.solver.scenes import sharp_masks, video

SHORT = Settings(iterations=6)


@pytest.fixture
def capture(monkeypatch):
    monkeypatch.setattr(solving, "available_cores", lambda: 3)
    truth, masks = video(20, 40, 48), sharp_masks((4, 40, 48))
    return capture_of_arrays((truth.reshape(5, 4, 40, 48) * masks).sum(axis=1), masks, truth=truth)


def lanes():
    return sum(thread.name == "desci-lane" for thread in threading.enumerate())


def test_the_updates_and_the_bytes_are_those_of_one_thread(capture):
    one, three = (list(run(capture, SHORT, threads=threads)) for threads in (1, 3))
    assert_array_equal(one[-1].reconstruction.cube, three[-1].reconstruction.cube)
    assert [(u.index, u.step.iteration, u.step.psnr) for u in one] == [
        (u.index, u.step.iteration, u.step.psnr) for u in three
    ]
    assert all(np.isfinite(u.estimate()).all() and u.estimate().shape == (4, 40, 48) for u in three)
    fractions = [u.fraction for u in three]
    assert fractions == sorted(fractions) and fractions[-1] == 1


@pytest.mark.parametrize(("reason", "taken"), [("", 3), ("memory", 1), ("denoiser", 1)])
def test_as_many_start_as_there_is_room_for(capture, monkeypatch, reason, taken):
    if reason == "memory":
        monkeypatch.setattr(cost, "_IDLE_BYTES", 0)
        monkeypatch.setattr(cost, "_available_memory", lambda: cost.estimate_cost(capture.problem(0)).memory)
    opened = []
    jobs = (opened.append(index) or SnapshotJob.of(capture, index) for index in range(5))
    updates = Solver(SHORT, 3, denoiser=(lambda cube, _: cube) if reason == "denoiser" else None).updates(
        jobs
    )
    next(update for update in updates if update.progress.iteration == 2)
    assert len(opened) == taken
    updates.close()
    assert lanes() == 0


def test_stop_ends_all_runs_and_keeps_the_one_that_is_shown(capture):
    stop = threading.Event()
    for update in run(capture, threads=3, stop=stop):
        if update.progress.iteration == 2:
            stop.set()
    assert (update.index, update.progress.iteration, update.reconstruction.status) == (0, 2, "stopped")
    assert lanes() == 0


def test_a_snapshot_that_cannot_be_read_waits_for_those_before_it(capture):
    def jobs():
        yield from (SnapshotJob.of(capture, index) for index in range(2))
        raise InputError("Unreadable.", "Copy it again.")

    solved = []
    with pytest.raises(InputError, match="Unreadable"):
        for update in Solver(SHORT, 3).updates(jobs()):
            solved += [update.reconstruction.cube] if update.reconstruction else []
    assert_array_equal(np.concatenate(solved), reconstruct(capture, SHORT, snapshots=[0, 1]).cube)
