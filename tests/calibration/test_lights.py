"""Snapshots that are mostly dark, or whose light is in a few frames or bands."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from desci_core import Cassi, Dispersion, Setup, capture_of_arrays
from desci_core.analysis.flicker import evened, exposures_of
from desci_core.calibration.drift import Drift
from tests.calibration.drifted import scenery

SIDE = 96
CAMERAS = {
    "sharp": {},
    "soft": {},
    "swept": {},
    "bayer": {"system": "bayer", "bayer": "RGGB"},
    "streak": {"system": "streak", "step": 1, "direction": "down"},
    "cassi": {"system": "cassi", "step": 2},
}


def away(places):
    return np.linalg.norm(np.indices((SIDE, SIDE)) - np.array(places)[..., None, None], axis=-3)


def sparks(frames, width, count=8):
    starts, ends = np.random.default_rng(frames).uniform(10, SIDE - 10, (2, count, 2))
    return np.exp(-0.5 * (away(np.linspace(starts, ends, frames)) / width) ** 2).sum(axis=1)


def lamps(frames, radius):
    turns = 10 * np.pi * np.arange(frames) / frames
    return 0.8 * (radius - away(SIDE / 2 + 34 * np.column_stack([np.sin(turns), np.cos(turns)]))).clip(0, 1)


def laser_print(seed):
    cube = np.zeros((24, SIDE, SIDE))
    cube[np.random.default_rng(seed).choice(24, 2, replace=False)] = scenery((1, SIDE, SIDE), seed) / 255
    return cube


SCENES = {
    "sparks": sparks(16, 2),
    "tiny sparks": sparks(8, 0.7, 3),
    "pulse": sparks(64, 5, 1),
    "lamps": lamps(12, 7),
    "lamps before a picture": lamps(12, 9) + scenery((1, SIDE, SIDE)) / 1000,
}


def taken(cube, camera, noise, seed=0):
    """The snapshot, its masks, and the choices that open them."""
    random, frames, fields = np.random.default_rng(seed), len(cube), CAMERAS[camera]
    masks = (random.random((frames, SIDE, SIDE)) < 0.5).astype(np.float32)
    if camera == "soft":
        masks = gaussian_filter(masks[:, ::2, ::2].repeat(2, 1).repeat(2, 2), (0, 0.6, 0.6))
    elif camera == "swept":
        masks = np.stack([np.roll(masks[0], frame, 1) for frame in range(frames)])
    elif camera == "bayer":
        cube = cube[..., None] * (1, 0.7, 0.4)
    elif "step" in fields:
        masks, fields = masks[0], fields | {"bands": frames}
    setup = Setup(**{"system": "cacti"} | fields)
    clean = setup.camera.optics(masks, setup.geometry).forward(cube.astype(np.float32))
    return random.normal(clean, noise * clean.max()), masks, fields


def assert_left_alone(snapshot, masks, fields):
    capture = capture_of_arrays(snapshot, masks, **fields)
    assert (capture.warnings, capture.resolved.drift, capture.bad_pixels().summary) == ((), None, "")


@pytest.mark.parametrize("noise", [0, 0.005, 0.03])
@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("scene", SCENES)
def test_right_masks_raise_no_alarm_and_nothing_is_corrected(scene, camera, noise):
    assert_left_alone(*taken(SCENES[scene], camera, noise))


@pytest.mark.parametrize("seed", range(6))
def test_a_laser_s_band_is_not_taken_for_a_shift_or_a_defocus(seed):
    assert_left_alone(*taken(laser_print(seed), "cassi", 0.003, seed))


@pytest.mark.parametrize("camera", ["sharp", "soft", "swept", "bayer"])
def test_wrong_masks_are_told_in_the_dark(camera):
    snapshot, masks, fields = taken(sparks(8, 4), camera, 0.005)
    right, shifted, foreign = (
        capture_of_arrays(snapshot, each, **fields).fit
        for each in (masks, np.roll(masks, (2, -3), (1, 2)), taken(sparks(8, 4), camera, 0, seed=1)[1])
    )
    assert (right.verdict, shifted.verdict, foreign.verdict) == ("fits", "shifted", "foreign")
    assert shifted.shift == pytest.approx((-2, 3), abs=0.2)


def test_a_shift_across_the_dispersion_is_told_by_lasers():
    snapshot, mask, fields = taken(laser_print(0), "cassi", 0.003)
    fit = capture_of_arrays(snapshot, np.roll(mask, 2, 0), **fields).fit
    assert (fit.verdict, fit.shift) == ("shifted", (-2, 0))


def test_a_hot_pixel_is_still_found_among_sparks():
    snapshot, masks, _ = taken(SCENES["sparks"], "sharp", 0.005)
    snapshot[3, 4] = 5 * snapshot.max()
    assert np.argwhere(capture_of_arrays(snapshot, masks).bad_pixels().hot).tolist() == [[3, 4]]


@pytest.mark.parametrize("scene", SCENES)
def test_lights_are_no_flicker(scene):
    video = SCENES[scene].astype(np.float32)
    assert exposures_of(video) == () and evened(video) is video


def test_flicker_is_still_found_behind_lamps():
    gains = np.float32([2, *[1] * 10, 0.6])
    video = SCENES["lamps before a picture"].astype(np.float32) * gains[:, None, None]
    assert exposures_of(video) == pytest.approx(gains, abs=0.02)


@pytest.mark.parametrize("direction", ["right", "up"])
@pytest.mark.parametrize("blur", [0, 0.7])
def test_a_defocus_is_found_among_lasers_on_black(blur, direction):
    cube, mask = np.zeros((24, 144, 144), np.float32), np.random.default_rng(0).random((72, 72)) < 0.5
    for band, (row, column) in zip((4, 19, 9, 14), product((22, 90), repeat=2), strict=True):
        cube[band, row : row + 30, column : column + 30] = 1
    mask = np.float32(mask.repeat(2, 0).repeat(2, 1))
    snapshot = Cassi(gaussian_filter(mask, blur), Dispersion.even(24, 2, direction)).forward(cube)
    snapshot += np.random.default_rng(1).normal(0, 0.005, snapshot.shape)
    opened = partial(capture_of_arrays, snapshot, bands=24, step=2, direction=direction)
    capture = opened(mask)
    drift = capture.resolved.drift
    assert (drift.defocus if drift else 0) == pytest.approx(blur, abs=0.08) and not capture.warnings
    assert opened(mask, drift=drift).resolved.drift == drift
    known = replace(drift or Drift(), floor=0.002)
    assert opened(mask, drift=known).resolved.drift.floor == known.floor
    assert opened(np.roll(mask, (61, 70), (0, 1))[::-1]).fit.verdict != "fits"
