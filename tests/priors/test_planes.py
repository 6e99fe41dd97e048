import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, uniform_filter

from desci_core.priors.blur import blurred, box, gaussian
from desci_core.priors.channels import Opponent, Spectral, frame_gains, tie_colour_to_brightness
from desci_core.priors.planes import between, restore_shading, total_variation
from desci_core.priors.workers import Stopped, Workers


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize(("rows", "columns"), [(9, 14), (1, 1), (3, 8), (131, 17), (65, 1)])
def test_tv_is_the_papers(rows, columns):
    noisy = 0.2 * noise(1, rows, columns)
    down, across = np.zeros((rows - 1, columns)), np.zeros((rows, columns - 1))
    for _ in range(5):
        divergence = np.diff(down, axis=0, prepend=0, append=0) + np.diff(across, axis=1, prepend=0, append=0)
        smooth = noisy[0] + divergence / 2
        down = np.clip(down + np.diff(smooth, axis=0) / 5, -0.035, 0.035)
        across = np.clip(across + np.diff(smooth, axis=1) / 5, -0.035, 0.035)
    assert_allclose(total_variation(noisy, 0.07, Workers())[0], smooth, atol=1e-6)


@pytest.mark.parametrize("shape", [(5, 70, 45), (1, 3, 2)])
def test_blurs_are_scipys(shape):
    cube, workers = noise(*shape), Workers()
    for widths in ((3, 5, 5), (1, 21, 10)):
        taps = [box(width) for width in widths]
        assert_allclose(blurred(cube, taps, workers), uniform_filter(cube, widths), atol=1e-5)
    bell = gaussian(1.5)
    assert_allclose(blurred(cube, (bell, bell), workers), gaussian_filter(cube, (0, 1.5, 1.5)), atol=1e-5)


@pytest.mark.parametrize("shape", [(2, 41, 46), (3, 2, 41, 46)])
def test_shading_gives_back_what_is_broad_and_not_what_is_fine(shape):
    checks = np.indices(shape)[-2:].sum(axis=0) % 2 - 0.5
    denoised = np.zeros(shape, np.float32)
    restore_shading(denoised, (0.4 + checks).astype(np.float32), 0.5, Workers())
    assert_allclose(denoised[..., :24, :24], 0.2, atol=1e-4)


@pytest.mark.parametrize("kind", ["colour", "spectra"])
def test_channels_lead_back_to_the_cube(kind):
    cube = noise(4, 6, 9, 3) if kind == "colour" else noise(14, 6, 9)
    cube[0] *= 2
    channels = Opponent(cube.shape, 0.5) if kind == "colour" else Spectral(cube.shape, 14, 1, noise(14))
    channels.learn(cube)
    assert_allclose(channels.join(channels.split(cube, Workers()), Workers()), cube, atol=1e-5)


@pytest.mark.parametrize("shape", [(3, 37, 21), (3, 37, 21, 3)])
def test_two_cubes_are_blended_evenly_or_by_place(shape):
    a, share = noise(*shape), noise(37, 21)
    assert_allclose(between(a, 1 - a, 0.25, Workers()), 0.25 + 0.5 * a, atol=1e-6)
    by_place = share.reshape(37, 21, *[1] * (len(shape) - 3))
    assert_allclose(between(a, 1 - a, share, Workers()), a + by_place * (1 - 2 * a), atol=1e-6)


def test_colours_are_tied_to_the_brightness():
    planes = 0.5 + noise(3, 35, 19)
    ratios = uniform_filter(planes[1:] * planes[0], (0, 5, 5)) / uniform_filter(planes[0] ** 2, 5)
    expected = 0.6 * planes[1:] + 0.4 * uniform_filter(ratios, (0, 5, 5)) * planes[0]
    tie_colour_to_brightness(planes, 5, 0.4, Workers())
    assert_allclose(planes[1:], expected, rtol=1e-4)


def test_flicker_is_measured_and_a_passing_object_is_not_flicker():
    video = np.repeat(1 + noise(1, 30, 30), 5, axis=0)
    video[2, :10] = 9
    assert_array_equal(frame_gains(video), 1)
    video[0] *= 2
    assert_allclose(frame_gains(video), [2, 1, 1, 1, 1], rtol=1e-5)


def test_workers_pass_on_a_failure_and_a_stop():
    stop = threading.Event()
    with Workers(3, stop) as workers:
        with pytest.raises(ZeroDivisionError):
            workers.each(lambda task: 1 / (task - 2), range(5))
        with pytest.raises(Stopped):
            workers.each(lambda _: stop.set(), range(50))
