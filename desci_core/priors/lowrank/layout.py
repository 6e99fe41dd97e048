"""How a cube lies in the flat, padded arrays that the kernels read, and how a patch lies in those."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.kernels.records import LANES, Patch
from desci_core.priors.buffers import aligned_zeros
from desci_core.priors.lowrank.shapes import GroupShape

Offsets = NDArray[np.integer]

_CACHE_LINE = 16


class Layout:
    """(frames, rows, columns), with room for vectors that run past a row or the last frame.

    Offsets count pixels. A pixel's channels lie side by side, so a row of a small patch still fills vectors.
    """

    def __init__(self, frames: int, rows: int, columns: int) -> None:
        self.shape = (frames, rows, columns)
        # An odd number of cache lines, so that neighbouring rows and frames fall into different cache sets.
        self.row_stride = (-(-(columns + LANES) // _CACHE_LINE) | 1) * _CACHE_LINE
        self.padded_shape = (frames, rows | 1, self.row_stride)
        self.frame_stride = (rows | 1) * self.row_stride
        self.size = frames * self.frame_stride + (LANES + 1) * self.row_stride
        if self.size >= 2**31:
            raise InputError("The cube has over two billion voxels.", "Solve it by regions.", field="crop")

    def zeros(self, channels: int = 1) -> Floats:
        return aligned_zeros(channels * self.size)

    def view(self, flat: Floats) -> Floats:
        """As (frames, rows, columns, channels), with the padding of rows and columns."""
        channels = len(flat) // self.size
        return flat[: channels * self.shape[0] * self.frame_stride].reshape(*self.padded_shape, channels)

    def positions(self, offsets: Offsets) -> Offsets:
        """Frame, row and column along a new last axis."""
        frames, rest = np.divmod(offsets.astype(np.int64), self.frame_stride)
        return np.stack([frames, *np.divmod(rest, self.row_stride)], axis=-1)

    def offsets(self, frames: int, rows: Offsets, columns: Offsets | int) -> Offsets:
        f, i, j = np.ix_(np.arange(frames), rows, np.atleast_1d(columns))
        return (f * self.frame_stride + i * self.row_stride + j).ravel()

    def patch(self, shape: GroupShape, channels: int, taper: Floats) -> Patch:
        """The window is `taper` along the rows times `taper` along the columns."""
        width, lines = shape.size * channels, shape.depth * shape.size
        starts = np.arange(0, width, LANES)
        offsets = (channels * self.offsets(shape.depth, np.arange(shape.size), 0)[:, None] + starts).ravel()
        places = (np.arange(lines)[:, None] * width + starts).ravel()
        plane = np.pad(np.outer(taper, taper.repeat(channels)), ((0, 0), (0, -width % LANES)))
        window = np.tile(plane.ravel(), shape.depth)
        if len(offsets) % 2:
            offsets, places = np.append(offsets, 0), np.append(places, lines * width)
            window = np.pad(window, (0, LANES))
        return Patch(lines * width, channels, offsets, places, window, (window > 0).astype(np.float32))
