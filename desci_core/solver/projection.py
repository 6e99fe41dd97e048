"""Φ and the step along Φᵀ, in one pass over the cube and on all cores.

That takes knowing where a voxel's light goes. Any other camera, or one that overrides its methods, is asked.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.kernels.records import LightPaths
from desci_core.optics import BayerCacti, Cacti, Optics
from desci_core.optics.sheared import Sheared
from desci_core.priors.workers import Workers


@lru_cache(maxsize=16)
def _landings(positions: tuple[float, ...], horizontal: bool) -> tuple[np.ndarray, Floats]:
    whole, fraction = np.divmod(positions, 1)
    shifts = np.zeros((len(positions), 2, 2), np.int64)
    shifts[..., int(horizontal)] = whole[:, None] + (0, 1)
    return shifts, np.stack([1 - fraction, fraction], axis=1).astype(np.float32)


def _paths(optics: Any) -> LightPaths | None:
    methods, bands = (type(optics).forward, type(optics).adjoint), optics.cube_shape[0]
    known = [kind for kind in (Cacti, BayerCacti, Sheared) if methods == (kind.forward, kind.adjoint)]
    if not known or {"forward", "adjoint"} & vars(optics).keys():
        return None
    if known == [Sheared] and type(optics)._taps is not Sheared._taps:
        return None
    masks, pattern = plain(optics.masks), optics.pattern if known == [BayerCacti] else ""
    colours = np.array(["RGB".index(letter) for letter in pattern], np.int64).reshape(-1, 2)
    if known == [Sheared]:
        landings = _landings(optics.dispersion.positions, optics.dispersion.horizontal)
        masks = masks.reshape(optics.shots, -1, *masks.shape[-2:])
        return LightPaths(masks, int(optics.stack == "sensor"), *landings, colours)
    return LightPaths(masks[None], 0, *_landings((0.0,) * bands, True), colours)


def _lines(cube: Floats, optics: Optics) -> Floats:
    """(bands, rows, all the values of a row)"""
    if cube.shape != optics.cube_shape:
        cube = np.broadcast_to(cube, optics.cube_shape)
    return plain(cube).reshape(*cube.shape[:2], -1)


def forward(optics: Optics, cube: Floats, workers: Workers) -> Floats:
    """`optics.forward(cube)`."""
    if (paths := _paths(optics)) is None:
        return optics.forward(cube)
    shots = np.empty((len(paths.masks), *optics.snapshot_shape[-2:]), np.float32)
    work = (*shots.shape[:2], shots.shape[2] * len(cube))
    workers.strips(kernels.projection.forward, work, paths, _lines(cube, optics), shots)
    return shots.reshape(optics.snapshot_shape)


def pushed(
    optics: Optics, push: Floats, cube: Floats, workers: Workers, emphasis: Floats | None = None,
    previous: Floats | None = None, momentum: float = 0.0,
) -> Floats:  # fmt: skip
    """`cube + momentum · (cube − previous) + emphasis · Φᵀpush`, with an emphasis by frame or voxel."""
    if (paths := _paths(optics)) is None:
        step = optics.adjoint(push) if emphasis is None else emphasis * optics.adjoint(push)
        return step + (cube if previous is None else cube + np.float32(momentum) * (cube - previous))
    now = _lines(cube, optics)
    before, out = now if previous is None else _lines(previous, optics), workers.empty(now.shape)
    shots = plain(push).reshape(len(paths.masks), *optics.snapshot_shape[-2:])
    if emphasis is None or emphasis.size <= len(out):
        by_frame = np.ones(1) if emphasis is None else emphasis
        emphasis = np.full((len(out), 1, out.shape[2]), by_frame.reshape(-1, 1, 1), np.float32)
    gains = plain(emphasis).reshape(len(out), -1, out.shape[2])
    arguments = paths, shots, gains, now, before, np.float32(momentum), out
    workers.strips(kernels.projection.pushed, out.shape, *arguments, memory=out.shape[2:])
    return out.reshape(optics.cube_shape)
