"""One self-calibration serves a capture, its regions and a bare problem."""

from collections import deque

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from desci_core import (
    Cassi,
    Dispersion,
    Problem,
    Region,
    Settings,
    capture_of_arrays,
    psnr,
    reconstruct,
    solve,
)
from desci_core.calibration.black_level import black_at_the_ends
from desci_core.calibration.drift import Drift
from desci_core.solver import run
from tests.solver.scenes import red_lamp_bench, spectra

FAST = Settings(preset="fast")
DIPS = np.float32([0.2, 0.3, 0.4, 0.5, 0.5, 0.5, 0.35, 0.55, 0.65, 0.45, 0.7, 1, 0.9, 0.8])


def solved(problem, **settings):
    return deque(solve(problem, Settings(**settings)), 1)[0].result


@pytest.fixture(scope="module")
def tilted():
    """An even sample with two dips, on a bench whose focus goes from top to bottom."""
    random = np.random.default_rng(0)
    sheet = np.kron(random.random((64, 64)) < 0.5, np.ones((2, 2)))
    far = np.linspace(0, 1, len(sheet))[:, None]
    optics = Cassi(
        (1 - far) * gaussian_filter(sheet, 0.6) + far * gaussian_filter(sheet, 1.4), Dispersion.even(14, 2)
    )
    truth = np.float32(DIPS[:, None, None] * gaussian_filter(random.uniform(0, 2, sheet.shape), 4))
    return random.normal(optics.forward(truth), 0.02), gaussian_filter(sheet, 0.5)


@pytest.mark.parametrize("crop", [None, Region(4, 40, 40, 40), Region(84, 40, 40, 40)])
def test_narrow_dips_survive_a_focus_that_varies(tilted, crop):
    capture = capture_of_arrays(*tilted, bands=14, step=2, crop=crop)
    assert "a defocus that varies" in capture.notes[-1]
    found = reconstruct(capture, FAST).cube.mean(axis=(1, 2))
    np.testing.assert_allclose(found * DIPS.sum() / found.sum(), DIPS, atol=0.05)


def test_the_focus_is_stored_and_kept(tilted):
    drift = capture_of_arrays(*tilted, bands=14, step=2).resolved.drift
    assert drift.focus[0] > 0.4 and Drift.from_dict(drift.to_dict()) == drift
    assert capture_of_arrays(*tilted, bands=14, step=2, drift=drift).resolved.drift == drift


def test_off_is_off(tilted):
    off = Settings(iterations=6, self_calibration="off")
    plain = run.reconstruct(Problem(Cassi(tilted[1], Dispersion.even(14, 2)), tilted[0]), off)
    np.testing.assert_array_equal(
        reconstruct(capture_of_arrays(*tilted, bands=14, step=2), off).cube, plain.cube
    )
    assert "mask_doubt" not in plain.chosen


@pytest.mark.parametrize(("step", "direction"), [(2, "right"), (1, "up"), (1.5, "left")])
@pytest.mark.parametrize("level", [0, 0.1, -0.05])
def test_the_black_level_is_read_from_the_ends(step, direction, level):
    random = np.random.default_rng(0)
    optics = Cassi(random.random((96, 96)) < 0.5, Dispersion.even(12, step, direction))
    snapshot = np.float32(random.normal(optics.forward(spectra(12, 96, 96)) + level, 0.01))
    found = black_at_the_ends(optics, snapshot, np.ones(snapshot.shape, bool), 0.0)
    assert (found or 0) == pytest.approx(level, abs=0.01)


def test_a_bare_problem_is_calibrated_too_and_exact_data_is_left_alone():
    sharp, blurred, truth = red_lamp_bench()
    on, off = (
        solved(Problem(sharp, blurred.forward(truth) + 0.1), self_calibration=each) for each in ("on", "off")
    )
    assert psnr(on.cube, truth, 1) > psnr(off.cube, truth, 1) + 3 and on.chosen["self_calibration"] == "on"
    assert "self_calibration" not in solved(Problem(sharp, sharp.forward(truth)), iterations=1).chosen
