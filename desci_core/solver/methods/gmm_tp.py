"""GMM-TP: a mixture of Gaussians that was learned beforehand inverts each 8×8 block in closed form."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Optics
from desci_core.priors.mixture.blocks import Average, batches, grid
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.mixtures import MixturePlan
from desci_core.solver.plan import Iterate
from desci_core.solver.settings import Settings

_STEP = 4
_BLOCKS_A_TASK = 64
_TASKS_AN_ITERATION = 4
_MOST_ITERATIONS = 64


class Method(MixturePlan):
    """An iteration is a strip of the picture."""

    side = deepest = 8

    def __init__(self, optics: Optics, settings: Settings) -> None:
        super().__init__(optics, settings)
        frames, *lengths = optics.cube_shape
        down, across = (len(grid(max(length, self.side), self.side, _STEP)) for length in lengths)
        self.iterations = min(-(-down * across // (_BLOCKS_A_TASK * _TASKS_AN_ITERATION)), _MOST_ITERATIONS)
        self.nanoseconds = down * across * (3e6 + 3e4 * self.depth**2)
        self.voxel_bytes = 24 + 12 * self.depth / frames

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        from desci_core.priors.mixture import trained

        blocks, noise, mixture = self.blocks(data), self.noise(data), trained.load(self.depth)

        def inverted(corners: np.ndarray) -> np.ndarray:
            return trained.invert(mixture, *blocks.seen(corners), noise**2)

        average, tasks, done = Average(blocks), batches(blocks.corners(_STEP), _BLOCKS_A_TASK), 0
        for index, videos in enumerate(workers.ordered(inverted, tasks)):
            average.add(tasks[index], videos)
            if (index + 1) * self.iterations // len(tasks) > done:
                done += 1
                yield self.shown(average, start, done, noise)
