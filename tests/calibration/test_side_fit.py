"""Fitting a second camera's picture to the snapshot."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import affine_transform, gaussian_filter

from desci_core import InputError
from desci_core.analysis.colour import encode_srgb
from desci_core.calibration.side import fit_side
from desci_core.calibration.side_levels import typical_response
from desci_core.calibration.side_placement import middle, rotation
from tests.solver.side_scenes import BANDS, SHAPE, camera, picture, response, textured

TRUTH = textured()
GREY, COLOUR = picture(TRUTH, 1), picture(TRUTH, 3)


def fitted(seen, given=True, direction="right"):
    optics = camera(direction)
    given = response(len(seen)) if given is True else given
    snapshot = optics.forward(TRUTH)
    return fit_side(optics, snapshot, np.ones(snapshot.shape, bool), np.float32(seen), given, None)


def error(fit):
    """How far the picture is from its response times the truth, over its standard deviation."""
    side = fit.side
    expected = np.tensordot(side.response, TRUTH, 1)
    return np.sqrt(np.square(side.picture - expected)[:, side.known].mean()) / expected.std()


def moved(seen, shift, degrees, scale=1.0, shape=SHAPE):
    back = rotation(-degrees) / scale
    offset = middle(SHAPE) - back @ (middle(shape) + scale * np.array(shift))
    return np.stack([affine_transform(each, back, offset, shape, mode="reflect") for each in seen])


def test_a_picture_in_place_is_only_scaled():
    fit = fitted(COLOUR)
    assert_allclose(fit.side.picture * np.reshape(fit.record["gain"], (3, 1, 1)), COLOUR, rtol=1e-3)
    assert fit.side.known.all() and fit.side.proven and fit.side.halfway is None
    assert fit.notes == ("The second camera's picture is in place.",) and not fit.warnings
    assert json.loads(json.dumps(fit.record)) == fit.record


def test_gains_and_the_black_level_are_found_around_clipped_pixels():
    seen = COLOUR * np.reshape([900, 500, 200], (3, 1, 1)) + 800
    fit = fitted(np.where(seen > np.quantile(seen, 0.998), np.nan, seen))
    assert_allclose(fit.record["gain"], [900, 500, 200], rtol=0.08)
    assert_allclose(fit.record["black"], 800, rtol=0.1)
    assert 0.98 < fit.side.known.mean() < 1 and error(fit) < 0.06


@pytest.mark.parametrize(
    ("seen", "direction", "shift", "degrees", "scale", "shape"),
    [(GREY, "right", (1.2, -1.6), 0.5, 1, SHAPE), (COLOUR, "up", (-4, 3), -6, 1.4, (120, 140))],
)
def test_shift_rotation_and_scale_are_found(seen, direction, shift, degrees, scale, shape):
    fit = fitted(moved(seen, shift, degrees, scale, shape), direction=direction)
    assert_allclose(fit.record["shift"], shift, atol=0.1)
    assert fit.record["rotation"] == pytest.approx(degrees, abs=0.15)
    assert fit.record["scale"] == pytest.approx(scale, rel=0.004)
    assert error(fit) < 0.12 and "a rotation of" in fit.notes[0]


@pytest.mark.parametrize(
    ("seen", "mirrored"),
    [
        (GREY[..., ::-1], 1),
        (GREY[:, ::-1], 1),
        (np.rot90(GREY, axes=(1, 2)), 0),
        (GREY.repeat(2, 1).repeat(2, 2), 0),
    ],
)
def test_mirrored_turned_and_doubled_pictures_are_not_resampled(seen, mirrored):
    fit = fitted(seen)
    assert fit.record["mirrored"] == mirrored
    assert_allclose(fit.side.picture * fit.record["gain"][0], GREY, rtol=1e-3)


def test_a_coarse_picture_is_known_to_be_blurred():
    fit = fitted(GREY.reshape(1, 32, 2, 40, 2).mean(axis=(2, 4)))
    assert fit.record["scale"] == pytest.approx(0.5, rel=0.01) and fit.side.blur > 0.4


@pytest.mark.parametrize(
    ("seen", "cause"),
    [
        (picture(textured(1), 1), "does not match"),
        (np.random.default_rng(0).random(COLOUR.shape), "does not match"),
        (np.full_like(GREY, 7), "blank"),
        (np.full_like(GREY, np.nan), "blank"),
    ],
)
def test_a_picture_that_does_not_belong_is_not_used(seen, cause):
    fit = fitted(seen)
    assert fit.side is None and cause in fit.warnings[0]


def test_a_missing_response_is_assumed_and_fitted():
    fit = fitted(COLOUR, None)
    assert error(fit) < 0.06 and "typical" in fit.notes[-1] and not fit.warnings


def test_a_wrong_response_is_fitted_and_warned_of():
    fit = fitted(COLOUR, response(3)[::-1].copy())
    assert error(fit) < 0.06 and "response does not fit" in fit.warnings[0]


def test_a_response_of_another_shape_is_refused():
    with pytest.raises(InputError, match="3 channels"):
        fitted(GREY, response(3))


def test_a_dead_channel_does_not_spoil_the_others():
    fit = fitted(COLOUR * np.reshape([1, 1, 0], (3, 1, 1)))
    assert error(fit) < 0.06 and not fit.side.response[2].any()


def test_a_typical_response_follows_the_wavelengths():
    falling = tuple(np.linspace(700, 400, BANDS))
    red, green, blue = typical_response(3, BANDS, falling).argmax(axis=1)
    assert red < green < blue
    assert_allclose(typical_response(3, BANDS, tuple(np.add(falling, 900))), typical_response(3, BANDS, None))


def test_a_gamma_curve_is_undone():
    fit = fitted(np.round(255 * encode_srgb(COLOUR / COLOUR.max())))
    assert error(fit) < 0.06 and "gamma" in fit.warnings[0]


def test_vignetting_is_undone():
    radii = np.square(np.indices(SHAPE) / np.reshape(SHAPE, (2, 1, 1)) - 0.5).sum(axis=0)
    fit = fitted(COLOUR * (1 - radii))
    assert error(fit) < 0.06 and "uneven" in fit.notes[0]


def test_noise_is_smoothed_and_defocus_is_sharpened():
    noise = np.random.default_rng(0).normal(0, 0.3 * GREY.std(), GREY.shape)
    fit = fitted(GREY + noise)
    assert error(fit) < 0.22 and "noisy" in fit.notes[-1] and fit.side.trust < 1
    soft = gaussian_filter(GREY, 0.8, axes=(1, 2))
    assert error(fitted(soft)) < 0.5 * (soft - GREY).std() / GREY.std()
