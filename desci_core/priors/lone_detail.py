"""Keeping fine detail from gathering in one frame of (channels, frames, rows, columns)."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, box
from desci_core.priors.workers import Workers

_NEIGHBOURS = (0.25, 0.25, 0.0, 0.25, 0.25)
# A frame may hold this many times its neighbours' detail, and any detail as faint as this.
_TOLERANCE, _FAINT = 2.5, 0.01


def limit_lone_detail(channels: Floats, share: float, workers: Workers) -> None:
    """Take from each frame a `share` of the detail by which it exceeds its neighbours in time, in place.

    Soft masks hardly tell which frame a texture belongs to. The low-rank step then prefers one frame of wild
    patterns and many blank ones to the same mild texture in all.
    """
    if channels.shape[1] < 3:
        return
    detail = blurred(channels, (box(5),) * 2, workers)
    np.subtract(channels, detail, out=detail)
    energy = blurred(np.square(detail[0]), (box(9),) * 2, workers)
    allowed = blurred(energy, (_NEIGHBOURS, box(9), box(9)), workers)
    allowed *= np.float32(_TOLERANCE)
    allowed += np.float32(_FAINT**2)
    allowed /= np.maximum(energy, allowed, out=energy)
    np.sqrt(allowed, out=allowed)
    allowed -= 1
    allowed *= np.float32(share)
    detail *= allowed
    channels += detail
