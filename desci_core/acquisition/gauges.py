"""What an operator reads off a raw frame: exposure, saturation and focus."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from desci_core.acquisition.device import Frame
from desci_core.acquisition.takes import likely_full_scale
from desci_core.analysis.display import Look, Picture, render
from desci_core.arrays import Floats

SATURATED = (255, 40, 40)
"""The colour of clipped pixels."""
_BINS, _SAMPLED_SIDE, _FOCUS_SIDE = 96, 128, 384
# A capped lens is to look black, not like noise.
_LEAST_WHITE = 0.1
_STEADY = 1.2


@dataclass(frozen=True, eq=False)
class FrameStats:
    frame: Frame
    picture: Picture
    white: float
    full_scale: float
    counts: NDArray[np.int64]
    """The histogram, from 0 to the full scale."""
    level: float
    """Of the bright parts, as a share of full scale."""
    saturated: float
    """The share of pixels."""
    focus: float
    scaled: bool
    """False for numbers that are no counts of a camera, whose full scale is then merely their peak."""


def steady(before: float | None, now: float) -> float:
    """A white level that follows real changes only, so that the picture does not pump."""
    return before if before is not None and before / _STEADY < now < before * _STEADY else now


def frame_stats(
    frame: Frame, saturation: float | None = None, before: FrameStats | None = None
) -> FrameStats:
    counts = (
        frame.counts if frame.counts.dtype.kind != "f" else np.nan_to_num(frame.counts, posinf=0, neginf=0)
    )
    known = frame.controls.full_scale is not None or saturation is not None
    scaled, peak = known or counts.dtype.kind != "f", float(counts.max())
    guessed = likely_full_scale(peak, counts.dtype) if scaled else peak if peak > 0 else 1
    full_scale = frame.controls.full_scale or saturation or guessed
    # An odd stride meets all four sites of a mosaic.
    stride = max(counts.shape) // _SAMPLED_SIDE // 2 * 2 + 1
    sample = counts[::stride, ::stride].astype(np.float32)
    level = float(np.quantile(sample, 0.995))
    white = steady(before.white if before else None, max(level, _LEAST_WHITE * full_scale * known) or 1)
    picture = render(counts, Look(levels=(0, white)))
    # A guessed full scale may be merely the brightest pixel.
    clipped = counts >= min(full_scale, saturation or full_scale) if scaled else False
    picture[clipped] = SATURATED
    histogram = np.histogram(sample.clip(0, full_scale), _BINS, (0, full_scale))[0]
    return FrameStats(
        frame,
        picture,
        white,
        full_scale,
        histogram,
        level / full_scale,
        float(np.mean(clipped)),
        sharpness(counts),
        scaled,
    )


def sharpness(picture: Floats) -> float:
    """The contrast of the finest detail in the middle, in per cent. The light's level drops out of it.

    Pixels are compared two apart, so that a colour mosaic adds nothing.
    """
    top, left = (max(length - _FOCUS_SIDE, 0) // 2 for length in picture.shape[:2])
    middle = picture[top : top + _FOCUS_SIDE, left : left + _FOCUS_SIDE].astype(np.float32)
    if min(middle.shape[:2]) < 5 or (mean := float(middle.mean())) <= 0:
        return 0.0
    around = middle[:-4, 2:-2] + middle[4:, 2:-2] + middle[2:-2, :-4] + middle[2:-2, 4:]
    return 100 * float(np.abs(middle[2:-2, 2:-2] - around / 4).mean()) / mean
