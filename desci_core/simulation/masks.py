"""Coded apertures, as calibrated and as they lie after the bench was knocked."""

from __future__ import annotations

import math

import numpy as np

from desci_core.arrays import Floats
from desci_core.simulation.recipe import ELEMENT, IMAGED_KINDS, Recipe

# A lens blurs a mask by about this many pixels, and chrome on glass is never quite opaque.
_BLUR, _LEAK = 0.5, 0.04
_RIM = 72


def make_masks(recipe: Recipe, count: int, rows: int, columns: int) -> tuple[Floats, Floats]:
    """The calibrated masks and those that take the snapshot, each (count, rows, columns)."""
    random = np.random.default_rng((recipe.seed, 0))
    if recipe.mask_kind in IMAGED_KINDS:
        return _imaged(random, recipe, count, rows, columns)
    if recipe.mask_kind == "shifted":
        sheet = _pattern(random, recipe, (1, rows, columns + count - 1))
    else:
        sheet = _pattern(random, recipe, (count, rows, columns))

    def framed(pattern: Floats) -> Floats:
        return _windows(pattern[0], count) if recipe.mask_kind == "shifted" else pattern

    calibrated = framed(sheet)
    if not any(recipe.misalign):
        return calibrated, calibrated
    return calibrated, framed(_moved(sheet, recipe, random))


def _imaged(
    random: np.random.Generator, recipe: Recipe, count: int, rows: int, columns: int
) -> tuple[Floats, Floats]:
    """Square elements through a lens. The sheet reaches beyond the sensor, as far as it can be knocked."""
    from scipy.sparse import csr_array
    from scipy.special import ndtr

    element, swept = recipe.element or ELEMENT, recipe.mask_kind == "swept"
    lengths = (rows, columns + swept * (count - 1))
    elements = [math.ceil((length + 2 * _RIM) / element) for length in lengths]
    sheets = random.random((1 if swept else count, *elements), np.float32) < recipe.density

    def shares(axis: int, shift: float) -> csr_array:
        """How much of each pixel's light comes through each row or column of elements."""
        centres = np.arange(lengths[axis])[:, None] + 0.5 + _RIM - shift
        near = (centres // element).astype(int) + np.arange(-3, 4)
        share = np.diff(ndtr((np.c_[near, near[:, -1] + 1] * element - centres) / _BLUR)).astype(np.float32)
        places = (np.indices(near.shape)[0].ravel(), near.clip(0, elements[axis] - 1).ravel())
        return csr_array((share.ravel(), places), (lengths[axis], elements[axis]))

    def seen(down: float, right: float) -> Floats:
        vertical, horizontal = shares(0, down), shares(1, right)
        images = np.stack([vertical @ (horizontal @ sheet.T).T for sheet in sheets]).clip(0, 1)
        return _windows(images[0], count) if swept else images

    calibrated = seen(0, 0)
    return calibrated, seen(*recipe.misalign) if any(recipe.misalign) else calibrated


def _windows(sheet: Floats, count: int) -> Floats:
    """What the sensor sees of a sheet that moves one pixel to the right each frame."""
    columns = sheet.shape[1] - count + 1
    return np.stack([sheet[:, left : left + columns] for left in reversed(range(count))])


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
