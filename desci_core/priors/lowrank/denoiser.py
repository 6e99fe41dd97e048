"""The low-rank step on a whole cube."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.rows import strip_count
from desci_core.priors.channels import Channels
from desci_core.priors.lowrank.aggregation import Groups, average
from desci_core.priors.lowrank.grouping import Arrays, Grouping
from desci_core.priors.lowrank.layout import Layout, Offsets
from desci_core.priors.lowrank.shapes import GroupShape, Rule, threshold
from desci_core.priors.workers import Workers


class LowRank:
    """Denoises with the groups of the latest `match`. Several chains of estimates can share it.

    With `published`, keys lie on a fixed grid, patches are averaged plainly and the threshold is the paper's.
    """

    def __init__(self, channels: Channels, rule: Rule, workers: Workers, *, published: bool = False) -> None:
        self.layout = layout = Layout(*channels.shape)
        self._channels, self.rule, self._workers, self._published = channels, rule, workers, published
        self._known: dict[GroupShape, Grouping] = {}
        self._matched: dict[int, tuple[Grouping, Groups]] = {}
        self._random = np.random.default_rng(0)
        self._arrays = Arrays(layout.zeros(channels.count), layout.zeros(channels.count), layout.zeros())
        self.noisy_channels = layout.view(self._arrays.volume, channels.count)
        """The channels of the cube that was last denoised, until the next `match`."""

    def grouping(self, shape: GroupShape) -> Grouping:
        if shape not in self._known:
            self._known[shape] = Grouping(shape, self.layout, self._channels, self._published)
        return self._known[shape]

    def threshold(self, grouping: Grouping, sigma: float) -> float:
        return threshold(grouping.shape.patches, grouping.patch.length, sigma, self._published)

    def _load_guide(self, cube: Floats) -> None:
        guide = self.layout.view(self._arrays.volume, self._channels.compared, apart=True)
        self._channels.split(cube, guide, self._workers)

    def match(self, estimate: Floats, sigma: float, shape: GroupShape, chain: int = 0) -> None:
        """Find new groups: those of a grid of keys, then more wherever these leave a hole."""
        if not self._published:
            self._channels.learn(estimate)
        self._matched.pop(chain, None)
        grouping = self.grouping(shape)
        self._load_guide(estimate)
        steps = 1 if self._published else grouping.shape.step
        phases = self._random.integers(steps, size=(self.layout.shape[0], 2), dtype=np.int64)
        self._matched[chain] = grouping, grouping.match(self._arrays, sigma, phases, self._workers)

    def corners(self, chain: int = 0) -> Offsets:
        """The frame, row and column of each patch of each group."""
        corners, counts, patches = self._matched[chain][1]
        return self.layout.positions(corners[np.arange(corners.shape[1]) < counts[:, None], :patches])

    def __call__(self, noisy: Floats, sigma: float, chain: int = 0) -> Floats:
        """`noisy` denoised, as a new array."""
        clean = self._workers.empty(noisy.shape)
        self._channels.join(self.clean_channels(noisy, sigma, chain), clean, self._workers)
        return clean

    def clean_channels(self, noisy: Floats, sigma: float, chain: int = 0) -> Floats:
        """The channels of `noisy` denoised, as a new array of (channels, frames, rows, columns)."""
        (grouping, groups), arrays, workers = self._matched[chain], self._arrays, self._workers
        self._channels.split(noisy, self.noisy_channels, workers)
        clean = workers.empty(self.noisy_channels.shape)
        grouping.filter(arrays, groups, self.threshold(grouping, sigma), self.rule, clean[-1], workers)
        sums, weights = self.layout.view(arrays.sums, len(clean)), self.layout.view(arrays.weights)
        workers.run(average(strip_count(clean.shape[1:3]), sums, weights, clean, scratch=clean.shape[3]))
        return clean

    def one_group(
        self, cube: Floats, sigma: float, shape: GroupShape, key: Offsets
    ) -> tuple[Offsets, Floats, Floats]:
        """The corners of the group at `key`, and its patches before and after shrinking.

        Patches are (patches, frames, rows, columns, channels).
        """
        grouping = self.grouping(shape)
        self._load_guide(cube)
        corners = self.layout.positions(grouping.match_one(self._arrays, sigma, key, self._workers))
        self._channels.split(cube, self.noisy_channels, self._workers)
        volume, depth, size = (
            np.moveaxis(self.noisy_channels, 0, -1),
            grouping.shape.depth,
            grouping.shape.size,
        )
        noisy = np.stack([volume[f : f + depth, i : i + size, j : j + size] for f, i, j in corners])
        clean = grouping.shrunk(noisy.reshape(len(noisy), -1), self.threshold(grouping, sigma), self.rule)
        return corners, noisy, clean.reshape(noisy.shape)
