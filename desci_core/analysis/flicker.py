"""Showing a video whose frames were exposed unevenly. The data stays as it was solved."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from desci_core.analysis.display import auto_levels
from desci_core.arrays import Floats
from desci_core.priors.channels import frame_gains

Levels = tuple[float, float]

_SAMPLES = 5
_LEVELS_SIDE = 256


def evened(video: Floats) -> Floats:
    """The frames of one snapshot at one brightness: `video` itself if it does not flicker."""
    gains = frame_gains(video)
    # NaN in a cube that was opened to be viewed gives gains of NaN.
    if not np.isfinite(gains).all() or (gains == 1).all():
        return video
    return video / gains.reshape(-1, *[1] * (video.ndim - 1))


def exposures_of(video: Floats) -> tuple[float, ...]:
    """Each frame's brightness over the usual one's; empty if the video does not flicker."""
    gains = frame_gains(video)
    return () if (gains == 1).all() else tuple(round(gain, 3) for gain in gains.tolist())


def evened_levels(video: Floats) -> Levels | None:
    """Black and white for the evened frames; None if they do not flicker."""
    even, stride = evened(video), -(-max(video.shape[1:3]) // _LEVELS_SIDE)
    if even is video:
        return None
    # The usual frame decides: the dimmest, once brightened, is mostly noise at its extremes.
    lows, highs = zip(*(auto_levels(frame[::stride, ::stride]) for frame in even), strict=True)
    return float(np.median(lows)), float(np.median(highs))


def sample_places(count: int) -> list[int]:
    """A few of `count` snapshots, from the first to the last, to take a recording's contrast from."""
    return sorted({round((count - 1) * step / (_SAMPLES - 1)) for step in range(_SAMPLES)})


def widest(levels: Iterable[Levels | None]) -> Levels | None:
    known = [each for each in levels if each is not None]
    return (min(low for low, _ in known), max(high for _, high in known)) if known else None
