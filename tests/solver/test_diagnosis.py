from dataclasses import replace

import pytest

from desci_core.solver.desci import diagnosis
from desci_core.solver.desci.diagnosis import Diagnosis
from desci_core.solver.holdout import Misses
from desci_core.solver.noise import Noise

KNOWN = Diagnosis(psi=4, unexplained=0.1, sensor_noise=0.05, testing_noise=True)


@pytest.mark.parametrize(
    ("changes", "noise"),
    [({}, 0.05), ({"mask_doubt": 0.5}, 0.075), ({"mask_doubt": 1}, 0.1), ({"unexplained": 0.02}, 0.02),
     ({"given_noise": 0.0, "mask_doubt": 1}, 0)],
)  # fmt: skip
def test_doubt_of_the_masks_counts_all_that_is_unexplained_as_noise(changes, noise):
    assert replace(KNOWN, **changes).noise == pytest.approx(noise)


@pytest.mark.parametrize(
    ("level", "given", "testing", "confidence"),
    [(0.1, None, True, 0.1), (0.1, 0.1, False, 0.1), (0.5, None, False, 1)],
)
def test_video_tries_to_fit_noise_that_could_be_texture(level, given, testing, confidence):
    known = diagnosis.video_before_start(diagnosis.from_noise(Noise(level), 4, given))
    assert (known.testing_noise, known.noise_confidence) == (testing, confidence)


@pytest.mark.parametrize(
    ("calm", "testing", "confidence"),
    [(0.02, True, 0.1), (0.03875, True, 0.55), (0.05, True, 1), (0.02, False, 1), (None, True, 1)],
)
def test_noise_that_can_be_predicted_is_texture(calm, testing, confidence):
    known = diagnosis.video_trial(replace(KNOWN, testing_noise=testing), calm and Misses(0.2, calm))
    assert known.noise_confidence == pytest.approx(confidence)


@pytest.mark.parametrize(
    ("overall", "correlation", "flicker", "doubt"),
    [
        (0.1, 0.0, False, 0),  # White noise.
        (0.1, 0.2, False, 1),  # Correlated, and as large in calm places.
        (0.4, 0.2, False, 0),  # A hard scene.
        (0.13, 0.0, True, 1),  # A real stage.
        (0.4, 0.2, True, 0),
    ],
)
def test_the_review_of_video(overall, correlation, flicker, doubt):
    known = diagnosis.video_review(replace(KNOWN, correlation=correlation), Misses(overall, 0.1), flicker)
    assert known.mask_doubt == pytest.approx(doubt)


@pytest.mark.parametrize(
    ("overall", "calm", "error"), [(0.13, 0.1, 0.06), (0.05, 0.03, 0.02), (0.04, 0.1, 0)]
)
def test_the_error_is_what_noise_leaves_of_the_miss(overall, calm, error):
    assert diagnosis.with_error(KNOWN, Misses(overall, calm)).error == pytest.approx(error)


@pytest.mark.parametrize(
    ("defocus", "unexplained", "doubt"), [(3, 0.035, 1), (3, 0.017, 0.5), (3, 0.01, 0), (0.05, 0.04, 0)]
)
def test_a_spectral_mask_is_doubted_if_out_of_focus_and_still_unexplained(defocus, unexplained, doubt):
    assert diagnosis.spectral_doubt(defocus, unexplained) == doubt


@pytest.mark.parametrize(
    ("flicker", "correlation", "doubt"), [(True, 0.3, 1), (True, 0.1, 0), (False, 0.3, 0)]
)
def test_flicker_with_correlated_noise_is_doubted_from_the_start(flicker, correlation, doubt):
    assert diagnosis.video_after_start(replace(KNOWN, correlation=correlation), flicker).mask_doubt == doubt
