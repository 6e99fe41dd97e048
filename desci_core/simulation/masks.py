"""Coded apertures, as calibrated and as they lie after the bench was knocked."""

from __future__ import annotations

import math

import numpy as np

from desci_core.arrays import Floats
from desci_core.simulation.recipe import Recipe

# A lens blurs a mask by about this many pixels, and chrome on glass is never quite opaque.
_BLUR, _LEAK = 0.5, 0.04


def make_masks(recipe: Recipe, count: int, rows: int, columns: int) -> tuple[Floats, Floats]:
    """The calibrated masks and those that take the snapshot, each (count, rows, columns)."""
    random = np.random.default_rng((recipe.seed, 0))
    if recipe.mask_kind == "shifted":
        sheet = _pattern(random, recipe, (1, rows, columns + count - 1))
    else:
        sheet = _pattern(random, recipe, (count, rows, columns))

    def framed(pattern: Floats) -> Floats:
        if recipe.mask_kind != "shifted":
            return pattern
        return np.stack([pattern[0, :, left : left + columns] for left in reversed(range(count))])

    calibrated = framed(sheet)
    if not any(recipe.misalign):
        return calibrated, calibrated
    return calibrated, framed(_moved(sheet, recipe, random))


def _pattern(random: np.random.Generator, recipe: Recipe, shape: tuple[int, ...]) -> Floats:
    holes = (random.random(shape, np.float32) < recipe.density).astype(np.float32)
    if recipe.mask_kind != "grey":
        return holes
    from scipy.ndimage import gaussian_filter

    return np.minimum(_LEAK + (1 - _LEAK) * gaussian_filter(holes, (0, _BLUR, _BLUR)), 1)


def _moved(sheet: Floats, recipe: Recipe, random: np.random.Generator) -> Floats:
    """The mask is larger than the sensor, so a part that was never calibrated moves into view."""
    count, rows, columns = sheet.shape
    rim = math.ceil(max(map(abs, recipe.misalign))) + 1
    whole = _pattern(random, recipe, (count, rows + 2 * rim, columns + 2 * rim))
    whole[:, rim:-rim, rim:-rim] = sheet
    for axis, shift in enumerate(recipe.misalign, 1):
        near, share = math.floor(shift), np.float32(shift % 1)
        whole = (1 - share) * np.roll(whole, near, axis) + share * np.roll(whole, near + 1, axis)
    return whole[:, rim:-rim, rim:-rim]
