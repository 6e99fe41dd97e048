import json
import threading
import tracemalloc

import numpy as np
import pytest

from desci_core import Settings
from desci_core.capture import Setup, capture_of_arrays, open_capture
from desci_core.errors import InputError
from desci_core.pipeline import Reconstruction, choose_snapshots, reconstruct, run
from desci_core.pipeline.spool import Spool
from tests.pipeline.bench import MASKS, QUICK, save_recording, scene, snapshot


@pytest.fixture
def capture_of(tmp_path):
    return lambda count, **setup: open_capture(
        Setup(snapshot=save_recording(tmp_path / "a.mat", count), **setup)
    )


def test_snapshots_follow_one_another_and_are_scored(capture_of):
    result = reconstruct(capture_of(3), QUICK, snapshots=[0, 2])
    assert (result.shape, result.cube.dtype, result.peak) == ((8, 24, 32), np.float32, 255)
    np.testing.assert_allclose((MASKS * result.cube[4:]).sum(0).mean(), snapshot(2).mean(), rtol=0.05)
    errors = np.square(result.cube - np.concatenate([scene(0), scene(2)])).mean(axis=(1, 2))
    assert result.psnr == pytest.approx(np.mean(10 * np.log10(255**2 / errors)), abs=1e-3)
    assert result.label(4) == "frame 9"


def test_the_truth_does_not_steer_the_result(capture_of):
    blind = reconstruct(capture_of(1, use_truth=False), QUICK)
    assert blind.psnr is None
    np.testing.assert_array_equal(blind.cube, reconstruct(capture_of(1), QUICK).cube)


def test_results_appear_as_they_finish(capture_of):
    updates = list(run(capture_of(3), QUICK))
    assert [len(each.reconstruction.parts) for each in updates if each.reconstruction] == [1, 2, 3]
    fractions = [each.fraction for each in updates]
    assert fractions == sorted(fractions)
    last = updates[-1]
    assert (last.fraction, last.seconds_left) == (1, 0)
    assert last.step.psnr == pytest.approx(last.reconstruction.parts[2].mean_scores["psnr"], abs=1e-3)


def test_stopping_keeps_the_latest_estimate(capture_of):
    stop = threading.Event()
    for update in run(capture_of(3), QUICK, stop=stop):
        if update.position == 1:
            stop.set()
    assert [part.status for part in update.reconstruction.parts] == ["finished", "stopped"]
    np.testing.assert_array_equal(update.reconstruction.cube[4:], update.estimate())


@pytest.mark.parametrize(
    ("order", "frames"),
    [("reversed", [3, 2, 1, 0, 7, 6, 5, 4]), ("alternating", [0, 1, 2, 3, 7, 6, 5, 4])],
)
def test_the_frame_order_changes_without_solving_again(capture_of, order, frames):
    forward, capture = reconstruct(capture_of(2), QUICK), capture_of(2, frame_order=order)
    solved, turned = reconstruct(capture, QUICK), forward.with_frame_order(order, capture)
    np.testing.assert_array_equal(solved.cube, forward.cube[frames])
    np.testing.assert_array_equal(turned.cube, solved.cube)
    assert turned.psnr == solved.psnr < forward.psnr


def test_a_crop_applies_to_the_snapshot_that_is_shown(capture_of):
    result = reconstruct(capture_of(1, crop=(2, 5, 16, 20)), QUICK)
    assert result.shape == (4, 16, 20)
    np.testing.assert_array_equal(result.parts[0].snapshot, snapshot(0)[2:18, 5:25])


def test_the_cubes_of_a_recording_are_not_kept_in_memory(capture_of):
    capture = capture_of(20)
    reconstruct(capture, QUICK, snapshots=[0, 1])
    tracemalloc.start()
    result = reconstruct(capture, QUICK)
    arrays = tracemalloc.take_snapshot().filter_traces(
        [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
    )
    tracemalloc.stop()
    assert sum(trace.size for trace in arrays.traces) < result.cube.nbytes / 4


def test_one_flash_does_not_darken_a_recording():
    parts = [Reconstruction.of_cube(scene(0) * gain, "cacti").parts[0] for gain in [1] * 30 + [50]]
    assert Reconstruction(parts=tuple(parts), system="cacti").levels == parts[0].levels


def test_a_result_survives_json(capture_of):
    result = reconstruct(capture_of(2, exposure=0.02), QUICK)
    again = Reconstruction.from_dict(json.loads(json.dumps(result.to_dict())), [p.cube for p in result.parts])
    assert (again.provenance, again.psnr, again.label(5)) == (result.provenance, result.psnr, "25.00 ms")
    assert again.parts[1].history == result.parts[1].history


def test_a_spool_gives_back_what_it_was_given():
    spool = Spool()
    cube, picture = spool.add(scene(0)), spool.add(snapshot(1))
    np.testing.assert_array_equal(cube[-1], scene(0)[-1])
    np.testing.assert_array_equal(np.asarray(picture), snapshot(1))


@pytest.mark.parametrize(
    ("text", "indices"), [("1", [0]), ("2-5", [1, 2, 3, 4]), ("5-", [4, 5]), (" 4 – 5, 1,4", [0, 3, 4])]
)
def test_snapshots_are_counted_from_one(text, indices):
    assert choose_snapshots(text, 6) == indices


@pytest.mark.parametrize("text", ["0", "7", "5-2", "2-7", "", "one", "1,,2", "-1"])
def test_snapshots_that_do_not_exist_are_refused(text):
    with pytest.raises(InputError, match="from 1 to 6"):
        choose_snapshots(text, 6)


def test_a_large_stopped_cube_is_kept_without_waiting_for_its_scores(capture_of, monkeypatch):
    stop = threading.Event()
    stop.set()
    assert list(run(capture_of(1), QUICK, stop=stop))[-1].reconstruction.psnr is not None
    monkeypatch.setattr("desci_core.pipeline.job._MOST_SCORED_ON_STOP", 100)
    stopped = list(run(capture_of(1), QUICK, stop=stop))[-1].reconstruction
    assert (stopped.psnr, stopped.shape) == (None, (4, 24, 32))
    assert reconstruct(capture_of(1), QUICK).psnr is not None


def test_a_run_records_its_own_denoiser():
    def halve(cube, sigma):
        return cube / 2

    capture = capture_of_arrays(np.ones((16, 16)), np.random.default_rng(0).random((2, 16, 16)))
    own, plain = (reconstruct(capture, Settings(iterations=2), denoiser=each) for each in (halve, None))
    assert own.provenance["denoiser"] == "halve" and "DeSCI" not in own.title
    assert "denoiser" not in plain.provenance
