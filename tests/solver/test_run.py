import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_info, threadpool_limits

from desci_core import Cacti, InputError, Problem, Region, Settings, estimate_cost, psnr, solve
from desci_core.solver import cost
from desci_core.solver.explain import explain_patch
from desci_core.solver.method_table import METHODS
from desci_core.solver.run import reconstruct
from desci_core.solver.settings import CONTROLS
from tests.solver.scenes import SYSTEMS, camera_and_truth, problem_and_truth, score

SHORT = Settings(iterations=6)
every_system = pytest.mark.parametrize("system", SYSTEMS)
every_method = pytest.mark.parametrize("method", [name for name, each in METHODS.items() if not each.rival])


def test_a_run_counts_up_while_sigma_falls_and_ends_with_its_result():
    problem, _ = problem_and_truth()
    records = list(solve(problem, Settings(iterations=8, sigma_start=80, sigma_end=10)))
    iterations = [record for record in records if record.iteration]
    assert [record.iteration for record in iterations] == list(range(1, 9))
    assert_allclose([record.sigma for record in iterations], np.geomspace(80, 10, 8))
    assert [record.result is not None for record in records] == [False] * (len(records) - 1) + [True]
    assert_array_equal(records[-1].estimate(), records[-1].result.cube)


@every_system
@every_method
def test_a_record_keeps_its_estimate_while_the_run_goes_on(system, method):
    run = solve(problem_and_truth(system)[0], Settings(method=method, iterations=4))
    for record, then in [(record, record.estimate()) for record in run]:
        assert_array_equal(record.estimate(), then)


@every_system
def test_noiseless_data_are_reproduced(system):
    problem, _ = problem_and_truth(system)
    cube = reconstruct(problem, Settings(iterations=6, noise=0)).cube
    assert_allclose(problem.optics.forward(cube), problem.snapshot, atol=1e-4)


@every_system
@every_method
def test_scaling_the_snapshot_scales_the_result(system, method):
    problem, _ = problem_and_truth(system)
    plain, scaled = (
        reconstruct(
            Problem(problem.optics, np.round(problem.snapshot * 255) * factor),
            Settings(method=method, iterations=12),
        )
        for factor in (1, 1000)
    )
    assert_allclose(scaled.cube / 1000, plain.cube, rtol=1e-6)


@every_system
def test_threads_and_other_runs_do_not_change_a_bit(system):
    problem, _ = problem_and_truth(system, rows=130, columns=150, frames=3)
    with ThreadPoolExecutor(2) as pool:
        one, three = pool.map(lambda threads: reconstruct(problem, SHORT, threads=threads).cube, (1, 3))
    assert_array_equal(one, three)


def test_blas_gets_its_threads_back():
    reconstruct(problem_and_truth()[0], SHORT)
    with threadpool_limits(2):
        before = threadpool_info()
        reconstruct(problem_and_truth()[0], SHORT)
        assert threadpool_info() == before


def test_stop_keeps_the_latest_estimate():
    stop, records = threading.Event(), []
    for record in solve(problem_and_truth()[0], stop=stop):
        records.append(record)
        if record.iteration == 3:
            stop.set()
    assert (records[-1].result.status, records[-1].iteration) == ("stopped", 3)
    assert_array_equal(records[-1].result.cube, records[-2].estimate())


@pytest.mark.parametrize("spoil", [lambda cube: cube * np.nan, lambda cube: cube * 3 + 1])
def test_divergence_is_reported_and_a_good_estimate_kept(spoil):
    problem, truth = problem_and_truth()
    calls = iter(range(100))
    result = reconstruct(problem, denoiser=lambda cube, _: spoil(cube) if next(calls) >= 3 else cube)
    assert result.status == "diverged"
    assert "diverged" in result.warnings[0]
    assert psnr(result.cube, truth, 1) > 18


def test_a_result_that_is_not_finite_is_never_finished():
    class Broken(Cacti):
        def forward(self, cube):
            return super().forward(cube)

        def adjoint(self, snapshot):
            return super().adjoint(snapshot) * np.where(snapshot.min() < 1, np.nan, 1).astype(np.float32)

    problem, _ = problem_and_truth()
    dim = Cacti(problem.optics.masks * np.float32(0.01))
    for spoilt in (
        Problem(Broken(problem.optics.masks), problem.snapshot),
        Problem(dim, problem.snapshot * 5e37),
    ):
        with np.errstate(all="ignore"):
            result = reconstruct(spoilt, SHORT)
        assert result.status == "diverged" and result.warnings and np.isfinite(result.cube).all()


def test_a_users_denoiser_gets_cube_and_sigma_on_the_scale_of_white():
    problem, truth = problem_and_truth()
    seen = []

    def blur(cube, sigma):
        seen.append((cube.mean(), sigma))
        return gaussian_filter(cube, (0.6, 0.7, 0.7))

    bright = Problem(problem.optics, problem.snapshot * 4000)
    result = reconstruct(bright, Settings(iterations=4, sigmas=(51, 25.5)), denoiser=blur)
    assert_allclose(seen, [(truth.mean() / problem.white, s) for s in (0.2, 0.2, 0.1, 0.1)], rtol=0.05)
    assert psnr(result.cube / 4000, truth, 1) > 18
    with pytest.raises(InputError, match="cube's shape"):
        reconstruct(problem, denoiser=lambda cube, _: cube[0])


