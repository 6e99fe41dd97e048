"""How a cube lies in the flat, padded arrays that the kernels read, and how a patch lies in those."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.native.values import LANES
from desci_core.priors.lowrank.shapes import GroupShape

Offsets = NDArray[np.integer]

_CACHE_LINE = 16


def _spread(length: int) -> int:
    """An odd number of cache lines, so that neighbouring rows and frames fall into different cache sets."""
    return (-(-length // _CACHE_LINE) | 1) * _CACHE_LINE


class Layout:
    """(frames, rows, columns), with room for vectors that run past a row or the last frame.

    Offsets count pixels. A pixel's channels lie side by side, so a row of a small patch still fills vectors.
    """

    def __init__(self, frames: int, rows: int, columns: int) -> None:
        self.shape = (frames, rows, columns)
        self.row_stride = _spread(columns + LANES)
        self.frame_stride = _spread(rows * self.row_stride)
        self.size = frames * self.frame_stride + (LANES + 1) * self.row_stride
        if self.size >= 2**31:
            raise InputError("The cube has over two billion voxels.", "Solve it by regions.", field="crop")

    def zeros(self, channels: int = 1) -> Floats:
        return np.zeros(channels * self.size, np.float32)

    def view(self, flat: Floats, channels: int = 1, *, apart: bool = False) -> Floats:
        """As (channels, frames, rows, columns). With `apart`, whole channels lie one after the other."""
        channel, pixel = (self.size, 1) if apart else (1, channels)
        strides = (channel, pixel * self.frame_stride, pixel * self.row_stride, pixel)
        return np.ndarray((channels, *self.shape), flat.dtype, flat, 0, [s * flat.itemsize for s in strides])

    def positions(self, offsets: Offsets) -> Offsets:
        """Frame, row and column along a new last axis."""
        frames, rest = np.divmod(offsets.astype(np.int64), self.frame_stride)
        return np.stack([frames, *np.divmod(rest, self.row_stride)], axis=-1)

    def offsets(self, frames: int, rows: Offsets, columns: Offsets | int) -> Offsets:
        f, i, j = np.ix_(np.arange(frames), rows, np.atleast_1d(columns))
        return (f * self.frame_stride + i * self.row_stride + j).ravel()


class Patch(NamedTuple):
    """A patch as an even number of runs, each of up to one vector of neighbouring values."""

    length: Any
    channels: Any
    offsets: Any
    """Of each run, from the corner in the volume."""
    places: Any
    """Of each run, in the flattened patch."""
    window: Any
    """The weights under which each run is added back; 0 in the lanes beyond its end."""
    footprint: Any
    """1 where the window is not 0."""

    @classmethod
    def of(cls, shape: GroupShape, layout: Layout, channels: int, taper: Floats) -> Patch:
        """The window is `taper` along the rows times `taper` along the columns."""
        width, lines = shape.size * channels, shape.depth * shape.size
        starts = np.arange(0, width, LANES)
        offsets = (channels * layout.offsets(shape.depth, np.arange(shape.size), 0)[:, None] + starts).ravel()
        places = (np.arange(lines)[:, None] * width + starts).ravel()
        plane = np.pad(np.outer(taper, taper.repeat(channels)), ((0, 0), (0, -width % LANES)))
        window = np.tile(plane.ravel(), shape.depth)
        if len(offsets) % 2:
            offsets, places = np.append(offsets, 0), np.append(places, lines * width)
            window = np.pad(window, (0, LANES))
        return cls(lines * width, channels, offsets, places, window, (window > 0).astype(np.float32))
