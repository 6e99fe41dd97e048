"""How far a camera's masks are from sharp ones, which are binary and have one element a pixel."""

from __future__ import annotations

import numpy as np

from desci_core.optics import MaskedOptics, Optics, Sheared

_SIDE, _WIDEST_ELEMENT = 128, 6
# From sharp to soft. A blur of 0.5 px gives a likeness of 0.26 and halves the contrast of 0.5.
_LIKENESS, _CONTRAST = (0.1, 0.25), (0.4, 0.27)


def softness_of(optics: Optics) -> float:
    """0 for sharp masks, and 1 where neighbouring pixels are alike or the masks' contrast is low.

    Frames are told apart only by how their masks differ. Where that pattern is coarse, its errors pass for
    the scene; where it is faint, each step says little. Either way the run needs more steps, and bolder ones.
    """
    if not isinstance(optics, MaskedOptics):
        return 0.0
    top, left = (max(length - _SIDE, 0) // 2 for length in optics.masks.shape[-2:])
    masks = optics.masks[..., top : top + _SIDE, left : left + _SIDE].astype(np.float64)
    masks = masks.reshape(-1, *masks.shape[-2:])
    # Under a shear, one pixel's frames are seen through different parts of one mask.
    axes = (1, 2) if isinstance(optics, Sheared) else 0
    pattern = masks - masks.mean(axis=axes, keepdims=True)
    variance = float(np.square(pattern).mean())
    if variance == 0 or min(masks.shape[1:]) < 2:
        return 0.0
    neighbours = (pattern[:, 1:] * pattern[:, :-1]).mean() + (pattern[:, :, 1:] * pattern[:, :, :-1]).mean()
    count = masks[0].size if axes else len(masks)
    contrast = variance * count / (count - 1) / np.square(masks).mean()
    coarse, faint = (
        np.interp(neighbours / 2 / variance, _LIKENESS, (0, 1)),
        np.interp(-contrast, np.negative(_CONTRAST), (0, 1)),
    )
    return round(float(max(coarse, faint)), 1)


def element_area(optics: MaskedOptics) -> float:
    """The pixels over which a mask is alike: 1 for a sharp one."""
    mask = optics.masks.reshape(-1, *optics.masks.shape[-2:])[0, :_SIDE, :_SIDE]
    pattern, widths = mask - mask.mean(), []
    for axis in (0, 1):
        likeness = [np.vdot(pattern, np.roll(pattern, lag, axis)) for lag in range(_WIDEST_ELEMENT)]
        widths.append(max(2 * sum(likeness) / (likeness[0] + 1e-20) - 1, 1))
    return float(np.prod(widths))
