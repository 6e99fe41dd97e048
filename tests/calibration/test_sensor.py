import numpy as np
import pytest

from desci_core.capture import capture_of_arrays
from desci_core.errors import InputError
from tests.capture.benches import assert_explains, masks, scene, video

SNAPSHOT, MASKS, TRUTH = video()
DARK = 90 + scene((1, *SNAPSHOT.shape), 5)[0] / 10
GAIN = np.linspace(0.5, 1.5, SNAPSHOT.size).reshape(SNAPSHOT.shape)


def test_stacks_of_darks_and_flats_are_averaged_and_undone():
    raw, flat = SNAPSHOT * GAIN + DARK + 7, 1000 * GAIN + DARK + 7
    capture = capture_of_arrays(raw, MASKS, dark=[DARK - 2, DARK + 2], flat=[flat - 50, flat + 50], offset=7)
    assert_explains(capture, TRUTH)
    np.testing.assert_array_equal(capture.raw(), raw.astype(np.float32))
    assert capture.bad_pixels().summary == ""


def test_unsigned_pixels_do_not_wrap_below_the_dark_level():
    capture = capture_of_arrays(
        SNAPSHOT.astype(np.uint16), MASKS, dark=np.full(SNAPSHOT.shape, 300, np.uint16)
    )
    np.testing.assert_array_equal(capture.snapshot(), SNAPSHOT - 300)


def test_raw_masks_can_be_calibrated_too():
    capture = capture_of_arrays(SNAPSHOT + DARK, 800 * MASKS + DARK, dark=DARK, calibrate_masks=True)
    assert_explains(capture, TRUTH)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ({"dark": DARK[1:]}, "47×56"),
        ({"flat": DARK, "dark": DARK}, "no brighter"),
        ({"dark": DARK * np.nan}, "NaN"),
    ],
)
def test_unusable_frames_are_refused(frames, cause):
    with pytest.raises(InputError, match=cause):
        capture_of_arrays(SNAPSHOT, MASKS, **frames)


def test_bad_pixels_are_counted_marked_and_left_out():
    raw, lit = SNAPSHOT.copy(), [tuple(place) for place in np.argwhere(MASKS.sum(axis=0) == 4)[40::50]]
    raw[lit[0]], raw[lit[1]], raw[lit[2]], raw[lit[3]], raw[lit[4]] = np.nan, np.inf, 4095, 3500, 0
    capture = capture_of_arrays(raw, MASKS)
    bad = capture.bad_pixels()
    assert bad.summary == "2 NaN, 1 saturated, 1 hot, 1 dead pixels are left out of the fit."
    assert bad.saturated[lit[2]] and bad.hot[lit[3]] and bad.dead[lit[4]]
    assert_explains(capture, TRUTH)
    assert capture_of_arrays(raw, MASKS, find_bad_pixels=False).bad_pixels().any.sum() == 2


def test_dark_and_flat_show_hot_and_dead_pixels():
    dark, flat = DARK.copy(), DARK + 1000
    dark[5, 6], flat[5, 6], flat[7, 8] = 400, 1400, DARK[7, 8]
    bad = capture_of_arrays(SNAPSHOT + dark, MASKS, dark=dark, flat=flat).bad_pixels()
    assert (np.argwhere(bad.hot).tolist(), np.argwhere(bad.dead).tolist()) == ([[5, 6]], [[7, 8]])


@pytest.mark.parametrize("scale", [1, 0.001])
def test_clipping_is_found_at_any_level(scale):
    capture = capture_of_arrays(np.minimum(SNAPSHOT, 600) * scale, MASKS)
    np.testing.assert_array_equal(capture.bad_pixels().saturated, SNAPSHOT >= 600)
    assert "saturated" in capture.warnings[0]


def test_a_stated_level_is_used():
    np.testing.assert_array_equal(
        capture_of_arrays(SNAPSHOT, MASKS, saturation=700).problem().valid, SNAPSHOT < 700
    )


def test_an_even_white_scene_is_not_saturated():
    assert capture_of_arrays(255 * MASKS.sum(axis=0), MASKS).problem().valid.all()


@pytest.mark.parametrize("background", [0, 5])
def test_a_spark_in_the_dark_is_no_defect(background):
    sparks = np.full(MASKS.shape, background, np.float32)
    for frame in range(6):
        sparks[frame, 10:30:12, 20 + 2 * frame : 22 + 2 * frame] = 255
    assert capture_of_arrays((sparks * MASKS).sum(axis=0), MASKS).bad_pixels().summary == ""


def test_first_mask_and_count():
    more = np.concatenate([masks((2, 48, 56), 8), MASKS, masks((3, 48, 56), 9)])
    assert_explains(capture_of_arrays(SNAPSHOT, more, first_mask=3, mask_count=6), TRUTH)
    with pytest.raises(InputError, match="8 to 13 are asked for, but it holds 11"):
        capture_of_arrays(SNAPSHOT, more, first_mask=8, mask_count=6)


@pytest.mark.parametrize("step", [1, -2])
def test_one_moving_mask_makes_the_stack(step):
    plate = masks((48 + 5 * abs(step), 56))
    tops = [5 * max(step, 0) - frame * step for frame in range(6)]
    stack = np.stack([plate[top : top + 48] for top in tops])
    snapshot = (stack * TRUTH).sum(axis=0)
    whole = capture_of_arrays(snapshot, plate, mask_step=(step, 0), mask_count=6)
    np.testing.assert_array_equal(whole.optics.masks, stack)
    seen_only = capture_of_arrays(snapshot, stack[0], mask_step=(step, 0), mask_count=6)
    assert_explains(seen_only, TRUTH)
    assert (~seen_only.problem().valid).sum() == 5 * abs(step) * 56
