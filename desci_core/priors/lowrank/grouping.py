"""The groups of one shape in one cube: finding them, and adding their shrunk patches to the sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats
from desci_core.kernels.records import (
    FAST,
    LANES,
    PATCHES_AT_ONCE,
    Candidates,
    Groups,
    KeyGrid,
    Patch,
    Rule,
    Scratch,
    Search,
    padded,
)
from desci_core.priors.blur import blurred
from desci_core.priors.buffers import aligned_zeros
from desci_core.priors.channels import Channels
from desci_core.priors.lowrank.guide import Guide
from desci_core.priors.lowrank.layout import Layout, Offsets
from desci_core.priors.lowrank.shapes import GroupShape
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
        self.patch = layout.patch(shape, channels.count, self._taper)
        self._flat_patch = layout.patch(shape, 1, self._taper)
        self._layout, self._published = layout, published
        self._tiling = Tiling.of(layout.shape, shape)
        self._guide = Guide(shape, layout, channels.compared)
        frames, rows, columns = np.diff(self._tiling.boxes.reshape(-1, 3, 2)).max(axis=0).ravel().tolist()
        self._room = frames * (rows // shape.step + 2) * (columns // shape.step + 2)
        """For the groups of a tile."""
        self._last = (
            layout.shape[0] - shape.depth,
            layout.shape[1] - shape.size,
            layout.shape[2] - shape.size,
        )

    def match(self, arrays: Arrays, guide: Floats, sigma: float, phases: Offsets, workers: Workers) -> Groups:
        """Group the keys of a grid that starts at `phases` in each frame, by the channels `guide`.

        Then add groups until every voxel is in a key or in enough matches.
        """
        shape, search = self.shape, self._search(arrays, guide, sigma, workers)
        keys = KeyGrid(self._tiling.boxes, phases, shape.step, shape.size, 0.0)
        groups = self._no_groups(len(keys.boxes), self._room)
        self._match(arrays, search, keys, arrays.weights, groups, workers)
        self._spread(arrays, np.ones_like(self._taper), workers)
        while True:
            self._match(
                arrays, search, keys._replace(least_cover=_LEAST_COVER), arrays.volume, groups, workers
            )
            if groups.counts.max() < self._room:
                break
            more = self._room // 2
            self._room += more
            groups = groups._replace(corners=np.pad(groups.corners, ((0, 0), (0, more), (0, 0))))
        self._clear(arrays.sums[: self._layout.size], workers)
        return groups

    def match_one(
        self, arrays: Arrays, guide: Floats, sigma: float, key: Offsets, workers: Workers
    ) -> Offsets:
        """The corners of the group whose key is the nearest to the corner `key`."""
        search, groups = self._search(arrays, guide, sigma, workers), self._no_groups(1, 1)
        box = (np.clip(key, 0, search.last)[:, None] + (0, 1)).reshape(1, 6).astype(np.int64)
        keys = KeyGrid(box, np.zeros((self._layout.shape[0], 2), np.int64), 1, self.shape.size, 0.0)
        self._match(arrays, search, keys, arrays.weights, groups, workers)
        arrays.sums[:] = arrays.weights[:] = 0
        return groups.corners[0, 0, : groups.patches]

    def _search(self, arrays: Arrays, planes: Floats, sigma: float, workers: Workers) -> Search:
        shape, layout, guide = self.shape, self._layout, self._guide
        level = guide.pack(planes, sigma, arrays.sums, workers)
        pull = (_PUBLISHED_PULL if self._published else _PULL) * guide.samples * (sigma / level) ** 2
        # Matches are found next to each other. Those that are added back together should not overlap.
        seats = np.argsort(np.arange(shape.patches) % PATCHES_AT_ONCE, kind="stable")
        reach = layout.frame_stride, layout.row_stride, shape.radius, shape.frames
        return Search(self._last, *reach, guide.pairs, guide.singles, float(pull), seats)

    def _candidates(self) -> Candidates:
        reaches = zip((self.shape.frames, self.shape.radius, self.shape.radius), self._last, strict=True)
        deep, tall, wide = (min(2 * reach, end) + 1 for reach, end in reaches)
        distances, origins, shortlist, places = aligned_zeros(
            4, deep * padded(tall) * padded(wide) + 2 * LANES
        )
        lowest = aligned_zeros(padded(4 * self.shape.patches) | LANES)
        return Candidates(distances, origins.view(np.int32), shortlist, places.view(np.int32), lowest)

    def _no_groups(self, tiles: int, room: int) -> Groups:
        patches = self.shape.patches
        return Groups(np.empty((tiles, room, padded(patches)), np.int32), np.zeros(tiles, np.int64), patches)

    def _match(
        self, arrays: Arrays, search: Search, keys: KeyGrid, cover: Floats, groups: Groups, workers: Workers
    ) -> None:
        arguments = arrays.sums.view(np.int32), search, keys, self._flat_patch, cover, groups
        workers.run(
            kernels.keys.match_keys,
            len(keys.boxes),
            *arguments,
            after=self._tiling.after,
            memory=self._candidates,
        )

    def filtered(
        self, arrays: Arrays, noisy: Floats, groups: Groups, threshold: float, rule: Rule, workers: Workers
    ) -> Floats:
        """The mean of the shrunk groups of `noisy`. Both are (channels, frames, rows, columns)."""
        layout, clean = self._layout, workers.empty(noisy.shape)
        workers.strips(kernels.channels.interleave, layout.shape, noisy, layout.view(arrays.volume), False)
        self._filter(arrays, groups, self.patch, threshold, rule, workers)
        cover = self._spread(arrays, self._taper, workers)
        workers.strips(kernels.aggregation.average, layout.shape, layout.view(arrays.sums), cover, clean)
        self._clear(arrays.sums, workers)
        return clean

    def shrunk(self, patches: Floats, threshold: float, rule: Rule) -> Floats:
        """One group, patches × length, as `filtered` shrinks it."""
        count, length = patches.shape
        stride = padded(length) + 2 * LANES
        places = np.arange(0, length + LANES - 1, 2 * LANES)[:, None] + (0, LANES)
        inside = (np.arange(places.size * LANES) < length).astype(np.float32)
        patch = Patch(length, 1, places.ravel(), places.ravel().clip(max=padded(length)), inside, inside)
        arrays = Arrays(*np.zeros((3, count * stride + 2 * LANES), np.float32))
        volume, sums, weights = (array[: count * stride].reshape(count, stride) for array in arrays)
        volume[:, :length], groups = patches, self._no_groups(1, 1)
        groups.corners[:], groups.counts[:] = np.pad(np.arange(count) * stride, (0, -count % LANES)), 1
        self._filter(arrays, groups, patch, threshold, rule, Workers())
        return sums[:, :length] / weights[:, :1]

    def _filter(
        self, arrays: Arrays, groups: Groups, patch: Patch, threshold: float, rule: Rule, workers: Workers
    ) -> None:
        def workspace() -> Scratch:
            short, long = padded(groups.patches), padded(patch.length) + LANES
            side = min(short, long - LANES) + LANES
            shapes = (
                (short, long),
                (long,),
                (side, long),
                (side, short),
                (side, short),
                (3, side + LANES),
                (3, side, side),
            )
            space = Scratch(*(aligned_zeros(*shape) for shape in shapes))
            space.basis[0, : groups.patches] = groups.patches**-0.5
            return space

        exact = None if rule.shrinkage == FAST else True
        kernel = kernels.aggregation.filter_groups_exactly if exact else kernels.aggregation.filter_groups
        rule = rule._replace(notice=float(rule.notice), preference=float(rule.preference))
        arguments = arrays.volume, groups, patch, float(threshold), rule, exact, arrays.sums, arrays.weights
        workers.run(kernel, len(groups.counts), *arguments, after=self._tiling.after, memory=workspace)

    def _spread(self, arrays: Arrays, taper: Floats, workers: Workers) -> Floats:
        """Turn the `weights` at the corners into a window over each patch, at the start of `volume`."""
        taps = ((1.0,) * self.shape.depth, *(tuple(taper.tolist()),) * 2)
        corners, cover = (
            self._layout.view(each[: self._layout.size])[..., 0] for each in (arrays.weights, arrays.volume)
        )
        # No corner is near the far edges, so nothing wraps round.
        blurred(corners, taps, workers, cover, trailing=True)
        self._clear(arrays.weights, workers)
        return cover

    def _clear(self, flat: Floats, workers: Workers) -> None:
        lines = flat.reshape(-1, self._layout.row_stride)
        workers.strips(kernels.aggregation.clear, lines.shape, lines)
