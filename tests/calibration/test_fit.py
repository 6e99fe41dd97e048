import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import fourier_shift, rotate, shift

from desci_core.capture import capture_of_arrays, open_capture
from desci_core.cli.wording import flags_of, worded
from tests.capture.benches import assert_explains, colour, masks, spectra, video

BENCHES = {
    "video": (*video(rows=64, columns=64), {}),
    "colour": (*colour("GRBG", 64, 64), {"bayer": "GRBG"}),
    "spectra": (*spectra(rows=64, columns=64), {"bands": 6}),
    "spectra, down": (*spectra(range(6), 64, 64, axis=-2), {"bands": 6}),
}
SNAPSHOT, MASKS, TRUTH, _ = BENCHES["video"]


@given(bench=st.sampled_from(list(BENCHES)), by=st.tuples(st.integers(-5, 5), st.integers(-5, 5)))
def test_a_whole_shift_is_found_and_undone(bench, by):
    snapshot, mask, _, camera = BENCHES[bench]
    moved = np.roll(mask, by, (-2, -1))
    capture = capture_of_arrays(snapshot, moved, **camera)
    assert (capture.fit.verdict, capture.fit.shift) == ("shifted" if any(by) else "fits", (-by[0], -by[1]))
    assert len(capture.warnings) == any(by)
    aligned = capture_of_arrays(snapshot, moved, align=True, **camera)
    assert aligned.warnings == ()
    np.testing.assert_array_equal(aligned.optics.masks[..., 5:-5, 5:-5], mask[..., 5:-5, 5:-5])


def test_pixels_whose_masks_lay_beyond_the_edge_are_left_out():
    capture = capture_of_arrays(SNAPSHOT, shift(MASKS, (0, -3, 2), order=0), align=True)
    assert_explains(capture, TRUTH)
    assert capture.problem().valid.sum() == 61 * 62
    assert capture.notes == ("Aligned: the masks were moved 3 px down and 2 px left.",)


@pytest.mark.parametrize("by", [(0.5, 0), (-1.3, 2.75), (0.25, -0.4)])
def test_fractions_are_found_on_sharp_and_on_grey_masks(by):
    _, grey, _ = video(rows=64, columns=64, blur=0.8)
    exact = np.fft.ifftn(fourier_shift(np.fft.fftn(grey), (0, *by))).real
    for known, real in ((MASKS, shift(MASKS, (0, *by), order=1, mode="grid-wrap")), (grey, exact)):
        capture = capture_of_arrays((real * TRUTH).sum(axis=0), known, align=True)
        np.testing.assert_allclose(capture.aligned_by, by, atol=0.07)
        assert np.abs(capture.optics.masks - real)[:, 4:-4, 4:-4].mean() < 0.03


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("earlier", [{}, {"transpose_masks": True, "flip_masks": "both"}])
@pytest.mark.parametrize(
    "turn", [np.flipud, np.fliplr, np.transpose, np.rot90, lambda mask: np.roll(mask[::-1, ::-1], 2, 0)]
)
def test_turned_masks_are_mended_with_one_choice(bench, earlier, turn):
    snapshot, mask, _, camera = BENCHES[bench]
    np.savez("c.npz", meas=snapshot, mask=np.vectorize(turn, signature="(a,b)->(b,a)")(mask))
    capture = open_capture("c.npz", **camera, **earlier)
    assert capture.fit.verdict == "turned" and flags_of(capture.mend.changes) in worded(capture.warnings[0])
    mended = open_capture(capture.mend.setup)
    assert mended.fit.verdict == "fits"
    np.testing.assert_array_equal(mended.optics.masks[..., 3:-3, 3:-3], mask[..., 3:-3, 3:-3])


def test_a_needless_flip_is_mended_by_dropping_it():
    assert (
        flags_of(capture_of_arrays(SNAPSHOT, MASKS, flip_masks="rows").mend.changes) == "without --flip-masks"
    )


def test_rotated_masks_raise_an_alarm():
    assert (
        capture_of_arrays(SNAPSHOT, rotate(MASKS, 20, (1, 2), reshape=False, order=0)).fit.verdict
        == "foreign"
    )


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("bench", BENCHES)
def test_foreign_and_inverted_masks_are_told_and_never_aligned(bench):
    snapshot, mask, _, camera = BENCHES[bench]
    capture = capture_of_arrays(snapshot, masks(mask.shape, 99), align=True, **camera)
    assert (capture.fit.verdict, capture.mend, capture.aligned_by) == ("foreign", None, None)
    assert "inverted" in capture_of_arrays(snapshot, 1 - mask, **camera).fit.message


def test_noise_as_strong_as_the_signal_raises_no_alarm():
    noisy = SNAPSHOT + np.random.default_rng(0).normal(0, SNAPSHOT.mean(), SNAPSHOT.shape)
    assert capture_of_arrays(noisy, MASKS).fit.verdict == "fits"


def test_it_cannot_tell_where_there_is_no_pattern():
    complementary = np.concatenate([MASKS[:3], 1 - MASKS[:3]])
    for snapshot, mask in (
        ((complementary * TRUTH).sum(axis=0), complementary),
        (0 * SNAPSHOT, MASKS),
        (SNAPSHOT[:8, :8], MASKS[:, :8, :8]),
    ):
        assert capture_of_arrays(snapshot, mask).fit.message.startswith("Cannot tell")


def test_a_recording_that_begins_in_the_dark_is_judged_later():
    dark = np.random.default_rng(0).normal(5, 1, SNAPSHOT.shape)
    for first in (0 * dark, dark):
        assert capture_of_arrays([first, SNAPSHOT, SNAPSHOT], MASKS).fit.verdict == "fits"


def test_a_periodic_mask_is_not_called_shifted():
    tiled = np.tile(MASKS[:, :8, :8], (8, 8))
    assert capture_of_arrays((tiled * TRUTH).sum(axis=0), tiled).fit.shift == (0, 0)
    assert capture_of_arrays((tiled * TRUTH).sum(axis=0), np.roll(tiled, 2, 1)).fit.shift == (-2, 0)
