"""Hot and dead pixels in the pictures of the masks."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Flags, Floats

_REACH = 4
# More than this share of odd pixels is the masks' own pattern.
_MOST_SHARE = 0.02


def _neighbours(masks: NDArray, flags: Flags, reach: int) -> NDArray:
    """The values around each flagged pixel, as (masks, pixels, neighbours)."""
    rows, columns = np.nonzero(flags)
    down, across = np.delete(
        np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1), 2 * reach * (reach + 1), 1
    )
    places = (np.abs(rows[:, None] + down), np.abs(columns[:, None] + across))
    down, across = (
        np.minimum(at, np.abs(2 * n - 2 - at)).clip(max=n - 1)
        for at, n in zip(places, flags.shape, strict=True)
    )
    return masks[:, down, across]


def _hot(masks: Floats, highest: Floats, lowest: Floats) -> Flags:
    """Far above the open pixels nearby; or above them at all, and the same in every mask."""
    lit = highest[highest > 0]
    hot = highest > 1.02 * np.quantile(lit, 1 - _MOST_SHARE, method="lower")
    if hot.any():
        around = np.sort(_neighbours(highest[None], hot, _REACH)[0], axis=1)
        ceiling = np.maximum(around[:, -6], np.median(lit))
        stuck = (lowest[hot] > 1.02 * ceiling) & (
            (len(masks) > 2)
            | (highest[hot] == highest.max()) & (np.count_nonzero(highest == highest.max()) > 2)
        )
        hot[hot] = (highest[hot] > 1.6 * np.maximum(ceiling, np.quantile(lit, 0.9))) | stuck
    return hot


def _dead(masks: Floats, highest: Floats) -> Flags:
    """Dark in every mask, where a lens would have let the neighbours' light spill over."""
    middling = np.mean(
        (masks[:, ::3, ::3] > 0.1 * highest.max()) & (masks[:, ::3, ::3] < 0.7 * highest.max())
    )
    dead = (highest <= 0) & (middling > 0.2)
    if dead.any() and dead.mean() < _MOST_SHARE:
        around = _neighbours(masks, dead, 1)
        dead[dead] = np.median(around, axis=2).max(axis=0) > 0.25 * np.quantile(highest, 0.9)
        return dead
    return np.zeros_like(dead)


def without_bad_pixels(masks: Floats) -> tuple[Floats, Flags]:
    """The masks with hot and dead pixels filled in from their neighbours, and where those are."""
    highest, lowest = masks.max(axis=0), masks.min(axis=0)
    if min(highest.shape) < 4 * _REACH or not np.isfinite(highest).all() or highest.max() <= 0:
        return masks, np.zeros(highest.shape, bool)
    bad = _hot(masks, highest, lowest)
    bad |= _dead(masks, np.where(bad, np.median(highest), highest))
    if bad.any():
        masks, good = masks.copy(), ~_neighbours(bad[None], bad, 1)
        masks[:, bad] = (_neighbours(masks, bad, 1) * good).sum(axis=2) / good.sum(axis=2).clip(min=1)
    return masks, bad
