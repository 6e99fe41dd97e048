"""Reading a dispersion off a stack of masks that lies as on the sensor."""

from __future__ import annotations

from typing import Any

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Dispersion

_LINES = 32
_LEAST_LIKENESS = 0.6
# An even scene gives about a quarter.
_TAPER = 0.5
_LEAST_EDGE = 0.02
_LEVEL = 1.25


def offsets_of_margins(masks: Floats) -> Dispersion | None:
    """The dispersion of a stack in which a window of one width moves on from band to band, amid zeros."""
    for axis, directions in ((1, ("right", "left")), (2, ("down", "up"))):
        if masks[0].any(axis=axis - 1).all():
            continue
        lit = np.asarray(masks.any(axis=axis))
        starts, ends = (edges - edges.min() for edges in (lit.argmax(axis=1), lit[:, ::-1].argmax(axis=1)))
        extent = int(starts.max())
        # A rolling shutter is such a window too, but a narrow one.
        if 0 < extent < lit.shape[1] * 2 / 3 and (starts + ends == extent).all():
            direction: Any = directions[int(starts[0] > starts[-1])]
            return Dispersion(tuple(map(float, ends if starts[0] > starts[-1] else starts)), direction)
    return None


def offsets_of_copies(masks: Floats) -> Dispersion | None:
    """The dispersion of a stack of copies of one mask, each further along its rows or columns."""
    ways: Any = ((masks, ("right", "left")), (masks.swapaxes(1, 2), ("down", "up")))
    for stack, directions in ways:
        middle, length = stack.shape[1] // 2, stack.shape[2]
        lines = stack[:, max(middle - _LINES // 2, 0) : middle + _LINES // 2]
        first, shifts = _spectra(lines[0]).conj(), [0]
        for mask in lines[1:]:
            likeness = np.fft.irfft((_spectra(mask) * first).sum(axis=0), length)
            if likeness.max() < _LEAST_LIKENESS:
                break
            shifts.append((int(likeness.argmax()) + length // 2) % length - length // 2)
        steps = np.diff(shifts)
        if len(shifts) == len(masks) and shifts[-1] and (steps * shifts[-1] >= 0).all():
            return Dispersion(tuple(float(abs(shift)) for shift in shifts), directions[shifts[-1] < 0])
    return None


def _spectra(lines: Floats) -> Any:
    """Of the fine pattern, at unit length. Uneven light does not move with the mask."""
    fine = lines - np.roll(lines, 1, axis=1)
    return np.fft.rfft(fine / (np.linalg.norm(fine) or 1), axis=1)


def tapers(snapshot: Floats, dispersion: Dispersion, *, strictly: bool = False) -> bool:
    """Whether the light fades at both ends, as it does where ever fewer sheared bands reach.

    A lens darkens the edges too, but over a longer way. `strictly` rules that out, and some spectral scenes.
    """
    light, extent = np.nan_to_num(snapshot).mean(axis=int(not dispersion.horizontal)), dispersion.extent
    length = max(extent // 2, 1)
    edge, inside, further = (
        np.array([side[start : start + length].sum() for side in (light, light[::-1])])
        for start in (0, extent, extent + length)
    )
    # Lights in the dark leave the very edge black, as a shear does not.
    levels_off = (further < _LEVEL * inside).any() and (
        edge > _LEAST_EDGE * np.maximum(inside, length * light.mean())
    ).all()
    return bool((edge < _TAPER * inside).all() and (inside > 0).all() and (levels_off or not strictly))
