import numpy as np
import pytest
from scipy.io import savemat

from desci_core import Recipe, simulate
from desci_core.capture import ChoiceError, capture_of_arrays, open_capture
from desci_core.errors import InputError
from tests.capture.benches import assert_explains, colour, dispersed, masks, scene, spectra, video
from tests.io.writers import matlab_order

OFFSETS = range(0, 12, 2)
SNAPSHOT, MASK, TRUTH = spectra(OFFSETS)


@pytest.mark.parametrize(
    "stated", [{"bands": 6}, {"step": 2}, {"band_offsets": OFFSETS}, {"wavelengths": range(400, 700, 50)}]
)
def test_one_fact_settles_the_dispersion(stated):
    capture = capture_of_arrays(SNAPSHOT, MASK, **stated)
    assert_explains(capture, TRUTH)
    assert capture.warnings == () and "6 bands" in capture.notes[0]


@pytest.mark.parametrize(("direction", "axis", "order"), [("left", -1, -1), ("down", -2, 1), ("up", -2, -1)])
def test_every_direction(direction, axis, order):
    snapshot, mask, truth = spectra(OFFSETS[::order], axis=axis)
    assert_explains(capture_of_arrays(snapshot, mask, bands=6, direction=direction), truth)


def test_a_guessed_geometry_is_a_warning_with_the_alternatives():
    snapshot, mask, truth = spectra(range(0, 56, 2), 20, 24)
    np.savez("c.npz", meas=snapshot, mask=mask)
    capture = open_capture("c.npz")
    assert_explains(capture, truth)
    assert "28 bands at 2 px" in capture.warnings[0]
    confirmed, other = (open_capture(each.setup) for each in capture.suggestions[:2])
    assert (confirmed.warnings, confirmed.frames, other.frames) == ((), 28, 55)


def test_a_contradiction_lists_values_that_fit():
    np.savez("c.npz", meas=SNAPSHOT, mask=MASK)
    with pytest.raises(ChoiceError, match=r"(?s)spans 10 px.*span 14.*bands=6, step=2") as refused:
        open_capture("c.npz", bands=8, step=2)
    assert {open_capture(each.setup).frames for each in refused.value.choices} == {6, 8, 11}
    with pytest.raises(ChoiceError, match="cannot run up"):
        open_capture("c.npz", bands=6, direction="up")


def test_fractional_steps():
    assert capture_of_arrays(SNAPSHOT, MASK, step=1.4).frames == 8
    assert "fractional step of 2.5" in capture_of_arrays(SNAPSHOT, MASK, bands=5).warnings[0]


def test_wavelengths_are_a_range_or_one_a_band():
    assert capture_of_arrays(SNAPSHOT, MASK, step=2, wavelengths=(400, 650)).wavelengths[1] == 450
    with pytest.raises(InputError, match="3 wavelengths for 6 bands"):
        capture_of_arrays(SNAPSHOT, MASK, bands=6, wavelengths=(400, 500, 650))


def test_a_file_states_its_camera_and_flags_overrule_it():
    stated = {
        "system": "cassi",
        "step": 2,
        "bands": 6,
        "direction": "left",
        "Wavelengths": np.arange(4, 10) / 10,
    }
    savemat("c.mat", {"meas": SNAPSHOT, "mask": MASK} | stated)
    capture = open_capture("c.mat")
    assert (capture.resolved.direction, capture.wavelengths[0], capture.frames) == ("left", 400, 6)
    overruled = open_capture("c.mat", bands=11)
    assert (overruled.resolved.step, overruled.wavelengths) == (1, None)


@pytest.mark.parametrize(("offsets", "axis"), [(OFFSETS, -1), (OFFSETS[::-1], -2), ((0, 1, 3, 4, 7, 9), -1)])
def test_a_stack_on_the_sensor_shows_its_own_dispersion_and_is_unsheared(offsets, axis):
    stack = masks(TRUTH.shape)
    capture = capture_of_arrays(
        dispersed(stack * TRUTH, offsets, axis).sum(axis=0), dispersed(stack, offsets, axis)
    )
    assert (capture.system, capture.resolved.stack) == ("cassi", "sensor")
    assert_explains(capture, TRUTH)


@pytest.mark.parametrize(("direction", "order"), [("right", 1), ("left", -1)])
def test_a_mask_photographed_on_the_whole_sensor(direction, order):
    snapshot = dispersed(TRUTH * MASK, OFFSETS[::order]).sum(axis=0)[:, ::order][:, :56][:, ::order]
    capture = capture_of_arrays(snapshot, MASK, bands=6, step=2, direction=direction)
    assert_explains(capture, TRUTH[..., :46] if order == 1 else TRUTH[..., 10:])
    assert capture.fit.verdict == "fits"


