"""Cutting a snapshot and its masks into square blocks, and averaging the blocks' videos into one."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats


def grid(length: int, side: int, step: int, phase: int = 0) -> np.ndarray:
    """Where blocks begin along one axis, so that they reach both ends."""
    return np.unique(np.r_[0, np.arange(phase % step, length - side, step), length - side])


class Blocks:
    """A snapshot and the (depth, rows, columns) masks that it was taken through.

    A block is named by its corner: the flat index of its first pixel.
    """

    def __init__(self, snapshot: Floats, masks: Floats, side: int) -> None:
        self.side, self.depth, self.given = side, len(masks), snapshot.shape
        # A picture smaller than a block is filled up with closed pixels.
        filling = [(0, max(side - length, 0)) for length in snapshot.shape]
        self._snapshot = np.pad(snapshot, filling)
        self.shape = self._snapshot.shape
        self._masks = np.ascontiguousarray(np.pad(masks, [(0, 0), *filling]).reshape(self.depth, -1).T)
        self.offsets = (np.arange(side)[:, None] * self.shape[1] + np.arange(side)).reshape(-1, 1)

    def corners(self, step: int, turn: int = 0) -> np.ndarray:
        """(rows, columns) of blocks that cover the picture. Each `turn` shifts the grid."""
        rows, columns = (
            grid(self.shape[0], self.side, step, turn),
            grid(self.shape[1], self.side, step, turn + turn // step),
        )
        return rows[:, None] * self.shape[1] + columns

    def seen(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The masks as (pixels, depth, blocks) and the snapshots as (pixels, blocks)."""
        places = self.offsets + corners
        masks = np.ascontiguousarray(self._masks[places].swapaxes(1, 2))
        return masks, self._snapshot.take(places)


class Average:
    """The mean of overlapping blocks, in which a block's middle counts for more than its edge."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._weights = np.zeros(blocks.shape[0] * blocks.shape[1], np.float32)
        self._sums = np.zeros((len(self._weights), blocks.depth), np.float32)
        taper = np.sin(np.pi * (np.arange(blocks.side) + 0.5) / blocks.side, dtype=np.float32)
        self._window = np.outer(taper, taper).ravel()

    def add(self, corners: np.ndarray, videos: np.ndarray) -> None:
        """`videos` is (blocks, pixels · depth)."""
        pixels = videos.reshape(len(corners), -1, self._blocks.depth).swapaxes(0, 1)
        for places, values, weight in zip(self._blocks.offsets + corners, pixels, self._window, strict=True):
            self._sums[places] += weight * values
            self._weights[places] += weight

    def video(self) -> Floats:
        """(depth, rows, columns), and NaN where there is no block yet."""
        rows, columns = self._blocks.given
        means = np.divide(self._sums.T, np.where(self._weights > 0, self._weights, np.nan), dtype=np.float32)
        return means.reshape(-1, *self._blocks.shape)[:, :rows, :columns]


def batches(corners: np.ndarray, size: int) -> list[np.ndarray]:
    flat = corners.ravel()
    return [flat[first : first + size] for first in range(0, len(flat), size)]
