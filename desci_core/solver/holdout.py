"""Scoring an estimate without a truth, by how well it predicts pixels that were hidden from it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.optimize import nnls

from desci_core.arrays import Floats
from desci_core.solver.data_step import DataTerm

_HIDDEN_SHARE = 0.03
_MOST_HIDDEN = 8000
_CALM_SHARE = 0.25
_LEAST_HIDDEN = 40
_EVEN_PULL = 0.15


class Holdout:
    def __init__(self, data: DataTerm, *, hide: bool = True) -> None:
        share = min(_HIDDEN_SHARE, _MOST_HIDDEN / data.valid.sum())
        chosen = np.random.default_rng(0).random(data.valid.shape, np.float32) < share
        self.hidden = chosen & data.valid & (data.optics.psi > 0.1 * data.typical_psi)
        if not hide or self.hidden.sum() < _LEAST_HIDDEN:
            self.hidden[:] = False

    def shares(self, data: DataTerm, cubes: list[Floats]) -> list[float]:
        """The blend of `cubes` that predicts the hidden pixels best, drawn a little towards an even one."""
        even = 1 / len(cubes)
        if len(cubes) == 1 or not self.hidden.any():
            return [even] * len(cubes)
        misses = np.stack([data.residual(cube)[self.hidden] for cube in cubes], axis=1, dtype=np.float64)
        # A few hard pixels must not decide for the whole picture.
        sizes = np.sqrt(np.square(misses).mean(axis=1, keepdims=True))
        misses /= np.maximum(sizes / (np.quantile(sizes, 0.9) + 1e-12), 1)
        # The last row asks that the shares sum to a constant.
        system = np.vstack([misses / (np.linalg.norm(misses) + 1e-12), np.ones(len(cubes))])
        best = nnls(system, np.r_[np.zeros(len(misses)), 1])[0]
        return [float(_EVEN_PULL * even + (1 - _EVEN_PULL) * share) for share in best / best.sum()]

    def errors(self, data: DataTerm, cube: Floats, profile: Floats | float) -> tuple[float, float] | None:
        """The RMS error on all hidden pixels, and on those where the scene is calm; None if none is hidden.

        A calm scene is easy to predict, so the second is little more than the sensor's noise.
        """
        if not self.hidden.any():
            return None
        optics = data.optics
        squares = np.square(data.residual(cube)[self.hidden], dtype=np.float64)
        profile = np.broadcast_to(profile, self.hidden.shape)[self.hidden]
        # A few hot pixels must not pass for noise.
        squares = squares.clip(max=np.quantile(squares, 0.99))
        edges = np.zeros_like(cube)
        for frame, energy in zip(cube, edges, strict=True):
            energy[1:] += np.square(frame[1:] - frame[:-1])
            energy[:, 1:] += np.square(frame[:, 1:] - frame[:, :-1])
        unrest = uniform_filter(optics.forward(edges), 7, axes=(-2, -1)) * optics.psi
        calm = np.argsort(unrest[self.hidden] / profile, kind="stable")[: int(len(squares) * _CALM_SHARE)]
        return float(np.sqrt(squares.mean())), float(np.sqrt((squares / profile)[calm].mean()))
