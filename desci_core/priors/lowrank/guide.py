"""The picture on which patches are compared: 16-bit integers, two samples to a word.

One load then brings two samples of eight candidates, and the sums of squares are exact.
"""

from __future__ import annotations

import math

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.control import whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import greatest, least, truncated
from desci_core.native.rows import rows_of, strip_count
from desci_core.native.values import Array, Lanes, Pointer, Value
from desci_core.priors.lowrank.layout import Layout
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.workers import Workers

# However bright the brightest voxel, a level is no more than this share of σ, or than what spans this range.
_COARSEST_LEVEL, _LEAST_RANGE = 0.25, 6.0


class Guide:
    """A word holds a pixel and its partner: the second channel if two are compared, else its neighbour."""

    def __init__(self, shape: GroupShape, layout: Layout, channels: int) -> None:
        self._layout, self._channels, self._coarse = layout, channels, shape.coarse
        samples, gap = np.arange(shape.size), 1
        if shape.coarse:
            samples, gap = np.minimum(samples[::2], shape.size - 2), 2
        self.samples = channels * shape.depth * len(samples) ** 2
        self._partner, paired, single = layout.size, samples, samples[:0]
        if channels == 1:
            count = int(np.sum(np.diff(samples)[::2] == gap))
            self._partner, paired, single = gap, samples[: 2 * count : 2], samples[2 * count :]
        pairs = layout.offsets(shape.depth, samples, paired)
        # In this order the first few are spread over the patch, so they tell a poor match early.
        self.pairs = pairs[np.argsort(np.arange(len(pairs)) * 0.618 % 1)]
        """The words of a patch whose halves both count, as offsets from its corner."""
        self.singles = layout.offsets(shape.depth, samples, single)

    def pack(self, volume: Floats, sigma: float, out: Floats, workers: Workers) -> float:
        """Write the words for `volume`, whose channels lie apart, over `out`. Returns the size of a level."""
        planes = self._layout.view(volume, self._channels, apart=True)
        levels = min(math.isqrt((2**31 - 1) // self.samples), 2**15 - 1)
        reach = 2.5 * float(np.abs(planes[:, :, ::5, ::3]).max()) + 10 * sigma
        level = min(max(_COARSEST_LEVEL * sigma, _LEAST_RANGE / levels), reach / levels)
        scale = (self._partner, self._coarse, 1 / level, float(levels))
        workers.run(_pack(strip_count(planes.shape[1:3]), planes[0], *scale, self._layout.view(out)[0]))
        return level


@Kernel
def _pack(
    task: Value,
    _: Pointer,
    source: Array,
    partner: Value,
    coarse: bool,
    gain: Value,
    levels: Value,
    out: Array,
) -> None:
    def sample(row: Pointer, j: Lanes) -> Value:
        below = row + source.strides[1]
        value = (row[j] + row[j + 1] + below[j] + below[j + 1]) * 0.25 if coarse else row[j]
        return truncated(least(greatest(value * gain + levels / 2, 0), levels))

    for index in rows_of(task, source.shape[:2]):
        row, words = source.at(*index), out.at(*index).to_integers()
        for j in whole_vectors(source.shape[2]):
            words[j] = sample(row, j) | sample(row + partner, j) << 16
