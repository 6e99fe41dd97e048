"""The picture on which patches are compared: 16-bit integers, two samples to a word.

One load then brings two samples of eight candidates, and the sums of squares are exact.
"""

from __future__ import annotations

import math

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats
from desci_core.priors.lowrank.layout import Layout
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.workers import Workers

# However bright the brightest voxel, a level is no more than this share of σ, or than what spans this range.
_COARSEST_LEVEL, _LEAST_RANGE = 0.25, 6.0


class Guide:
    """A word holds a pixel and its partner: the second channel if two are compared, else its neighbour."""

    def __init__(self, shape: GroupShape, layout: Layout, channels: int) -> None:
        self._layout, self._coarse = layout, shape.coarse
        samples, gap = np.arange(shape.size), 1
        if shape.coarse:
            samples, gap = np.minimum(samples[::2], shape.size - 2), 2
        self.samples = channels * shape.depth * len(samples) ** 2
        self._gap, paired, single = 0, samples, samples[:0]
        if channels == 1:
            count = int(np.sum(np.diff(samples)[::2] == gap))
            self._gap, paired, single = gap, samples[: 2 * count : 2], samples[2 * count :]
        pairs = layout.offsets(shape.depth, samples, paired)
        # In this order the first few are spread over the patch, so they tell a poor match early.
        self.pairs = pairs[np.argsort(np.arange(len(pairs)) * 0.618 % 1)]
        """The words of a patch whose halves both count, as offsets from its corner."""
        self.singles = layout.offsets(shape.depth, samples, single)

    def pack(self, planes: Floats, sigma: float, out: Floats, workers: Workers) -> float:
        """Write the words for the compared channels into the zeros of `out`. Returns a level's size."""
        levels = min(math.isqrt((2**31 - 1) // self.samples), 2**15 - 1)
        reach = 2.5 * float(np.abs(planes[:, :, ::5, ::3]).max()) + 10 * sigma
        level = min(max(_COARSEST_LEVEL * sigma, _LEAST_RANGE / levels), reach / levels)
        words = out[: self._layout.shape[0] * self._layout.frame_stride].view(np.int32)
        scale = (self._gap, int(self._coarse), np.float32(1 / level), np.float32(levels))
        workers.strips(
            kernels.keys.pack, planes.shape[1:], planes, *scale, words.reshape(self._layout.padded_shape)
        )
        return level
