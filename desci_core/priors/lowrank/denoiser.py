"""The low-rank step on a whole cube."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels
from desci_core.priors.lowrank.grouping import Grouping, Groups
from desci_core.priors.lowrank.layout import Layout, Offsets
from desci_core.priors.lowrank.shapes import GroupShape, Rule, threshold
from desci_core.priors.workers import Workers

_VOXELS_A_TASK = 1 << 17


class LowRank:
    """Denoises with the groups of the latest `match`. Several chains of estimates can share it.

    With `published`, keys lie on a fixed grid, patches are averaged plainly and the threshold is the paper's.
    """

    def __init__(self, channels: Channels, rule: Rule, workers: Workers, *, published: bool = False) -> None:
        self.layout = Layout(*channels.shape)
        self._channels, self.rule, self._workers, self._published = channels, rule, workers, published
        self._known: dict[GroupShape, Grouping] = {}
        self._matched: dict[int, tuple[Grouping, Groups]] = {}
        self._random = np.random.default_rng(0)
        self._volume, self._sums = self.layout.zeros(channels.count), self.layout.zeros(channels.count)
        self._weights = self.layout.zeros()
        frames, rows, columns = channels.shape
        height = max(_VOXELS_A_TASK // (channels.count * frames * columns), 4)
        self._strips = [slice(top, min(top + height, rows)) for top in range(0, rows, height)]

    def grouping(self, shape: GroupShape) -> Grouping:
        if shape not in self._known:
            self._known[shape] = Grouping(shape, self.layout, self._channels, self._published)
        return self._known[shape]

    def threshold(self, grouping: Grouping, sigma: float) -> float:
        return threshold(grouping.shape.patches, grouping.patch.length, sigma, self._published)

    def load(self, cube: Floats, *, guide_for: GroupShape | None = None) -> Floats:
        """The padded volume of `cube`, or the guide on which groups of a shape are matched."""
        count = self._channels.count if guide_for is None else self._channels.compared
        volume = self.layout.view(self._volume, count)
        self._workers.each(lambda rows: self._channels.split(cube[:, rows], volume[:, :, rows]), self._strips)
        if guide_for is not None and guide_for.coarse:
            self._workers.each(_blur, (plane for channel in volume for plane in channel))
        return self._volume

    def match(self, estimate: Floats, sigma: float, shape: GroupShape, chain: int = 0) -> None:
        """Find new groups: those of a grid of keys, then more wherever these leave a hole."""
        if not self._published:
            self._channels.learn(estimate)
        self._matched.pop(chain, None)
        grouping = self.grouping(shape)
        guide, cover = self.load(estimate, guide_for=grouping.shape), self._weights
        steps = 1 if self._published else grouping.shape.step
        phases = self._random.integers(steps, size=(self.layout.shape[0], 2), dtype=np.int64)
        self._matched[chain] = grouping, grouping.match(guide, sigma, phases, cover, self._workers)
        cover.fill(0)

    def corners(self, chain: int = 0) -> Offsets:
        """The frame, row and column of each patch of each group."""
        return self.layout.positions(np.concatenate(self._matched[chain][1]))

    def __call__(self, noisy: Floats, sigma: float, chain: int = 0) -> Floats:
        """`noisy` denoised, as a new array."""
        grouping, groups = self._matched[chain]
        volume, clean, limit = self.load(noisy), np.empty_like(noisy), self.threshold(grouping, sigma)
        grouping.filter(volume, groups, limit, self.rule, self._sums, self._weights, self._workers)
        sums, weights = self.layout.view(self._sums, self._channels.count), self.layout.view(self._weights)

        def average(rows: slice) -> None:
            self._channels.join(sums[:, :, rows] / weights[:, :, rows], clean[:, rows])
            sums[:, :, rows] = weights[:, :, rows] = 0

        self._workers.each(average, self._strips)
        return clean


def _blur(plane: Floats) -> None:
    pairs = plane[:-1] + plane[1:]
    plane[:-1, :-1] = (pairs[:, :-1] + pairs[:, 1:]) * np.float32(0.25)
