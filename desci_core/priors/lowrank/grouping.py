"""The groups of one shape in one cube: finding them, and adding their shrunk patches to the sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.kernel import Job
from desci_core.native.maths import padded
from desci_core.native.rows import strip_count
from desci_core.native.values import LANES
from desci_core.priors.blur import blurred
from desci_core.priors.channels import Channels
from desci_core.priors.lowrank.aggregation import AT_ONCE, Groups, clear, filter_groups
from desci_core.priors.lowrank.guide import Guide
from desci_core.priors.lowrank.keys import Keys, match_keys
from desci_core.priors.lowrank.layout import Layout, Offsets, Patch
from desci_core.priors.lowrank.matching import Matcher, Search
from desci_core.priors.lowrank.shapes import FAST, GroupShape, Rule
from desci_core.priors.lowrank.shrinkage import Workspace
from desci_core.priors.lowrank.tiles import Tiling
from desci_core.priors.workers import Workers

# The cost of one squared pixel of distance between two patches, for each compared sample, in units of σ².
_PULL = 5e-4
# The paper has no such cost; this much only breaks ties.
_PUBLISHED_PULL = 1e-9
_TAPER = 2.0
_LEAST_COVER = 2.0


class Arrays(NamedTuple):
    """The padded arrays of a `Layout`. `sums` and `weights` are 0 between steps; matching borrows all."""

    volume: Floats
    sums: Floats
    weights: Floats


class Grouping:
    def __init__(self, shape: GroupShape, layout: Layout, channels: Channels, published: bool) -> None:
        self.shape = shape = shape.fitted(*layout.shape)
        self._taper = np.kaiser(shape.size, 0.0 if published else _TAPER).astype(np.float32)
        self.patch = Patch.of(shape, layout, channels.count, self._taper)
        self._flat_patch = Patch.of(shape, layout, 1, self._taper)
        self._layout, self._published = layout, published
        self._tiling = Tiling.of(layout.shape, shape)
        self._guide = Guide(shape, layout, channels.compared)
        frames, rows, columns = np.diff(self._tiling.boxes.reshape(-1, 3, 2)).max(axis=0).ravel().tolist()
        self._room = frames * (rows // shape.step + 2) * (columns // shape.step + 2)
        """For the groups of a tile."""
        self._search = self._described()
        self.steps = np.zeros(len(self._tiling.boxes), np.int64)
        """The Lanczos steps taken so far, from which the benchmarks count operations."""

    def _described(self) -> Search:
        shape, layout, guide = self.shape, self._layout, self._guide
        frames, rows, columns = layout.shape
        last = (frames - shape.depth, rows - shape.size, columns - shape.size)
        reaches = zip((shape.frames, shape.radius, shape.radius), last, strict=True)
        deep, tall, wide = (min(2 * reach, end) + 1 for reach, end in reaches)
        # Matches are found next to each other. Those that are added back together should not overlap.
        seats = np.argsort(np.arange(shape.patches) % AT_ONCE, kind="stable")
        return Search(
            last, layout.frame_stride, layout.row_stride, shape.radius, shape.frames, guide.pairs,
            guide.singles, 0.0, seats, deep * padded(tall) * padded(wide),
            padded(4 * shape.patches) | LANES,
        )  # fmt: skip

    def match(self, arrays: Arrays, sigma: float, phases: Offsets, workers: Workers) -> Groups:
        """Group the keys of a grid that starts at `phases` in each frame, by the guide in `arrays.volume`.

        Then add groups until every voxel is in a key or in enough matches.
        """
        shape, search = self.shape, self._prepared(arrays, sigma, workers)
        keys = Keys(self._tiling.boxes, phases, shape.step, shape.size, 0.0)
        groups = self._no_groups(len(keys.boxes), self._room)
        self._match(arrays, search, keys, arrays.weights, groups, workers)
        cover = self._layout.view(arrays.volume)[0]
        self._spread(arrays.weights, np.ones_like(self._taper), cover, workers)
        while True:
            self._match(
                arrays, search, keys._replace(least_cover=_LEAST_COVER), arrays.volume, groups, workers
            )
            if groups.counts.max() < self._room:
                break
            more = self._room // 2
            self._room += more
            groups = groups._replace(corners=np.pad(groups.corners, ((0, 0), (0, more), (0, 0))))
        views = (self._layout.view(array) for array in (arrays.sums, arrays.weights))
        workers.run(clear(strip_count(self._layout.shape[:2]), *views))
        return groups

    def match_one(self, arrays: Arrays, sigma: float, key: Offsets, workers: Workers) -> Offsets:
        """The corners of the group whose key is the nearest to the corner `key`."""
        search, groups = self._prepared(arrays, sigma, workers), self._no_groups(1, 1)
        box = (np.clip(key, 0, search.last)[:, None] + (0, 1)).reshape(1, 6).astype(np.int64)
        keys = Keys(box, np.zeros((self._layout.shape[0], 2), np.int64), 1, self.shape.size, 0.0)
        self._match(arrays, search, keys, arrays.weights, groups, workers)
        arrays.sums[:] = arrays.weights[:] = 0
        return groups.corners[0, 0, : groups.patches]

    def _prepared(self, arrays: Arrays, sigma: float, workers: Workers) -> Search:
        level = self._guide.pack(arrays.volume, sigma, arrays.sums, workers)
        pull = (_PUBLISHED_PULL if self._published else _PULL) * self._guide.samples * (sigma / level) ** 2
        return self._search._replace(pull=float(pull))

    def _no_groups(self, tiles: int, room: int) -> Groups:
        patches = self.shape.patches
        return Groups(np.empty((tiles, room, padded(patches)), np.int32), np.zeros(tiles, np.int64), patches)

    def _match(
        self, arrays: Arrays, search: Search, keys: Keys, cover: Floats, groups: Groups, workers: Workers
    ) -> None:
        arguments, tiles = (arrays.sums, search, keys, self._flat_patch, cover, groups), len(keys.boxes)
        workers.run(match_keys(tiles, *arguments, scratch=Matcher.size(search), after=self._tiling.after))

    def filter(
        self, arrays: Arrays, groups: Groups, threshold: float, rule: Rule, weights: Floats, workers: Workers
    ) -> None:
        """Add the shrunk groups to `arrays.sums`, and write into `weights` how much each voxel has got."""
        workers.run(self._filtering(arrays, groups, self.patch, threshold, rule))
        self._spread(arrays.weights, self._taper, weights, workers)

    def shrunk(self, patches: Floats, threshold: float, rule: Rule) -> Floats:
        """One group, patches × length, as `filter` shrinks it."""
        count, length = patches.shape
        stride = padded(length) + 2 * LANES
        places = np.arange(0, length + LANES - 1, 2 * LANES)[:, None] + (0, LANES)
        inside = (np.arange(places.size * LANES) < length).astype(np.float32)
        patch = Patch(length, 1, places.ravel(), places.ravel().clip(max=padded(length)), inside, inside)
        arrays = Arrays(*np.zeros((3, count * stride + 2 * LANES), np.float32))
        volume, sums, weights = (array[: count * stride].reshape(count, stride) for array in arrays)
        volume[:, :length], groups = patches, self._no_groups(1, 1)
        groups.corners[:], groups.counts[:] = np.pad(np.arange(count) * stride, (0, -count % LANES)), 1
        self._filtering(arrays, groups, patch, threshold, rule).run()
        return sums[:, :length] / weights[:, :1]

    def _filtering(self, arrays: Arrays, groups: Groups, patch: Patch, threshold: float, rule: Rule) -> Job:
        rule = rule._replace(notice=float(rule.notice), preference=float(rule.preference))
        return filter_groups(
            len(groups.counts), arrays.volume, groups, patch, float(threshold), rule, rule.shrinkage != FAST,
            arrays.sums, arrays.weights, self.steps,
            scratch=Workspace.size(groups.patches, patch.length), after=self._tiling.after,
        )  # fmt: skip

    def _spread(self, corners: Floats, taper: Floats, out: Floats, workers: Workers) -> None:
        """Lay a window over each patch, from its weight at its corner. No corner is near the far edges."""
        taps = ((1.0,) * self.shape.depth, *(tuple(taper.tolist()),) * 2)
        blurred(self._layout.view(corners)[0], taps, workers, out, trailing=True)
