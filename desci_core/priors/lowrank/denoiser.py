"""The low-rank step on a whole cube."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.kernels.records import Groups, Rule
from desci_core.priors.channels import Channels
from desci_core.priors.lowrank.grouping import Arrays, Grouping
from desci_core.priors.lowrank.layout import Layout, Offsets
from desci_core.priors.lowrank.shapes import GroupShape, threshold
from desci_core.priors.workers import Workers


class LowRank:
    """Denoises with the groups of the latest `match`.

    With `published`, keys lie on a fixed grid, patches are averaged plainly and the threshold is the paper's.
    """

    def __init__(
        self, channels: Channels, workers: Workers, *, published: bool = False, seed: int = 0
    ) -> None:
        self.layout = layout = Layout(*channels.shape)
        self.channels, self._workers, self._published = channels, workers, published
        self._known: dict[GroupShape, Grouping] = {}
        self._matched: list[tuple[Grouping, Groups]] = []
        self._random = np.random.default_rng(seed)
        self._arrays = Arrays(layout.zeros(channels.count), layout.zeros(channels.count), layout.zeros())

    def grouping(self, shape: GroupShape) -> Grouping:
        if shape not in self._known:
            self._known[shape] = Grouping(shape, self.layout, self.channels, self._published)
        return self._known[shape]

    def threshold(self, grouping: Grouping, sigma: float) -> float:
        return threshold(grouping.shape.patches, grouping.patch.length, sigma, self._published)

    def match(self, estimate: Floats, sigma: float, shape: GroupShape) -> None:
        """Find new groups: those of a grid of keys, then more wherever these leave a hole."""
        if not self._published:
            self.channels.learn(estimate)
        self._matched.clear()
        grouping = self.grouping(shape)
        guide = self.channels.split(estimate, self._workers, self.channels.compared)
        steps = 1 if self._published else grouping.shape.step
        phases = self._random.integers(steps, size=(self.layout.shape[0], 2), dtype=np.int64)
        self._matched.append((grouping, grouping.match(self._arrays, guide, sigma, phases, self._workers)))

    def corners(self) -> Offsets:
        """The frame, row and column of each patch of each group."""
        corners, counts, patches = self._matched[0][1]
        return self.layout.positions(corners[np.arange(corners.shape[1]) < counts[:, None], :patches])

    def __call__(self, noisy: Floats, sigma: float, rule: Rule) -> Floats:
        """The channels `noisy` denoised, as a new array of (channels, frames, rows, columns)."""
        grouping, groups = self._matched[0]
        return grouping.filtered(
            self._arrays, noisy, groups, self.threshold(grouping, sigma), rule, self._workers
        )

    def one_group(
        self, cube: Floats, sigma: float, shape: GroupShape, rule: Rule, key: Offsets
    ) -> tuple[Offsets, Floats, Floats]:
        """The corners of the group at `key`, and its patches before and after shrinking.

        Patches are (patches, frames, rows, columns, channels).
        """
        grouping, planes = self.grouping(shape), self.channels.split(cube, self._workers)
        guide = planes[: self.channels.compared]
        corners = self.layout.positions(grouping.match_one(self._arrays, guide, sigma, key, self._workers))
        volume, depth, size = np.moveaxis(planes, 0, -1), grouping.shape.depth, grouping.shape.size
        noisy = np.stack([volume[f : f + depth, i : i + size, j : j + size] for f, i, j in corners])
        clean = grouping.shrunk(noisy.reshape(len(noisy), -1), self.threshold(grouping, sigma), rule)
        return corners, noisy, clean.reshape(noisy.shape)
