"""The step that pulls an estimate towards a second camera's picture, and a quick fit that it guides."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import ALONE, blurred, gaussian
from desci_core.priors.channels import Spectral
from desci_core.priors.guided import GuidedFilter, inverted
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.side import SidePicture
from desci_core.solver.spectral.data_step import SpectralStep

# Dark bands get light too, as if they had this share of the brightest: of the mean spectrum, or of the cube.
_DIM_BAND, _DIM_VOXEL = 0.05, 0.02
# Two channels may be alike, or one may be dead.
_LEAST_GRAM = 1e-4
# The response is refitted on the means of squares this wide, which the prior hardly changes; with this ridge,
# and this share of the way at a time.
_CELL, _RIDGE, _REFIT_SHARE = 8, 1e-4, 0.5
# Halfway between its pixels, a camera misses the finest detail. That much is left to the snapshot.
_LOST_ORDER, _LOST_POWER = 12, 3
# So many rows of all bands stay in the processor's cache.
_ROWS_AT_ONCE = 16
# The guided fit. Its damping is γ relative to ψ.
_COMPONENTS, _STEPS_A_WINDOW, _MOMENTUM, _RECALL, _DAMPING = 7, 4, 0.7, 0.8, 0.03


def cells(pictures: np.ndarray, side: int) -> np.ndarray:
    """The means of whole squares, as (pictures, squares)."""
    count, rows, columns = len(pictures), *(max(length // side, 1) for length in pictures.shape[1:])
    lines = pictures[:, : rows * side].reshape(count, rows, -1, pictures.shape[2]).mean(axis=2)
    return lines[..., : columns * side].reshape(count, rows * columns, -1).mean(axis=2, dtype=np.float64)


def finest(pictures: Floats, axis: int, order: int, workers: Workers) -> Floats:
    """A high pass that keeps alternating rows (axis 0) or columns whole. A higher `order` keeps less else."""
    taps = tuple((-1) ** (order + k) * math.comb(2 * order, k) / 4**order for k in range(2 * order + 1))
    return blurred(pictures, (ALONE, taps) if axis else (taps, ALONE), workers)


class SideStep:
    """`x += trust·W·Rᵀ(RWRᵀ)⁻¹(g − Rx)`. W is the scene's mean spectrum, or with `sparse` each pixel's."""

    def __init__(self, side: SidePicture, cube: Floats, workers: Workers, *, sparse: bool = False) -> None:
        sums = np.abs(side.response).sum(axis=1, keepdims=True) + np.float32(1e-30)
        self._picture = np.where(side.known, side.picture / sums[..., None], 0).astype(np.float32)
        self._response, self._known = (side.response / sums).astype(np.float32), side.known
        self._taps = (gaussian(side.blur),) * 2 if side.blur else None
        self._lost = () if side.halfway is None else side.halfway**_LOST_POWER * side.known
        self._workers, self._sparse, self._trust = workers, sparse, np.float32(side.trust)
        self._whole = cells(side.known[None], _CELL)[0] == 1
        self.weigh(cube)

    def weigh(self, cube: Floats) -> None:
        """Renew W."""
        light = (cube if self._sparse else cube.mean(axis=(1, 2), keepdims=True)).clip(min=0)
        self._emphasis = light / (light.max() or 1) + np.float32(_DIM_VOXEL if self._sparse else _DIM_BAND)
        gram = np.tensordot(self._response[:, None] * self._response, self._emphasis, 1)
        least = (_LEAST_GRAM * np.trace(gram) + 1e-10) * np.eye(len(gram), dtype=np.float32)[..., None, None]
        self._inverse = self._trust * inverted(gram + least)

    def _missing(self, cube: Floats) -> Floats:
        seen = np.tensordot(self._response, cube, 1)
        seen = blurred(seen, self._taps, self._workers) if self._taps else seen
        return (self._picture - seen) * self._known

    def guide(self, cube: Floats) -> Floats:
        """The picture, with what `cube` shows where it is unknown."""
        return np.where(self._known, self._picture, np.tensordot(self._response, cube, 1))

    def pull(self, cube: Floats) -> Floats:
        """In place."""
        missing = self._missing(cube)
        for axis, lost in enumerate(self._lost):
            missing -= lost * finest(missing, axis, _LOST_ORDER, self._workers)
        push = np.einsum("cd...,d...->c...", self._inverse, missing)
        spectra = self._response.T if self._sparse else self._emphasis[:, 0] * self._response.T
        for top in range(0, cube.shape[1], _ROWS_AT_ONCE):
            rows = np.s_[:, top : top + _ROWS_AT_ONCE]
            step = np.dot(spectra, push[rows].reshape(len(push), -1)).reshape(cube[rows].shape)
            cube[rows] += step * self._emphasis[rows] if self._sparse else step
        return cube

    def refit(self, cube: Floats) -> None:
        """Move the response and the black level towards those that `cube` shows."""
        if self._whole.sum() < 2 * len(cube):
            return
        light, missing = (cells(each, _CELL)[:, self._whole] for each in (cube, self._missing(cube)))
        design = np.vstack([light, np.ones_like(light[:1])])
        normal = design @ design.T
        normal += _RIDGE * np.trace(normal) * np.eye(len(normal))
        change = _REFIT_SHARE * np.linalg.solve(normal, design @ missing.T).T
        self._response += change[:, :-1]
        self._picture -= change[:, -1, None, None]


def guided_fit(
    data: DataTerm, cube: Floats, guide: Floats, windows: Iterable[int], side: SideStep | None = None
) -> Iterator[Floats]:
    """GAP with a guided filter, giving a cube for each of its `windows`. Only `side` needs the response."""
    workers, step = data.workers, SpectralStep(data, memory=True, momentum=_MOMENTUM)
    step.recall, gamma = _RECALL, _DAMPING * data.typical_psi
    channels = Spectral(cube.shape, _COMPONENTS, 0.0, np.ones(len(cube), np.float32))
    for window in windows:
        smoothed = GuidedFilter(guide, window, workers)
        channels.learn(cube)
        for _ in range(_STEPS_A_WINDOW):
            planes = channels.split(step(cube, gamma), workers)
            cube = channels.join(smoothed(planes[:, 0])[:, None], workers, floor=0)
            if side:
                side.pull(cube)
        yield cube
