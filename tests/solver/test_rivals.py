"""The methods that the paper compares DeSCI with."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from desci_core import Cacti, InputError, Problem, Region, Settings, estimate_cost, open_capture, psnr, solve
from desci_core.solver.method_table import METHODS
from desci_core.solver.run import reconstruct
from tests.solver.scenes import problem_and_truth, score, video

every_rival = pytest.mark.parametrize("method", [name for name, each in METHODS.items() if each.rival])


@every_rival
def test_grey_masks_and_bad_pixels(method):
    truth, random = video(5, 26, 31), np.random.default_rng(0)
    optics, valid = Cacti(random.random(truth.shape) ** 2), random.random(truth.shape[1:]) > 0.03
    problem = Problem(optics, np.where(valid, optics.forward(truth), 50), valid=valid)
    assert score(problem, truth, method=method) > score(problem, truth, method="gap-tv") - 1


@pytest.mark.parametrize("frames", [2, 14, 30])
def test_the_trained_mixture_serves_any_number_of_frames(frames):
    problem, truth = problem_and_truth(rows=24, columns=28, frames=frames)
    assert score(problem, truth, method="gmm-tp") > score(problem, truth, method="gap-tv")


@every_rival
def test_progress_counts_to_its_end_and_neither_threads_nor_scale_change_the_result(method):
    problem, _ = problem_and_truth(rows=9, columns=140, frames=2)
    counts, settings = np.round(255 * problem.snapshot), Settings(method=method)
    records = list(solve(Problem(problem.optics, counts), settings, threads=1))
    assert [each.iteration for each in records if each.iteration] == list(range(1, records[0].iterations + 1))
    assert_array_equal(
        reconstruct(Problem(problem.optics, counts), settings, threads=3).cube, records[-1].result.cube
    )
    brighter = reconstruct(Problem(problem.optics, 1000 * counts), settings).cube
    assert_allclose(brighter / 1000, records[-1].result.cube, rtol=1e-5)


@every_rival
def test_stop_keeps_the_latest_estimate(method):
    stop, records = threading.Event(), []
    problem, _ = problem_and_truth(rows=72, columns=72, frames=2)
    for record in solve(problem, Settings(method=method), stop=stop):
        records.append(record)
        if record.iteration:
            stop.set()
    assert (records[-1].result.status, records[-1].iteration) == ("stopped", 1)
    assert np.isfinite(records[-1].result.cube).all()


@every_rival
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 10)])
def test_tiny_and_dark_snapshots_give_finite_results(method, shape):
    optics = Cacti(np.ones(shape))
    for snapshot in (optics.response, 0 * optics.response):
        result = reconstruct(Problem(optics, snapshot), Settings(method=method))
        assert result.status == "finished"
        assert_allclose(optics.forward(result.cube), snapshot, atol=0.05)


@every_rival
@pytest.mark.parametrize("system", ["bayer", "cassi"])
def test_another_camera_is_refused_before_the_run(method, system):
    for use in (solve, estimate_cost):
        with pytest.raises(InputError, match=rf"{METHODS[method].title} is for grey video.*Use DeSCI"):
            use(problem_and_truth(system)[0], Settings(method=method))


@pytest.mark.parametrize(
    ("method", "floor"), [("gmm-tp", 24.25), ("mmle-gmm", 23.1), ("mmle-mfa", 20.8), ("desci-vbm4d", 24.75)]
)
def test_quality_on_a_part_of_traffic(data, method, floor):
    capture = open_capture(data / "benchmark/traffic48_cacti.mat", crop=Region(130, 110, 48, 48))
    assert psnr(reconstruct(capture.problem(0), Settings(method=method)).cube, capture.truth(0), 255) > floor
