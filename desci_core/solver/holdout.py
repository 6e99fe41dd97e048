"""Scoring an estimate without a truth, by how well it predicts pixels that were hidden from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.optimize import nnls

from desci_core.arrays import Floats
from desci_core.solver.data_step import DataTerm

_HIDDEN_SHARE = 0.03
_MOST_HIDDEN = 8000
_CALM_SHARE = 0.25
_LEAST_HIDDEN = 40
_EVEN_PULL = 0.1
# A chain's share at a place falls as this power of its error on about this many hidden pixels around.
_LOCAL_POWER, _LOCAL_HIDDEN = 6, 25
_OVERALL_POWER = 0.3


class Misses(NamedTuple):
    """How far an estimate's snapshot is from the hidden pixels, as RMS."""

    overall: float
    calm: float
    """Where the scene is calm. That is easy to predict, so this is little more than the sensor's noise."""


class Holdout:
    def __init__(
        self, data: DataTerm, profile: Floats | float = 1.0, *, share: float | None = None, side: int = 1
    ) -> None:
        """`profile` is each pixel's noise variance over the mean. Squares of that `side` are hidden."""
        share = min(_HIDDEN_SHARE, _MOST_HIDDEN / data.valid.sum()) if share is None else share
        *shots, rows, columns = data.valid.shape
        chosen = (
            np.random.default_rng(0).random((*shots, -(-rows // side), -(-columns // side)), np.float32)
            < share
        )
        chosen = chosen.repeat(side, axis=-2).repeat(side, axis=-1)[..., :rows, :columns]
        self.hidden = chosen & data.valid & (data.optics.psi > 0.1 * data.typical_psi)
        if self.hidden.sum() < _LEAST_HIDDEN:
            self.hidden[:] = False
        self._data, self._profile, self.seen = data, profile, data.without(self.hidden)

    def errors(self, cube: Floats) -> np.ndarray:
        """At each hidden pixel."""
        return self._data.residual(cube)[self.hidden].astype(np.float64)

    def miss(self, cube: Floats, power: int = 2) -> float:
        return float(np.linalg.norm(self.errors(cube), power))

    def shares(self, cubes: list[Floats]) -> Floats:
        """How to blend `cubes` at each place: most of those that predict the hidden pixels there best."""
        shares = np.ones((len(cubes), *cubes[0].shape[1:3]), np.float32)
        if self.hidden.any():
            misses = np.stack([self.errors(cube) for cube in cubes], axis=1)
            # A few hard pixels must not decide for their neighbours.
            sizes = np.sqrt(np.square(misses).mean(axis=1, keepdims=True)) + 1e-12
            errors = np.stack([self.around(each) for each in (np.square(misses) / sizes).T])
            errors = errors.clip(min=0) + np.float32(1e-3 * errors.mean() + 1e-20)
            overall = _best_blend(misses / np.maximum(sizes / np.quantile(sizes, 0.9), 1))
            shares *= (errors.min(axis=0) / errors) ** _LOCAL_POWER * overall[:, None, None] ** _OVERALL_POWER
        return shares / shares.sum(axis=0)

    def around(self, values: np.ndarray, side: int | None = None) -> Floats:
        """The local sum of a value at each hidden pixel, where that pixel looks in the scene."""
        picture = np.zeros(self.hidden.shape, np.float32)
        picture[self.hidden] = values
        seen = self._data.optics.adjoint(picture)
        side = side or round((_LOCAL_HIDDEN / self.hidden.mean()) ** 0.5) | 1
        return uniform_filter(uniform_filter(seen.sum(axis=(0, *range(3, seen.ndim))), side), side)

    def misses(self, cube: Floats) -> Misses | None:
        """None if no pixel is hidden."""
        if not self.hidden.any():
            return None
        data, optics = self._data, self._data.optics
        squares = np.square(self.errors(cube))
        profile = np.broadcast_to(self._profile, self.hidden.shape)[self.hidden]
        # A few hot pixels must not pass for noise.
        squares = squares.clip(max=np.quantile(squares, 0.99))
        edges = np.zeros_like(cube)
        for frame, energy in zip(cube, edges, strict=True):
            energy[1:] += np.square(frame[1:] - frame[:-1])
            energy[:, 1:] += np.square(frame[:, 1:] - frame[:, :-1])
        unrest = uniform_filter(data.forward(edges), 7, axes=(-2, -1)) * optics.psi
        calm = np.argsort(unrest[self.hidden] / profile, kind="stable")[: int(len(squares) * _CALM_SHARE)]
        return Misses(float(np.sqrt(squares.mean())), float(np.sqrt((squares / profile)[calm].mean())))


def _best_blend(misses: np.ndarray) -> np.ndarray:
    """The shares of the columns that leave the least error, drawn a little towards even ones."""
    count = misses.shape[1]
    # The last row asks that the shares sum to a constant.
    system = np.vstack([misses / (np.linalg.norm(misses) + 1e-12), np.ones(count)])
    best = nnls(system, np.r_[np.zeros(len(misses)), 1])[0]
    return _EVEN_PULL / count + (1 - _EVEN_PULL) * best / best.sum()
