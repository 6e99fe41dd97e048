"""Turning and moving masks. The last two axes are rows and columns."""

from __future__ import annotations

from typing import Literal

import numpy as np

from desci_core.arrays import Flags, Floats

Flip = Literal["rows", "columns", "both"]
Shift = tuple[float, float]

_LOBES = 4
_FLIPPED_AXES = {None: (), "rows": (-2,), "columns": (-1,), "both": (-2, -1)}


def turned(masks: Floats, transpose: bool, flip: Flip | None) -> Floats:
    """Transposed first, then flipped."""
    return np.flip(masks.swapaxes(-1, -2) if transpose else masks, _FLIPPED_AXES[flip])


def is_binary(masks: Floats) -> bool:
    sample = masks[..., :: max(masks.shape[-2] // 64, 1), :]
    return bool(((sample == 0) | (sample == sample.max())).all())


def grain(masks: Floats) -> float:
    """About the side of the masks' elements, in pixels: the width of their autocorrelation."""
    from scipy.ndimage import uniform_filter

    plane = masks.reshape(-1, *masks.shape[-2:])[0]
    top, left = (max(length - 128, 0) // 2 for length in plane.shape)
    part = plane[top : top + 128, left : left + 128]
    part = part - uniform_filter(part, 31)
    alike = [(part * (np.roll(part, by, 0) + np.roll(part, by, 1))).sum() for by in range(1, 8)]
    return 1 + float(np.clip(alike, 0, None).sum() / (np.square(part).sum() + 1e-30))


def moved(pictures: Floats, shift: Shift, *, sharp: bool) -> Floats:
    """Moved down and right. Whole pixels wrap round at the edges.

    A pixel that straddles a `sharp` edge gets its share of each side. Masks that optics have blurred already
    are interpolated by Lanczos' kernel, which blurs them little more.
    """
    from scipy.ndimage import convolve1d

    for axis, distance in zip((-2, -1), shift, strict=True):
        whole = round(distance)
        if distance != whole:
            away = np.arange(-_LOBES, _LOBES + 1) - (distance - whole)
            weights = (
                (1 - abs(away)).clip(0)
                if sharp
                else np.sinc(away) * np.sinc(away / _LOBES) * (abs(away) < _LOBES)
            )
            pictures = convolve1d(pictures, weights / weights.sum(), axis, mode="reflect")
        if whole:
            pictures = np.roll(pictures, whole, axis)
    return pictures


def shifted(masks: Floats, shift: Shift) -> tuple[Floats, Flags]:
    """The masks moved down and right, and the pixels that came in from beyond the edge, at the mean value."""
    result = moved(masks, shift, sharp=is_binary(masks)).clip(masks.min(), masks.max())
    rows, columns = (np.arange(length) - by for length, by in zip(masks.shape[-2:], shift, strict=True))
    unknown = ((rows < 0) | (rows > len(rows) - 1))[:, None] | (columns < 0) | (columns > len(columns) - 1)
    result[..., unknown] = masks.mean()
    return result, unknown


def swept(mask: Floats, step: Shift, count: int, size: tuple[int, int]) -> tuple[Floats, Flags]:
    """One mask that moves by `step` a frame, as a sensor of `size` sees it, and the pixels that it leaves.

    A mask larger than the sensor starts where it has the most room to travel.
    """
    window = tuple(
        slice(length - seen, None) if by > 0 else slice(seen)
        for length, seen, by in zip(mask.shape, size, step, strict=True)
    )
    masks, unknown = np.empty((count, *size), np.float32), np.zeros(size, bool)
    for frame in range(count):
        whole, outside = shifted(mask, (round(frame * step[0], 6), round(frame * step[1], 6)))
        masks[frame] = whole[window]
        unknown |= outside[window]
    return masks, unknown


def shift_text(shift: Shift) -> str:
    ways = (("up", "down"), ("left", "right"))
    return " and ".join(f"{abs(by):g} px {way[by > 0]}" for by, way in zip(shift, ways, strict=True) if by)
