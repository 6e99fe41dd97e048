"""Cutting groups out of a volume, and adding their shrunk patches back under a window."""

from __future__ import annotations

from desci_core.arrays import Floats
from desci_core.priors.jit import kernel, kernel_part
from desci_core.priors.lowrank.dense import fill
from desci_core.priors.lowrank.layout import Offsets
from desci_core.priors.lowrank.shapes import Rule
from desci_core.priors.lowrank.shrinkage import Scratch, shrink
from desci_core.priors.simd import (
    LANES,
    Pointer,
    add,
    address,
    ahead,
    load,
    multiply,
    multiply_add,
    splat,
    store,
    subtract,
    total,
)


@kernel_part
def _gather(volume: Pointer, corners: Offsets, runs: Offsets, length: int, scratch: Scratch) -> float:
    """Copy the patches into the rows of `scratch.group` and take their mean out; return the energy left."""
    rows, stride = scratch.group.shape
    group, mean, count = address(scratch.group), address(scratch.mean), corners.shape[0]
    for i in range(count):
        source, row = ahead(volume, corners[i]), ahead(group, i * stride)
        # A run may be shorter than a vector; the next run overwrites what it copied too much.
        for r in range(runs.shape[0]):
            store(row, runs[r, 1], load(source, runs[r, 0]))
        store(row, length, splat(0))
    fill(ahead(group, count * stride), 0.0, (rows - count) * stride)
    energy = 0.0
    for j in range(0, stride, LANES):
        lanes = squares = splat(0)
        for i in range(count):
            lanes = add(lanes, load(group, i * stride + j))
        lanes = multiply(lanes, splat(1 / count))
        store(mean, j, lanes)
        for i in range(count):
            centred = subtract(load(group, i * stride + j), lanes)
            store(group, i * stride + j, centred)
            squares = multiply_add(centred, centred, squares)
        energy += total(squares)
    return energy


@kernel_part
def _scatter(
    scratch: Scratch, corners: Offsets, runs: Offsets, window: Pointer, weight: float, sums: Pointer
) -> None:
    group, mean, stride = address(scratch.group), address(scratch.mean), scratch.group.shape[1]
    for i in range(corners.shape[0]):
        target, row = ahead(sums, corners[i]), ahead(group, i * stride)
        for r in range(runs.shape[0]):
            value = multiply(add(load(row, runs[r, 1]), load(mean, runs[r, 1])), splat(weight))
            store(target, runs[r, 0], multiply_add(value, load(window, r * LANES), load(target, runs[r, 0])))


@kernel_part
def stamp(corners: Offsets, runs: Offsets, window: Pointer, weight: float, sums: Pointer) -> None:
    """Add `weight` times the window at each corner."""
    for i in range(corners.shape[0]):
        target = ahead(sums, corners[i])
        for r in range(runs.shape[0]):
            store(
                target,
                runs[r, 0],
                multiply_add(splat(weight), load(window, r * LANES), load(target, runs[r, 0])),
            )


@kernel
def filter_groups(
    volume: Floats, groups: Offsets, runs: Offsets, channel_runs: int, window: Floats, length: int,
    threshold: float, rule: Rule, scratch: Scratch, sums: Floats, weights: Floats,
) -> None:  # fmt: skip
    """Shrink each group of `volume`, and add it to `sums` and its window to `weights`."""
    patches = groups.shape[1]
    for g in range(groups.shape[0]):
        corners = groups[g]
        energy = _gather(address(volume), corners, runs, length, scratch)
        rank = shrink(scratch, energy, threshold, rule)
        # The fewer numbers describe a group, the less noise it keeps, and the more it counts.
        freedom = (rank * (patches + length - rank) + length) / (patches * length)
        weight = freedom**-rule.preference
        _scatter(scratch, corners, runs, address(window), weight, address(sums))
        stamp(corners, runs[:channel_runs], address(window), weight, address(weights))
