"""The groups of one shape in one cube: finding them, and adding their shrunk patches to the sums."""

from __future__ import annotations

import threading

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels
from desci_core.priors.lowrank.aggregation import filter_groups
from desci_core.priors.lowrank.layout import Layout, Offsets, Patch
from desci_core.priors.lowrank.matching import Search, match_grid, match_holes
from desci_core.priors.lowrank.shapes import GroupShape, Rule
from desci_core.priors.lowrank.shrinkage import Scratch
from desci_core.priors.lowrank.tiles import Tiling
from desci_core.priors.simd import LANES
from desci_core.priors.workers import Workers

# The cost of one squared pixel of distance between two patches, for each compared sample, in units of σ².
_PULL = 5e-4
# The paper has no such cost; this much only breaks ties.
_PUBLISHED_PULL = 1e-9
_TAPER = 2.0
_LEAST_COVER = 2.0

Groups = list[Offsets]
"""For each tile, the corners of its groups' patches."""


def _padded(length: int) -> int:
    return -(-length // LANES) * LANES


class Grouping:
    def __init__(self, shape: GroupShape, layout: Layout, channels: Channels, published: bool) -> None:
        self.shape = shape = shape.fitted(*layout.shape)
        self.patch = Patch.of(shape, layout, channels.count, 0.0 if published else _TAPER)
        self._pull = _PUBLISHED_PULL if published else _PULL
        self._layout = layout
        self._tiling = Tiling.of(layout.shape, shape)
        samples = np.arange(shape.size)
        if shape.coarse:
            samples = np.minimum(samples[::2], shape.size - 2)
        self._taps = layout.offsets(channels.compared, shape.depth, samples, samples)
        self._per_thread = threading.local()

    def search(self, sigma: float) -> Search:
        """The search's description, with this thread's working memory."""
        shape, layout, mine = self.shape, self._layout, self._per_thread
        frames, rows, columns = layout.shape
        if not hasattr(mine, "lists"):
            side = _padded(2 * shape.radius + 1)
            candidates = min(2 * shape.frames + 1, frames) * side * side
            buckets = _padded(4 * shape.patches) + LANES
            lengths = (candidates, candidates + LANES, buckets)
            mine.lists = (
                *(np.zeros(n, np.float32) for n in lengths),
                np.zeros(2 * candidates + LANES, np.int64),
            )
        last = (frames - shape.depth, rows - shape.size, columns - shape.size)
        pull = self._pull * len(self._taps) * sigma**2
        strides = (layout.frame_stride, layout.row_stride)
        return Search(last, *strides, shape.size, shape.radius, shape.frames, self._taps, pull, *mine.lists)

    def scratch(self) -> Scratch:
        if not hasattr(self._per_thread, "scratch"):
            self._per_thread.scratch = Scratch.sized(_padded(self.shape.patches), _padded(self.patch.length))
        return self._per_thread.scratch

    def match(self, guide: Floats, sigma: float, phases: Offsets, cover: Floats, workers: Workers) -> Groups:
        """Group the keys of a grid that starts at `phases` in each frame, counting them into `cover`.

        Then add groups until every voxel is in a key or in enough matches.
        """
        boxes, shape = self._tiling.boxes, self.shape
        stamp = (self.patch.runs[: self.patch.channel_runs], self.patch.footprint, cover)
        groups = [np.empty((0, shape.patches), np.int64)] * len(boxes)

        def grid(tile: int) -> None:
            keys = (boxes[tile], phases, shape.step, shape.patches)
            groups[tile] = match_grid(guide, self.search(sigma), *keys, *stamp)

        def holes(tile: int) -> None:
            known = groups[tile]
            groups[tile] = match_holes(guide, self.search(sigma), boxes[tile], _LEAST_COVER, known, *stamp)

        workers.in_order(grid, self._tiling.after)
        workers.in_order(holes, self._tiling.after)
        return groups

    def filter(
        self, volume: Floats, groups: Groups, threshold: float, rule: Rule, sums: Floats, weights: Floats,
        workers: Workers,
    ) -> None:  # fmt: skip
        patch = self.patch
        geometry = (patch.runs, patch.channel_runs, patch.window, patch.length)

        def work(tile: int) -> None:
            filter_groups(volume, groups[tile], *geometry, threshold, rule, self.scratch(), sums, weights)

        workers.in_order(work, self._tiling.after)
