"""How a cube lies in the flat, padded arrays that the kernels read, and how a patch lies in those."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from desci_core.arrays import Floats
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.simd import LANES

Offsets = NDArray[np.int64]

_CACHE_LINE = 16


def _spread(length: int) -> int:
    """An odd number of cache lines, so that neighbouring rows and frames fall into different cache sets."""
    return (-(-length // _CACHE_LINE) | 1) * _CACHE_LINE


class Layout:
    """(channels, frames, rows, columns), with room for vectors that run past a row or the last frame."""

    def __init__(self, frames: int, rows: int, columns: int) -> None:
        self.shape = (frames, rows, columns)
        self.row_stride = _spread(columns + LANES)
        self.frame_stride = _spread(rows * self.row_stride)
        self.channel_stride = _spread(frames * self.frame_stride)

    def zeros(self, channels: int = 1) -> Floats:
        return np.zeros(channels * self.channel_stride + (LANES + 1) * self.row_stride, np.float32)

    def view(self, flat: Floats, channels: int = 1) -> Floats:
        strides = (self.channel_stride, self.frame_stride, self.row_stride, 1)
        return as_strided(flat, (channels, *self.shape), [stride * flat.itemsize for stride in strides])

    def positions(self, offsets: Offsets) -> Offsets:
        """Frame, row and column along a new last axis."""
        frames, rest = np.divmod(offsets, self.frame_stride)
        return np.stack([frames, *np.divmod(rest, self.row_stride)], axis=-1)

    def offsets(self, channels: int, frames: int, rows: Offsets, columns: Offsets) -> Offsets:
        c, f, i, j = np.ix_(np.arange(channels), np.arange(frames), rows, columns)
        return (c * self.channel_stride + f * self.frame_stride + i * self.row_stride + j).ravel()


@dataclass(frozen=True)
class Patch:
    """A patch as runs of up to one vector of neighbouring voxels."""

    runs: Offsets
    """For each run, its offset from the corner in the volume, and its place in the flattened patch."""
    length: int
    channel_runs: int
    """How many of the runs lie in the first channel."""
    window: Floats
    """The weights under which each run is added back; 0 in the lanes beyond its end."""
    footprint: Floats
    """1 where the window is not 0."""

    @classmethod
    def of(cls, shape: GroupShape, layout: Layout, channels: int, taper: float) -> Patch:
        size, planes = shape.size, channels * shape.depth
        starts = np.arange(0, size, LANES)
        places = (np.arange(planes * size)[:, None] * size + starts).ravel()
        runs = np.stack([layout.offsets(channels, shape.depth, np.arange(size), starts), places], axis=1)
        window = np.zeros((planes, size, len(starts) * LANES), np.float32)
        window[..., :size] = np.outer(np.kaiser(size, taper), np.kaiser(size, taper))
        footprint = (window > 0).astype(np.float32)
        return cls(runs, planes * size * size, len(runs) // channels, window.ravel(), footprint.ravel())