CHANGES = {
    "iterations": 5, "sigma_start": 40, "sigma_end": 30, "sigmas": (30, 20), "patch_size": 5,
    "group_size": 10, "search_radius": 3, "search_frames": 1, "shrinkage": "wnnm", "data_step": "gap",
    "patch_frames": 3, "gamma": 2, "momentum": 0.1, "noise": 0.5,
}  # fmt: skip


@pytest.mark.parametrize("name", CHANGES)
def test_each_setting_reaches_the_solver(name):
    problem, _ = problem_and_truth()
    changed = reconstruct(problem, Settings(**{"iterations": 6, name: CHANGES[name]}))
    assert changed.status == "finished"
    assert not np.allclose(changed.cube, reconstruct(problem, SHORT).cube, atol=1e-3)


@pytest.mark.parametrize(
    "wrong",
    [{"iterations": 0}, {"iterations": 2.5}, {"gamma": float("nan")}, {"preset": "quick"}, {"sigmas": ()},
     {"sigmas": (9,), "sigma_end": 3}, {"gamma": 1, "data_step": "gap"}],
)  # fmt: skip
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(InputError) as error:
        Settings(**wrong)
    assert error.value.field in wrong


@every_system
@every_method
@pytest.mark.parametrize("size", [(1, 1, 1), (2, 3, 2), (9, 2, 3)])
def test_tiny_and_dark_snapshots_give_finite_results(system, method, size):
    rows, columns, frames = size
    optics, _ = camera_and_truth(system, rows=rows + 1, columns=columns + 1, frames=frames)
    for snapshot in (optics.response, 0 * optics.response):
        result = reconstruct(Problem(optics, snapshot), Settings(method=method, iterations=4))
        assert result.status == "finished"
        assert np.isfinite(result.cube).all()


@every_system
def test_invalid_pixels_do_not_reach_the_result(system):
    problem, truth = problem_and_truth(system)
    valid = np.random.default_rng(0).random(problem.snapshot.shape) > 0.02
    marked = Problem(problem.optics, np.where(valid, problem.snapshot, 1e6), valid=valid)
    missing = Problem(problem.optics, np.where(valid, problem.snapshot, np.nan))
    assert_array_equal(reconstruct(marked, SHORT).cube, reconstruct(missing, SHORT).cube)
    assert score(marked, truth) > score(problem, truth) - 2


def test_one_hot_pixel_does_not_move_white():
    problem, _ = problem_and_truth()
    hot = problem.snapshot.copy()
    hot[20, 20] = 1e5
    assert Problem(problem.optics, hot).white == pytest.approx(problem.white, rel=0.02)


@every_system
def test_a_region_is_solved_alone(system):
    problem, truth = problem_and_truth(system)
    region = Region(5, 13, 33, 30)
    part = Problem(problem.optics, problem.snapshot, region=region)
    assert score(part, truth[:, region.rows, region.columns]) > score(problem, truth, method="gap-tv")


def test_a_job_that_cannot_fit_is_refused_before_it_starts(monkeypatch):
    problem, _ = problem_and_truth()
    monkeypatch.setattr(cost, "_available_memory", lambda: 1000)
    with pytest.raises(InputError, match=r"is needed .* Crop"):
        solve(problem)


def test_the_cost_grows_with_size_and_preset():
    small, large = (problem_and_truth(rows=side, columns=side)[0] for side in (64, 256))
    seconds = [estimate_cost(large, Settings(preset=name)).seconds for name in CONTROLS["preset"].choices]
    assert seconds == sorted(set(seconds))
    assert estimate_cost(large).memory > estimate_cost(small).memory


@every_system
def test_an_explained_group_holds_the_clicked_patch_and_loses_its_small_singular_values(system):
    _, truth = camera_and_truth(system)
    noisy = truth + np.random.default_rng(0).normal(0, 0.05, truth.shape).astype(np.float32)
    group = explain_patch(noisy, system, 1.0, 30, Settings(), 2, 20, 41)
    assert tuple(group.corners[0]) == (2, 20 - group.size // 2, 41 - group.size // 2)
    assert group.before[12] > 100 * group.after[12]
    assert group.denoised.std(axis=0).mean() < group.patches.std(axis=0).mean()


def test_a_given_noise_level_keeps_the_variance_map():
    optics, truth = camera_and_truth("cacti", rows=96, columns=110)
    truth = truth * np.geomspace(0.03, 1, 110, dtype=np.float32)
    snapshot = np.random.default_rng(0).poisson(100 * optics.forward(truth)) / 100
    found = reconstruct(Problem(optics, snapshot), Settings(preset="fast"))
    given = reconstruct(Problem(optics, snapshot), Settings(preset="fast", noise=found.noise))
    dim = np.s_[:, :, :30]
    assert psnr(given.cube[dim], truth[dim], 1) > psnr(found.cube[dim], truth[dim], 1) - 0.3


def test_a_given_noise_level_keeps_the_check_for_mask_errors():
    optics, truth = camera_and_truth("cacti", rows=96, columns=110)
    errors = gaussian_filter(np.random.default_rng(0).standard_normal(optics.snapshot_shape), 0.8)
    problem = Problem(optics, optics.forward(truth) * (1 + 0.2 * errors))
    found = reconstruct(problem, Settings(preset="fast"))
    given = reconstruct(problem, Settings(preset="fast", noise=found.noise))
    assert given.chosen["sigma_end"] == pytest.approx(found.chosen["sigma_end"], rel=0.1)
