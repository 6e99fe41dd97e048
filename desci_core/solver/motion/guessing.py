"""Rigid motions that suit the scores of many cells."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.solver.motion.evidence import CELL, STEP

LEAST_SUPPORT = 50
"""A body's support is the agreement that it adds, summed over its cells."""
CHALLENGE = 1.3
"""By this factor a later body must beat an earlier one."""

# Of a cell's agreement: the usual scatter under sharp masks, and the least that counts.
_SCATTER, _COUNTS = 1.9, 2.0
_SEEDS = 4
_TURNS = np.linspace(-1, 1, 51)
# Cells this many pixels from the seed count half.
_NEARBY = 80


class Guesser:
    """Places are counted from the corner of the first cell."""

    def __init__(self, scores: Floats) -> None:
        self._scores, self._reach = scores, scores.shape[-1] // 2
        flat = scores.reshape(*scores.shape[:2], -1)
        scatter = np.quantile(flat[..., ::7].std(axis=-1), 0.9)
        self.excess = max(float(scatter) / _SCATTER, 1.0)
        """Coarse masks give fewer independent samples, and so more chance agreement."""
        scores /= self.excess
        self._highest = flat.max(axis=-1)
        # Each cell with its neighbours above and to the left.
        pooled = flat[1:] + flat[:-1]
        pooled = pooled[:, 1:] + pooled[:, :-1]
        self._best = np.pad(pooled.argmax(axis=-1), (1, 0))
        self._promise = np.pad(pooled.max(axis=-1) / 4, (1, 0))
        self._bar: np.ndarray = np.full(flat.shape[:2], _COUNTS, np.float32)

    def explained(self, agreement: Floats) -> None:
        """Take the cells of a body out of the search. `agreement` is of every second row and column."""
        rows, columns = self._bar.shape
        cells = agreement.reshape(rows, CELL // 2, columns, CELL // 2).max(axis=(1, 3))
        np.maximum(self._bar, CHALLENGE * cells, out=self._bar)
        self._promise[cells > 0] = 0

    def guess(self) -> tuple[np.ndarray, np.ndarray, float] | None:
        """A place, its travel and the turn, around the most promising cell that has not been tried."""
        cells = np.argwhere(self._highest > self._bar)
        if not len(cells) or self._promise[tuple(cells.T)].max() <= 0:
            return None
        ranked = cells[np.argsort(-self._promise[tuple(cells.T)], kind="stable")]
        seeds = ranked[np.abs(ranked - ranked[0]).max(axis=1) <= 4][:_SEEDS]
        top, left = np.maximum(seeds[0] - 2, 0)
        self._promise[top : seeds[0, 0] + 3, left : seeds[0, 1] + 3] = 0
        support, seed, motion = max((self._climb(seed, cells) for seed in seeds), key=lambda found: found[0])
        return (CELL * seed - 0.5, motion[:2], float(motion[2])) if support >= LEAST_SUPPORT else None

    def _climb(self, seed: np.ndarray, cells: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        down, across = (CELL * (cells - seed + 0.5)).T
        nearness, bar = 1 / (1 + (down**2 + across**2) / _NEARBY**2), self._bar[tuple(cells.T)]
        side = 2 * self._reach + 1
        firsts = np.ravel_multi_index(tuple(cells.T), self._bar.shape) * side**2

        def best_of(motions: np.ndarray) -> tuple[float, np.ndarray]:
            ways = (motions[:, :1] + motions[:, 2:] * across, motions[:, 1:2] - motions[:, 2:] * down)
            i, j = ((way / STEP + self._reach + 0.5).clip(0, side - 1).astype(np.intp) for way in ways)
            supports = np.maximum(self._scores.ravel()[firsts + i * side + j] - bar, 0) @ nearness
            return float(supports.max()), motions[supports.argmax()]

        travel = STEP * (np.array(divmod(self._best[tuple(seed)], side)) - self._reach)
        support, motion = best_of(np.c_[np.tile(travel, (len(_TURNS), 1)), _TURNS])
        around = np.indices((3, 3, 3)).reshape(3, -1).T - 1
        for pixels in (3, 1.5):
            support, motion = best_of(motion + around * (pixels, pixels, pixels / 100))
        return support, seed, motion
