"""Solving with a second camera's picture."""

import threading
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from desci_core import Cassi, Dispersion, Problem, Settings, psnr
from desci_core.arrays import Region
from desci_core.calibration.side import fit_side
from desci_core.solver.run import reconstruct, solve
from desci_core.solver.side import SidePicture
from tests.solver.scenes import sharp_masks
from tests.solver.side_scenes import BANDS, SHAPE, camera, picture, response, textured
from tests.solver.test_lights import PEAKS, emitters, filmed, prism, probed, score

FAST, TRUTH = Settings(preset="fast", iterations=24), textured()


def side_of(cube, channels=1, **changes):
    known = np.ones(cube.shape[1:], bool)
    exact = SidePicture(picture(cube, channels), response(channels, len(cube)), known, proven=True)
    return replace(exact, **changes)


def solved(side, optics=None, settings=FAST, threads=1, region=None):
    optics = optics or camera()
    problem = Problem(optics, optics.forward(TRUTH), region=region).seen_from(side)
    return reconstruct(problem, settings, threads=threads)


@cache
def one_camera():
    return psnr(solved(None).cube, TRUTH, 1)


def gain(result):
    return psnr(result.cube, TRUTH, 1) - one_camera()


@pytest.mark.parametrize(("channels", "least"), [(1, 6), (3, 15)])
def test_the_picture_sharpens_the_result_and_is_recorded(channels, least):
    result = solved(side_of(TRUTH, channels))
    assert gain(result) > least
    assert result.chosen["second_camera"] == "used" and not result.warnings


@pytest.mark.parametrize("kind", ["shots", "stack"])
def test_other_cameras_and_regions_use_it(kind):
    masks, dispersion = sharp_masks((BANDS, *SHAPE)), Dispersion.even(BANDS, 1.5, "up")
    optics = Cassi(masks[:2], dispersion) if kind == "shots" else Cassi(masks, dispersion, stack="scene")
    region = Region(30, 41, 20, 30)
    truth = TRUTH[:, region.rows, region.columns]
    both, one = (
        psnr(solved(side, optics, region=region).cube, truth, 1) for side in (side_of(TRUTH, 3), None)
    )
    assert both > one + 6


def test_an_error_of_gain_and_black_level_is_refitted():
    exact = side_of(TRUTH, 3)
    assert gain(solved(replace(exact, picture=1.1 * exact.picture + 0.1))) > 12


def test_a_picture_that_does_harm_is_left_out_and_warned_of():
    noisy = picture(TRUTH, 1) + np.random.default_rng(0).normal(0, 3, SHAPE).astype(np.float32)
    result = solved(side_of(TRUTH, picture=noisy, proven=False))
    assert gain(result) > -0.3
    assert "adds little" in result.warnings[0]


def test_a_noisy_picture_helps_more_if_it_is_trusted_less():
    noisy = picture(TRUTH, 3) + np.random.default_rng(0).normal(0, 0.15, (3, *SHAPE)).astype(np.float32)
    whole, partly = (gain(solved(side_of(TRUTH, 3, picture=noisy, trust=trust))) for trust in (1, 0.25))
    assert partly > whole + 1


def test_unknown_pixels_are_not_read_and_threads_do_not_matter():
    side = side_of(TRUTH, 3)
    side.known[10:30, 20:60], side.picture[:, 10:30, 20:60] = False, np.nan
    one, three = (solved(side, threads=threads) for threads in (1, 3))
    assert_array_equal(one.cube, three.cube)
    assert gain(one) > 4 and one.chosen["second_camera_share"] > 0.8


def test_a_picture_from_halfway_between_the_pixels_does_not_make_the_run_swing():
    assert gain(solved(side_of(TRUTH, 3, halfway=np.ones((2, *SHAPE), np.float32)))) > 12


def test_lasers_stay_in_their_bands():
    truth = emitters(0.5)
    problem = filmed(truth, prism())
    fit = fit_side(problem.optics, problem.snapshot, problem.valid, picture(truth, 1), None, None)
    both, one = (reconstruct(problem.seen_from(side), FAST) for side in (fit.side, None))
    assert both.chosen["scene_kind"] == "lights" and "second_camera" in both.chosen
    assert probed(both.cube).argmax(axis=0).tolist() == PEAKS
    assert score(both.cube, truth) > score(one.cube, truth) + 1


@pytest.mark.parametrize("settings", [Settings(method="gap-tv"), Settings(preset="paper", iterations=1)])
def test_other_methods_say_that_they_did_not_use_it(settings):
    result = solved(side_of(TRUTH), settings=settings)
    assert "second_camera" not in result.chosen and "not used" in result.warnings[0]


def test_the_settings_of_the_user_hold():
    chosen = solved(side_of(TRUTH), settings=Settings(iterations=3, sigma_start=90, momentum=0.2)).chosen
    assert (chosen["sigma_start"], chosen["momentum"]) == (90, 0.2)


def test_a_checked_run_stops():
    stop, problem = threading.Event(), Problem(camera(), camera().forward(TRUTH))
    for record in solve(problem.seen_from(side_of(TRUTH, proven=False)), FAST, stop=stop):
        if record.iteration == 2:
            stop.set()
    assert (record.result.status, record.iteration) == ("stopped", 2)


@pytest.mark.parametrize(("channels", "least"), [(1, 34.5), (3, 41.5)])
def test_toys_reach_their_figures(data, channels, least):
    stored = loadmat(data / "simulated/toys_cassi.mat")
    truth = np.moveaxis(stored["orig"], -1, 0)
    problem = Problem(Cassi(stored["mask"], Dispersion.even(28, 2)), stored["meas"])
    seen = picture(truth, channels), response(channels, 28)
    fit = fit_side(problem.optics, problem.snapshot, problem.valid, *seen, None)
    assert fit.side.proven
    assert psnr(reconstruct(problem.seen_from(fit.side), FAST).cube, truth, 1) > least
