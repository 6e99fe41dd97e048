"""Maximum marginal likelihood: a mixture is learned from the snapshot, and inverts it."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Optics
from desci_core.priors.mixture.blocks import Average, Blocks, batches
from desci_core.priors.mixture.learning import COMPONENTS, first_guess
from desci_core.priors.mixture.model import Evidence, Mixture
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.mixtures import MixturePlan
from desci_core.solver.plan import Iterate
from desci_core.solver.settings import Settings

_REGION = 64
_BLOCKS_A_TASK = 512
_HELD_A_THREAD = 2


class Mmle(MixturePlan):
    """First some rounds of EM on the whole picture. Then each region goes on from there, and is inverted."""

    side = 4
    deepest = 16
    shared_rounds: int
    own_rounds: int
    softness: float

    def __init__(self, optics: Optics, settings: Settings) -> None:
        super().__init__(optics, settings)
        frames, rows, columns = optics.cube_shape
        self._regions = [max(round(length / _REGION), 1) for length in (rows, columns)]
        self.iterations = self.shared_rounds + math.prod(self._regions)
        blocks = rows * columns * (self.shared_rounds / 16 + self.own_rounds / 4 + 0.6)
        rounds = self.shared_rounds + self.own_rounds * math.prod(self._regions)
        self.nanoseconds = COMPONENTS * (
            blocks * (1500 + 55 * self.depth**2) + rounds * 2.5e3 * self.depth**3
        )
        self.voxel_bytes = 24 + 12 * self.depth / frames

    @abstractmethod
    def improved(self, mixture: Mixture, evidence: Evidence) -> Mixture:
        """The M step."""

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        blocks, noise = self.blocks(data), self.noise(data)
        mixture = replace(first_guess(self.side, self.depth), softness=self.softness)
        for turn in range(self.shared_rounds):
            average, evidence = Average(blocks), Evidence.none(mixture)
            tasks = batches(blocks.corners(self.side, turn), _BLOCKS_A_TASK)
            study = partial(_studied, mixture, blocks, noise, workers)
            for corners, (videos, found) in zip(
                tasks, workers.ordered(study, tasks, _HELD_A_THREAD), strict=True
            ):
                average.add(corners, videos)
                evidence.add(found)
            mixture = self.improved(mixture, evidence)
            yield (latest := self.shown(average, start, turn + 1, noise))

        def inverted(region: np.ndarray) -> Floats:
            own = mixture
            for turn in range(self.own_rounds):
                some = region[turn % 2 :: 2, (turn + turn // 2) % 2 :: 2]
                own = self.improved(own, _studied(own, blocks, noise, workers, some)[1])
            return _studied(own, blocks, noise, workers, region, learn=False)[0]

        strips = np.array_split(blocks.corners(1), self._regions[0])
        regions = [region for strip in strips for region in np.array_split(strip, self._regions[1], axis=1)]
        average = Average(blocks)
        for index, videos in enumerate(workers.ordered(inverted, regions, _HELD_A_THREAD)):
            average.add(regions[index].ravel(), videos)
            done = self.shared_rounds + index + 1
            if (index + 1) % self._regions[1] == 0:
                latest = self.shown(average, latest.cube, done, noise)
            yield Iterate(latest.cube, done, {}, noise=noise)


def _studied(
    mixture: Mixture, blocks: Blocks, noise: float, workers: Workers, corners: np.ndarray, learn: bool = True
) -> tuple[Floats, Evidence]:
    """The E step: the blocks' expected videos, and what they say of the mixture."""
    from desci_core.priors.mixture.inference import BLOCKS_AT_ONCE, infer

    videos, evidence = [np.empty((0, mixture.means.shape[1]))], Evidence.none(mixture)
    for some in batches(corners, BLOCKS_AT_ONCE):
        workers.check()
        videos.append(
            infer(
                mixture,
                *blocks.seen(some),
                np.full(len(some), noise**2, np.float32),
                evidence if learn else None,
            )[0]
        )
    return np.concatenate(videos, dtype=np.float32), evidence
