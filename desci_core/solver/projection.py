"""Φ and the step along Φᵀ, in one pass over the cube and on all cores.

That takes knowing where a voxel's light goes. Any other camera, or one that overrides its methods, is asked.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, when, whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import padded
from desci_core.native.rows import reading, rows_of, strip_count
from desci_core.native.values import Array, Pointer, Value
from desci_core.optics import BayerCacti, Cacti, Optics
from desci_core.optics.sheared import Sheared
from desci_core.priors.workers import Workers


class _Paths(NamedTuple):
    masks: Any
    """(shots, bands, rows, columns)"""
    on_sensor: Any
    """1 if the masks are in the sensor's coordinates, 0 if in the scene's."""
    landings: Any
    """For each band, the two whole shifts between which it lands, as rows and columns."""
    shares: Any
    colours: Any
    """The colour that each of 2×2 pixels sees; None if the cube has no colours."""


@lru_cache(maxsize=16)
def _landings(positions: tuple[float, ...], horizontal: bool) -> tuple[np.ndarray, Floats]:
    whole, fraction = np.divmod(positions, 1)
    shifts = np.zeros((len(positions), 2, 2), np.int64)
    shifts[..., int(horizontal)] = whole[:, None] + (0, 1)
    return shifts, np.stack([1 - fraction, fraction], axis=1).astype(np.float32)


def _paths(optics: Any) -> _Paths | None:
    methods, bands = (type(optics).forward, type(optics).adjoint), optics.cube_shape[0]
    known = [kind for kind in (Cacti, BayerCacti, Sheared) if methods == (kind.forward, kind.adjoint)]
    if not known or {"forward", "adjoint"} & vars(optics).keys():
        return None
    if known == [Sheared] and type(optics)._taps is not Sheared._taps:
        return None
    masks = np.ascontiguousarray(optics.masks, np.float32)
    if known == [Sheared]:
        masks = masks.reshape(optics.shots, -1, *masks.shape[-2:])
        masks = np.broadcast_to(masks, (optics.shots, bands, *masks.shape[-2:]))
        landings = _landings(optics.dispersion.positions, optics.dispersion.horizontal)
        return _Paths(masks, int(optics.stack == "sensor"), *landings, None)
    colours = np.array(["RGB".index(c) for c in optics.pattern], np.int64) if known == [BayerCacti] else None
    return _Paths(masks[None], 0, *_landings((0.0,) * bands, True), colours)


def _lines(cube: Floats, optics: Optics) -> Floats:
    """(bands, rows, all the values of a row)"""
    if cube.shape != optics.cube_shape:
        cube = np.broadcast_to(cube, optics.cube_shape)
    return np.ascontiguousarray(cube, np.float32).reshape(*cube.shape[:2], -1)


def forward(optics: Optics, cube: Floats, workers: Workers) -> Floats:
    """`optics.forward(cube)`. It is not cut short by Stop, since a stopped run still reports its fit."""
    if (paths := _paths(optics)) is None:
        return optics.forward(cube)
    shots = np.empty((len(paths.masks), *optics.snapshot_shape[-2:]), np.float32)
    workers.run(_forward(strip_count(shots.shape[:2]), paths, _lines(cube, optics), shots), stoppable=False)
    return shots.reshape(optics.snapshot_shape)


def pushed(
    optics: Optics, push: Floats, cube: Floats, workers: Workers, emphasis: Floats | None = None,
    previous: Floats | None = None, momentum: float = 0.0,
) -> Floats:  # fmt: skip
    """`cube + momentum · (cube − previous) + emphasis · Φᵀpush`, as a new array."""
    if (paths := _paths(optics)) is None:
        step = optics.adjoint(push) if emphasis is None else emphasis * optics.adjoint(push)
        return step + (cube if previous is None else cube + np.float32(momentum) * (cube - previous))
    now = _lines(cube, optics)
    before, out = now if previous is None else _lines(previous, optics), workers.empty(now.shape)
    shots = np.ascontiguousarray(push, np.float32).reshape(len(paths.masks), *optics.snapshot_shape[-2:])
    if emphasis is not None:
        emphasis = np.broadcast_to(emphasis.astype(np.float32, copy=False), optics.cube_shape)
        emphasis = emphasis.reshape(out.shape)
    arguments = (paths, shots, emphasis, now, before, float(momentum), out)
    workers.run(_pushed(strip_count(out.shape[:2]), *arguments, scratch=2 * padded(out.shape[2])))
    return out.reshape(optics.cube_shape)


def _mask_row(paths: _Paths, shot: Value, band: Value, row: Value, landing: Pointer) -> Pointer:
    return paths.masks.at(shot, band, row + paths.on_sensor * landing[0], paths.on_sensor * landing[1])


def _each_site(paths: _Paths, row: Value, columns: Value) -> Any:
    """A loop over a mosaic's row: each pixel's column, and the place of the value that it sees."""
    for parity in span(0, 2):
        colour = paths.colours[(row & 1) * 2 + parity]
        for column in span(parity, columns, 2):
            yield column, 3 * column + colour


@Kernel
def _forward(task: Value, _: Pointer, paths: _Paths, cube: Array, shots: Array) -> None:
    for shot, sensor_row in rows_of(task, shots.shape[:2]):
        line = shots.at(shot, sensor_row)
        for j in vectors(shots.shape[2]):
            line[j] = 0.0
        for band in span(0, cube.shape[0]):
            for tap in span(0, 2):
                landing, share = paths.landings.at(band, tap), paths.shares.at(band)[tap]
                row, target = sensor_row - landing[0], line + landing[1]
                with when((share > 0) & (row >= 0) & (row < cube.shape[1])):
                    mask, scene = _mask_row(paths, shot, band, row, landing), cube.at(band, row)
                    if paths.colours is None:
                        for j in vectors(cube.shape[2]):
                            target[j] += share * mask[j] * scene[j]
                    else:
                        for column, place in _each_site(paths, row, shots.shape[2]):
                            target[column] += mask[column] * scene[place]


@Kernel
def _pushed(
    task: Value, scratch: Pointer, paths: _Paths, shots: Array, emphasis: Array | None, now: Array,
    before: Array, momentum: Value, out: Array,
) -> None:  # fmt: skip
    length, step = out.shape[2], scratch
    for band, row in rows_of(task, out.shape[:2]):
        for j in whole_vectors(length):
            step[j] = 0.0
        for shot in span(0, shots.shape[0]):
            for tap in span(0, 2):
                landing, share = paths.landings.at(band, tap), paths.shares.at(band)[tap]
                with when(share > 0):
                    mask = _mask_row(paths, shot, band, row, landing)
                    push = shots.at(shot, row + landing[0], landing[1])
                    if paths.colours is None:
                        for j in vectors(length):
                            step[j] += share * mask[j] * push[j]
                    else:
                        for column, place in _each_site(paths, row, shots.shape[2]):
                            step[place] = mask[column] * push[column]
        gains = None if emphasis is None else reading(emphasis, (band, row), scratch + padded(length))
        for j in vectors(length):
            here = now.at(band, row)[j]
            ahead = here + momentum * (here - before.at(band, row)[j])
            out.at(band, row)[j] = ahead + (step[j] if gains is None else gains[j] * step[j])
