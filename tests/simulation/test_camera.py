from dataclasses import replace

import numpy as np
import pytest

from desci_core.errors import InputError
from desci_core.simulation import Recipe, simulate
from desci_core.simulation.storyboard import storyboard

SMALL = Recipe(size=(24, 34), frames=4)
CAMERAS = [
    {},
    {"mask_kind": "shifted", "misalign": (1, -0.5)},
    {"system": "bayer", "bayer": "GBRG", "mask_kind": "grey"},
    *({"system": "cassi", "step": 1.4, "direction": way} for way in ("right", "left", "down", "up")),
]


def taken(**changes):
    return simulate(replace(SMALL, **changes))


def test_each_snapshot_is_the_sum_of_its_masked_frames():
    simulation = taken(snapshots=3)
    frames = simulation.truth.reshape(3, 4, 24, 34)
    assert simulation.snapshots == pytest.approx((frames * simulation.masks).sum(axis=1), abs=1e-5)
    assert np.array_equal(taken(first_frame=5).truth, frames[1])


@pytest.mark.parametrize("camera", CAMERAS)
def test_the_exposures_add_up_to_the_snapshot(camera):
    simulation = taken(**camera)
    assert sum(light for _, light in simulation.exposures()) == pytest.approx(
        simulation.snapshots[0], abs=1e-5
    )


@pytest.mark.parametrize("camera", CAMERAS[:4])
def test_the_storyboard_brightens_until_it_is_the_noisy_snapshot(camera):
    simulation = taken(snr=10, **camera)
    moments = list(storyboard(simulation))
    assert len(moments) == 4 and (np.diff([moment.total.mean() for moment in moments]) > 0).all()
    assert np.corrcoef(moments[-1].total[..., 0].ravel(), simulation.snapshots.clip(0).ravel())[0, 1] > 0.999


def test_a_recipe_repeats_and_a_seed_changes_masks_and_noise():
    first, again, other = taken(snr=20), taken(snr=20), taken(snr=20, seed=1)
    assert np.array_equal(first.snapshots, again.snapshots)
    assert np.array_equal(first.truth, other.truth) and (first.masks != other.masks).mean() > 0.4


def test_the_kinds_of_mask():
    random, shifted, grey = (
        taken(mask_kind=kind, density=0.3).masks for kind in ("random", "shifted", "grey")
    )
    assert set(np.unique(random)) == {0, 1} and random.mean() == pytest.approx(0.3, abs=0.03)
    assert np.array_equal(shifted[1:, :, 1:], shifted[:-1, :, :-1])
    assert len(np.unique(grey)) > 100 and 0 < grey.min() < grey.max() <= 1


@pytest.mark.parametrize("element", [1.5, 2, 4])
def test_a_lens_images_elements_of_the_width_asked_for(element):
    masks = taken(size=(96, 120), mask_kind="lens", element=element, density=0.3).masks
    assert masks.mean() == pytest.approx(0.3, abs=0.03) and 0 <= masks.min() < masks.max() <= 1
    pattern = masks - masks.mean()
    alike = [np.mean(pattern * np.roll(pattern, lag, axis=2)) / pattern.var() for lag in range(-8, 9)]
    # Two pixels are alike as far as they share an element, which the blur widens a little.
    assert element < sum(alike) < element + 1.2


def test_an_imaged_mask_is_swept_and_knocked_as_a_whole():
    still, knocked = (taken(mask_kind="swept", element=2.5, misalign=by) for by in ((0, 0), (2, 3)))
    assert np.array_equal(still.masks[1:, :, 1:], still.masks[:-1, :, :-1])
    assert np.array_equal(still.masks, knocked.masks)
    expected = (np.roll(still.masks, (2, 3), (1, 2)) * still.truth).sum(axis=0)
    assert knocked.snapshots[0, 2:, 3:] == pytest.approx(expected[2:, 3:], abs=1e-5)


def test_white_noise_has_the_snr_asked_for():
    clean, noisy = (taken(size=(64, 64), snr=snr).snapshots for snr in (None, 20))
    assert 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(noisy - clean)) == pytest.approx(20, abs=0.3)


def test_shot_noise_has_the_variance_of_a_count():
    clean, noisy = (taken(size=(64, 64), photons=photons).snapshots for photons in (None, 500))
    gain = 500 / clean.max()
    assert np.var(gain * (noisy - clean)) == pytest.approx(gain * clean.mean(), rel=0.1)


def test_a_misaligned_snapshot_is_taken_through_masks_moved_down_and_right():
    simulation = taken(misalign=(2, 3))
    expected = (np.roll(simulation.masks, (2, 3), (1, 2)) * simulation.truth).sum(axis=0)
    assert simulation.snapshots[0, 2:, 3:] == pytest.approx(expected[2:, 3:], abs=1e-5)
    assert np.array_equal(simulation.masks, taken().masks)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("frames", 1), ("frames", 2.5), ("size", (4, 40)), ("size", 32), ("density", 0), ("density", None),
        ("snr", np.nan), ("photons", -1), ("mask_kind", "blue"), ("system", "film"), ("system", None),
        ("step", -1), ("misalign", (1,)), ("seed", -1), ("element", 3),
    ],
)  # fmt: skip
def test_a_wrong_choice_is_refused_by_name(name, value):
    with pytest.raises(InputError) as caught:
        Recipe(**{name: value})
    assert caught.value.field == name


def test_what_cannot_fit_in_memory_is_refused_before_it_is_drawn():
    with pytest.raises(InputError, match="memory"):
        taken(size=(8192, 8192), frames=1024, snapshots=9999)