def test_a_stack_on_the_scene():
    stack = masks(TRUTH.shape)
    assert_explains(capture_of_arrays(dispersed(stack * TRUTH, OFFSETS).sum(axis=0), stack), TRUTH)


def test_a_stack_with_no_dispersion_stays_as_it_is():
    snapshot, stack, truth = video()
    capture = capture_of_arrays(snapshot, stack, system="cassi")
    assert capture.system == "cassi"
    assert_explains(capture, truth)


@pytest.mark.parametrize("stated", [{"bands": 6}, {"step": 2}, {"step": 2, "shots": 3}])
def test_several_shots_are_one_scene(stated):
    snapshots, each_mask, _ = zip(*(spectra(OFFSETS, seed=seed) for seed in range(3)), strict=True)
    savemat("c.mat", {"meas": np.stack(snapshots, -1), "mask": np.stack(each_mask, -1)})
    capture = open_capture("c.mat", **stated)
    assert (capture.count, capture.raw(0).shape, capture.fit.verdict) == (1, (3, 48, 66), "fits")
    assert_explains(capture, TRUTH)
    assert_explains(open_capture(capture.resolved), TRUTH)


def test_several_shots_through_measured_stacks():
    stacks = masks((2, *TRUTH.shape))
    snapshots = [dispersed(stack * TRUTH, OFFSETS).sum(axis=0) for stack in stacks]
    np.savez("c.npz", meas=snapshots, mask=[dispersed(stack, OFFSETS) for stack in stacks])
    assert_explains(open_capture("c.npz"), TRUTH)


def test_a_crop_keeps_all_the_light_of_its_region():
    problem = capture_of_arrays(SNAPSHOT, MASK, bands=6, crop=(4, 20, 10, 12)).problem()
    made = problem.optics.forward(TRUTH[:, 4:14, 10:42])
    assert problem.shape == (6, 10, 12)
    np.testing.assert_allclose(made[problem.valid], problem.snapshot[problem.valid])


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_a_mosaic_is_noticed_and_a_crop_keeps_its_phase(pattern):
    snapshot, mask, truth = colour(pattern)
    assert pattern in capture_of_arrays(snapshot, mask).warnings[0]
    capture = capture_of_arrays(snapshot, mask, bayer=pattern, truth=truth, crop=(3, 5, 20, 21))
    assert capture.warnings == ()
    assert_explains(capture, capture.truth())


def test_a_pattern_overrules_a_file_that_says_grey():
    snapshot, mask, truth = colour("GBRG")
    np.savez("c.npz", meas=snapshot, mask=mask, system="cacti")
    assert_explains(open_capture("c.npz", bayer="GBRG"), truth)


def test_a_colour_truth_makes_the_system_colour():
    snapshot, mask, truth = colour("GRBG")
    savemat("c.mat", {"meas": snapshot, "mask": matlab_order(mask), "orig": matlab_order(truth)})
    assert_explains(open_capture("c.mat"), truth)


def test_a_single_frame_is_solved_when_asked_for():
    snapshot, mask, truth = video(frames=1)
    assert_explains(capture_of_arrays(snapshot, mask, system="cacti"), truth)


def test_a_rolling_shutter_is_video():
    shutter = np.repeat(np.eye(8), 4, axis=1)[:, :, None] * np.ones(40)
    assert capture_of_arrays((shutter * scene((8, 32, 40))).sum(axis=0), shutter).system == "cacti"


def test_a_truth_that_is_not_used_decides_nothing_and_one_that_decides_says_so(tmp_path):
    simulation = simulate(Recipe(system="cassi", size=(24, 32), frames=5, step=4))
    np.savez(tmp_path / "bare.npz", meas=simulation.snapshots[0], mask=simulation.masks)
    np.savez(
        tmp_path / "full.npz", meas=simulation.snapshots[0], mask=simulation.masks, orig=simulation.truth
    )
    bare, unused = open_capture(tmp_path / "bare.npz"), open_capture(tmp_path / "full.npz", use_truth=False)
    assert (unused.frames, unused.notes, unused.warnings) == (17, bare.notes, bare.warnings)
    used = open_capture(tmp_path / "full.npz")
    assert used.frames == 5 and "truth's shape" in " ".join(used.notes)


def test_a_truth_in_colour_decides_the_system_only_if_it_is_used(tmp_path):
    simulation = simulate(Recipe(system="bayer", size=(24, 32), frames=5))
    np.savez(
        tmp_path / "full.npz", meas=simulation.snapshots[0], mask=simulation.masks, orig=simulation.truth
    )
    assert open_capture(tmp_path / "full.npz", use_truth=False).system == "cacti"
    used = open_capture(tmp_path / "full.npz")
    assert used.system == "bayer" and "truth" in " ".join(used.notes)
