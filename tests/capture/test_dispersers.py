"""Spectral cameras that do not look like one: two prisms, and stacks with no dark margins."""

import numpy as np
import pytest
import scipy.io

from desci_core import Settings, capture_of_arrays, open_capture, reconstruct
from desci_core.capture import ChoiceError, load_profile, save_profile

BANDS, SIDE = 6, 40
CUBE = np.full((BANDS, SIDE, SIDE), 0.2, np.float32)
CUBE[:, 6:22, 8:24] += np.linspace(0.7, 0, BANDS)[:, None, None]


def code(*shape):
    return (np.random.default_rng(0).random(shape) < 0.5).astype(np.float32)


def between_two_prisms(direction, step, shots=1):
    masks = code(shots, SIDE, SIDE + step * (BANDS - 1))
    starts = range(0, step * BANDS, step)[:: 1 if direction in ("right", "down") else -1]
    snapshots = sum(band * masks[..., start : start + SIDE] for band, start in zip(CUBE, starts, strict=True))
    turn = (lambda each: each) if direction in ("right", "left") else (lambda each: each.swapaxes(1, 2))
    return turn(snapshots), turn(masks), turn(CUBE)


@pytest.mark.parametrize("direction", ["right", "left", "down", "up"])
@pytest.mark.parametrize(("stated", "shots"), [({"bands": BANDS}, 1), ({"step": 2}, 1), ({"step": 2}, 2)])
def test_a_mask_longer_than_the_snapshot_lies_between_two_prisms(direction, stated, shots):
    snapshots, masks, cube = between_two_prisms(direction, 2, shots)
    capture = capture_of_arrays(snapshots, masks, system="cassi", direction=direction, **stated)
    np.testing.assert_allclose(capture.optics.forward(cube), capture.raw(0), rtol=1e-5)
    assert (capture.count, capture.fit.verdict, capture.warnings) == (1, "fits", ())


def test_two_prisms_are_offered_solved_and_kept_in_a_profile(tmp_path):
    snapshots, masks, cube = between_two_prisms("right", 1)
    scipy.io.savemat(
        tmp_path / "a.mat", {"meas": snapshots[0], "mask": masks[0], "orig": cube.transpose(1, 2, 0)}
    )
    with pytest.raises(ChoiceError, match="two prisms") as question:
        open_capture(tmp_path / "a.mat")
    capture = open_capture(question.value.choices[-1].setup)
    assert reconstruct(capture, Settings(preset="fast"), threads=1).psnr > 30
    bench = load_profile(save_profile(tmp_path / "a", capture.resolved)).setup
    np.testing.assert_array_equal(
        open_capture(bench, snapshot=tmp_path / "a.mat").optics.psi, capture.optics.psi
    )


def test_nameless_arrays_are_told_apart_between_two_prisms(tmp_path):
    snapshots, masks, _ = between_two_prisms("right", 1)
    np.savez(tmp_path / "a.npz", masks[0], snapshots[0])
    np.testing.assert_array_equal(open_capture(tmp_path / "a.npz", bands=BANDS).masks, masks[0])


def rolled(direction="right"):
    wide, sign = code(SIDE, SIDE + 2 * (BANDS - 1)), 1 if direction in ("right", "down") else -1
    masks = np.stack([np.roll(wide, 2 * sign * band, 1) for band in range(BANDS)])
    starts = range(0, 2 * BANDS, 2)[::sign]
    light = [
        np.pad(band, ((0, 0), (at, 2 * (BANDS - 1) - at))) for band, at in zip(CUBE, starts, strict=True)
    ]
    snapshot = (masks * light).sum(axis=0)
    return (snapshot, masks) if direction in ("right", "left") else (snapshot.T, masks.swapaxes(1, 2))


@pytest.mark.parametrize("direction", ["right", "left", "down", "up"])
def test_shifted_copies_over_a_sheared_scene_may_be_spectral(direction):
    video = capture_of_arrays(*rolled(direction))
    assert video.system == "cacti" and "may be spectral" in video.warnings[0]
    for changes in (video.suggestions[0].changes, {"system": "cassi"}):
        capture = capture_of_arrays(*rolled(direction), **changes)
        assert (capture.resolved.step, capture.resolved.direction) == (2, direction)
        assert capture.optics.cube_shape == CUBE.shape


def test_the_toolboxes_name_for_such_a_stack_settles_it(tmp_path):
    snapshot, masks = rolled()
    scipy.io.savemat(tmp_path / "a.mat", {"meas": snapshot, "mask_3d_shift": masks.transpose(1, 2, 0)})
    np.testing.assert_allclose(open_capture(tmp_path / "a.mat").optics.forward(CUBE), snapshot, rtol=1e-5)


def test_shifted_copies_over_a_whole_scene_get_only_a_note():
    masks = rolled()[1][..., :SIDE]
    snapshot = (masks * CUBE).sum(axis=0)
    video = capture_of_arrays(snapshot, masks)
    assert (video.system, video.warnings) == ("cacti", ()) and "spectral" in video.notes[0]
    assert capture_of_arrays(snapshot, masks, system="cassi").optics.cube_shape == CUBE.shape
    assert capture_of_arrays(snapshot, code(*CUBE.shape)).notes == ()
