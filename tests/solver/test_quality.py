import numpy as np
import pytest
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

from desci_core import Cacti, Cassi, Dispersion, Problem, Settings, open_capture, psnr
from desci_core import reconstruct as reconstruct_capture
from desci_core.solver.data_step import DataTerm
from desci_core.solver.noise import estimate_noise
from desci_core.solver.run import reconstruct, solve
from desci_core.solver.spectral.start import mean_spectrum
from tests.solver.scenes import (
    SYSTEMS,
    camera_and_truth,
    problem_and_truth,
    red_lamp_bench,
    score,
    spectra,
    video,
)

FAST = Settings(preset="fast")


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_baseline_beats_the_first_picture_and_desci_beats_them(system):
    problem, truth = problem_and_truth(system)
    first = psnr(next(solve(problem)).estimate(), truth, 1)
    baselines = [score(problem, truth, method=method) for method in ("gap-tv", "twist", "gap-wavelet")]
    assert min(baselines) > first + 0.5
    assert score(problem, truth) > max(baselines) + 2


def test_the_papers_preset_beats_tv_and_weighting_beats_none():
    problem, truth = problem_and_truth(rows=24, columns=30, frames=4)
    short = {"preset": "paper", "iterations": 100, "group_size": 24, "search_radius": 8}
    weighted = score(problem, truth, **short)
    assert weighted > score(problem, truth, method="gap-tv")
    assert weighted > score(problem, truth, shrinkage="nnm", **short)


@pytest.mark.parametrize("noise", [0.1, 0.3])
def test_noise_is_estimated_and_allowed_for(noise):
    problem, truth = problem_and_truth(noise=noise, rows=96, columns=110)
    result = reconstruct(problem, FAST)
    assert result.noise == pytest.approx(noise, rel=0.3)
    assert result.chosen["data_step"] == "admm"
    assert psnr(result.cube, truth, 1) > score(problem, truth, noise=0) + 1


@pytest.mark.parametrize("noise", [0, 0.1])
def test_texture_in_spectra_is_not_taken_for_noise(noise):
    rows, columns = np.indices((96, 96))
    stripes = np.sin(1.1 * columns + 0.9 * rows * np.sign(rows - 48)) > 0
    hair = gaussian_filter(np.random.default_rng(0).standard_normal((96, 96)), (2.5, 0.6)) > 0
    truth = np.float32(spectra(24, 96, 96) * (0.3 + np.where(columns < 48, stripes, hair)))
    optics = Cassi(np.random.default_rng(1).random((96, 96)) < 0.5, Dispersion.even(24, 1))
    snapshot = optics.forward(truth) + np.random.default_rng(2).normal(0, noise, optics.snapshot_shape)
    problem = Problem(optics, snapshot)
    result = reconstruct(problem, FAST)
    assert result.noise < noise + 0.5 * estimate_noise(DataTerm(problem)).level * problem.white
    assert psnr(result.cube, truth, 1) > score(problem, truth, noise=noise) - 0.5


def test_moving_texture_is_not_taken_for_noise():
    wall = gaussian_filter(np.random.default_rng(0).random((96, 110), np.float32), 0.8)
    truth = np.stack([3 * (wall[:, k : k + 96] - wall.min()) for k in range(8)])
    optics = Cacti(np.random.default_rng(1).random(truth.shape) < 0.5)
    problem = Problem(optics, optics.forward(truth))
    assert score(problem, truth) > score(problem, truth, noise=0) - 0.5


def test_momentum_is_stable_where_the_denoiser_changes_nothing():
    problem, _ = problem_and_truth()
    settings = Settings(iterations=80, noise=0, momentum=0.6)
    fits = [record.fit for record in solve(problem, settings, denoiser=lambda cube, _: cube)]
    assert max(fits[-20:]) < 1e-3


def test_uneven_exposure_costs_little():
    optics, steady = camera_and_truth("cacti", rows=64, columns=80)
    gains = np.float32([2, 0.7, 1, 1, 1, 0.6])[:, None, None]
    cube = reconstruct(Problem(optics, optics.forward(steady * gains)), FAST).cube
    assert psnr(cube / gains, steady, 1) > score(Problem(optics, optics.forward(steady)), steady) - 3


def test_more_iterations_and_a_true_noise_level_lose_nothing_on_lego(data):
    truth = np.moveaxis(loadmat(data / "truth/lego.mat")["orig"], -1, 0) / np.float32(255)
    optics = Cassi(loadmat(data / "simulated/toys_cassi.mat")["mask"], Dispersion.even(len(truth), 2))
    problem = Problem(optics, optics.forward(np.float32(truth)))
    balanced = min(score(problem, truth, preset="balanced", noise=noise) for noise in (None, 0))
    assert balanced > max(score(problem, truth), 26.3)


def test_a_second_shot_helps():
    masks, dispersion = np.random.default_rng(0).random((2, 64, 80)) < 0.5, Dispersion.even(12, 1.5, "up")
    truth = spectra(12, 64, 80)
    cameras = Cassi(masks[0], dispersion), Cassi(masks, dispersion)
    one, two = (score(Problem(optics, optics.forward(truth)), truth) for optics in cameras)
    assert two > one + 2


def test_the_mean_spectrum_is_read_from_the_snapshot():
    sharp, _, truth = red_lamp_bench()
    spectrum = mean_spectrum(DataTerm(Problem(sharp, sharp.forward(truth))))
    assert np.corrcoef(spectrum, truth.mean(axis=(1, 2)))[0, 1] > 0.98


@pytest.mark.parametrize("frames", [1, 2, 24])
def test_any_number_of_frames_with_grey_masks(frames):
    truth = video(6, 40, 33)[np.arange(frames) * min(frames, 6) // frames]
    optics = Cacti(np.random.default_rng(0).random((frames, 40, 33)) ** 2)
    problem = Problem(optics, optics.forward(truth))
    assert score(problem, truth) > min(score(problem, truth, method="gap-tv"), 35)


@pytest.mark.parametrize(
    ("name", "snapshots", "paper"),
    [("traffic48", None, 20.89), ("runner40", [0], 28.81), ("drop40", [0], 34.74)],
)
def test_gap_tv_gives_the_papers_row(data, name, snapshots, paper):
    capture = open_capture(data / f"benchmark/{name}_cacti.mat")
    result = reconstruct_capture(capture, Settings(method="gap-tv"), snapshots=snapshots)
    assert result.psnr == pytest.approx(paper, abs=0.05)


@pytest.mark.parametrize(
    ("file", "preset", "documented"),
    [
        ("benchmark/traffic48_cacti", "fast", 32.87),
        ("benchmark/runner40_cacti", "fast", 39.58),
        ("benchmark/drop40_cacti", "fast", 43.77),
        ("benchmark/traffic48_cacti", "balanced", 33.14),
        ("benchmark/runner40_cacti", "balanced", 40.27),
        ("benchmark/drop40_cacti", "balanced", 44.56),
        ("benchmark/runner40_cacti", "best", 40.58),
        ("simulated/runner_snr30", "balanced", 36.83),
        ("simulated/runner_snr20", "balanced", 32.37),
        ("simulated/tennis_bayer", "balanced", 28.87),
        ("simulated/toys_cassi", "balanced", 32.13),
        ("simulated/cloth_cassi", "balanced", 23.39),
    ],
)
def test_quality_on_public_data(data, file, preset, documented):
    capture, snapshots = open_capture(data / f"{file}.mat"), None if "traffic" in file else [0]
    result = reconstruct_capture(capture, Settings(preset=preset), snapshots=snapshots)
    assert result.psnr >= documented - 0.3
