import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from desci_core.analysis import metrics
from desci_core.errors import InputError

TRUTH = np.random.default_rng(0).random((3, 20, 26), np.float32)


def test_psnr_is_taken_by_frame_and_then_averaged():
    estimate = TRUTH + np.float32([0.1, 0.01, 0.001])[:, None, None]
    assert metrics.psnr_by_frame(estimate, TRUTH) == pytest.approx([20, 40, 60], abs=0.01)
    assert metrics.psnr(estimate, TRUTH) == pytest.approx(40, abs=0.01)
    assert metrics.psnr(255 * estimate, 255 * TRUTH) == pytest.approx(40, abs=0.01)


def test_integer_frames_do_not_wrap_round():
    truth = np.full((1, 4, 4), 200, np.uint8)
    assert metrics.psnr(truth - 51, truth) == pytest.approx(20 * np.log10(5))


def test_equal_cubes_score_a_finite_best():
    assert 140 < metrics.psnr(TRUTH, TRUTH) < 150
    assert metrics.ssim(TRUTH, TRUTH) == pytest.approx(1)


def test_holes_in_the_truth_are_not_scored():
    holed = TRUTH.copy()
    holed[0, 3, 4] = holed[1] = np.nan
    assert metrics.psnr(TRUTH + 0.1, holed) == pytest.approx(20, abs=0.01)
    assert np.isfinite([metrics.ssim(TRUTH + 0.1, holed), metrics.spectral_angle(TRUTH, holed)]).all()


@pytest.mark.parametrize(
    ("top", "peak"),
    [
        (0.3, 1),
        (1.04, 1),
        (7.5, 7.5),
        (180, 255),
        (257.2, 255),
        (900, 1023),
        (4000, 4095),
        (5e4, 65535),
        (1e6, 1e6),
    ],
)
def test_the_peak_is_the_truths_nominal_range(top, peak):
    assert metrics.nominal_peak(np.float32([0, top, np.nan, np.inf])) == pytest.approx(peak)


def test_ssim_follows_its_definition():
    estimate = gaussian_filter(TRUTH, (0, 0.7, 0.7))
    a, b = estimate[0].astype(float), TRUTH[0].astype(float)

    def mean(values):
        return gaussian_filter(values, 1.5, radius=5)[5:-5, 5:-5]

    covariance, variances = mean(a * b) - mean(a) * mean(b), mean(a * a + b * b) - mean(a) ** 2 - mean(b) ** 2
    light = (2 * mean(a) * mean(b) + 1e-4) / (mean(a) ** 2 + mean(b) ** 2 + 1e-4)
    expected = (light * (2 * covariance + 9e-4) / (variances + 9e-4)).mean()
    assert metrics.ssim_by_frame(estimate, TRUTH)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("shape", [(2, 1, 9), (2, 2, 2), (2, 6, 30), (2, 12, 9, 3)])
def test_ssim_takes_narrow_and_colour_frames(shape):
    truth = np.random.default_rng(1).random(shape, np.float32)
    assert 0 < metrics.ssim(0.7 * truth, truth) < 0.95


def test_the_spectral_angle_ignores_brightness_and_unlit_pixels():
    truth = np.float32([[[1, 0]], [[0, 0]]])
    assert metrics.spectral_angle(np.float32([[[5, 1]], [[5, 0]]]), truth) == pytest.approx(45)
    assert metrics.spectral_angle(3 * TRUTH, TRUTH) < 0.01


@pytest.mark.parametrize("score", [metrics.psnr, metrics.ssim, metrics.spectral_angle])
def test_a_truth_of_another_size_is_refused(score):
    with pytest.raises(InputError, match="3×26×20"):
        score(TRUTH, TRUTH.transpose(0, 2, 1))
