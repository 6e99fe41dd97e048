"""Cutting groups out of a flat volume, and adding their shrunk patches back under a window."""

from __future__ import annotations

from typing import Any

from desci_core.arrays import Floats, Indices
from desci_core.kernels.dense import product
from desci_core.kernels.jit import inline, kernel, part
from desci_core.kernels.records import (
    CURRENT,
    LANES,
    PATCHES_AT_ONCE,
    Groups,
    Patch,
    Queue,
    Rule,
    Scratch,
)
from desci_core.kernels.shrinkage import RESOLUTION, exact_rule, lanczos, smooth_step
from desci_core.kernels.simd import item, load, store, total, vector_of
from desci_core.kernels.tasks import strip, take_task


def _filter_groups(
    queue: Queue, space: Scratch, volume: Floats, groups: Groups, patch: Patch, threshold: float,
    rule: Rule, exact: bool | None, sums: Floats, weights: Floats,
) -> None:  # fmt: skip
    """Shrinks each group of `volume` and adds it to `sums`, and its weight to `weights` at its corners."""
    patches, length, t = groups.patches, patch.length, space.tridiagonal
    shares, one_spare, other_spare = space.squares[0], space.squares[1], space.squares[2]
    while take_task(queue):
        tile = queue.own[CURRENT]
        for g in range(groups.counts[tile]):
            corners = groups.corners[tile, g]
            energy = _gather(volume, corners, patches, patch, space.group, space.mean, space.images)
            level, steps, rank = max(RESOLUTION * energy, threshold), 0, 0.0
            if rule.notice * level < energy < 1e15:
                steps = lanczos(space, patches, length, energy, level, rule)
            if exact is None:
                smooth_step(t, steps, rule.sharpenings, shares, one_spare, other_spare)
            elif steps:
                exact_rule(t, steps, rule.shrinkage, shares, one_spare, other_spare)
            product(shares, space.basis[1:], steps, space.basis.shape[1], space.mixes)
            for i in range(steps):
                rank += shares[i, i]
            # The fewer numbers describe a group, the less noise it keeps, and the more it counts.
            rank = max(rank, 0.0)
            weight = ((rank * (patches + length - rank) + length) / (patches * length)) ** -rule.preference
            _scatter(space.mean, space.images, space.mixes, steps, corners, patches, patch, weight, sums)
            for i in range(patches):
                weights[corners[i]] += weight


# numba leaves out the branch that `exact is None` excludes, so only the paper's rules wait for LAPACK.
filter_groups = kernel("the low-rank step")(_filter_groups)
filter_groups_exactly = kernel("the paper's shrinkage", variant="exact")(_filter_groups)


@part
def _gather(
    volume: Floats, corners: Indices, patches: int, patch: Patch, group: Floats, mean: Floats, images: Floats
) -> float:
    """Fills in the group, its mean, and a first direction. Returns the energy of the centred group."""
    energy, share, channels = vector_of(0.0), 1 / patches, patch.channels
    # A run may be shorter than a vector; the next run overwrites the zeros beyond it.
    for run in range(len(patch.offsets)):
        offset, place, inside = patch.offsets[run], patch.places[run], load(patch.footprint, run * LANES)
        key = load(volume, offset + corners[0] * channels) * inside
        a = b = c = d = upper = lower = vector_of(0.0)
        for i in range(0, patches, PATCHES_AT_ONCE):
            u = load(volume, offset + item(corners, i) * channels) * inside - key
            v = load(volume, offset + item(corners, i + 1) * channels) * inside - key
            w = load(volume, offset + item(corners, i + 2) * channels) * inside - key
            x = load(volume, offset + item(corners, i + 3) * channels) * inside - key
            store(group, (i, place), u)
            store(group, (i + 1, place), v)
            store(group, (i + 2, place), w)
            store(group, (i + 3, place), x)
            a, b, c, d = a + u, b + v, c + w, d + x
            upper, lower = upper + u * u + v * v, lower + w * w + x * x
        whole = a + b + c + d
        store(mean, place, key + whole * share)
        store(images, place, a - d + 0.6 * (b - c))
        energy += upper + lower - whole * whole * share
    return float(total(energy))


@inline
def _add_runs(sums: Floats, corner: int, offsets: Any, values: Any, windows: Any) -> None:
    store(sums, corner + offsets[0], load(sums, corner + offsets[0]) + values[0] * windows[0])
    store(sums, corner + offsets[1], load(sums, corner + offsets[1]) + values[1] * windows[1])


@part
def _scatter(
    mean: Floats, images: Floats, mixes: Floats, steps: int, corners: Indices, patches: int, patch: Patch,
    weight: float, sums: Floats,
) -> None:  # fmt: skip
    """Four patches at a time, and two runs of each: `mean + mixesᵀ · images`."""
    for i in range(0, patches, PATCHES_AT_ONCE):
        first, second = item(corners, i) * patch.channels, item(corners, i + 1) * patch.channels
        third, fourth = item(corners, i + 2) * patch.channels, item(corners, i + 3) * patch.channels
        for run in range(0, len(patch.offsets), 2):
            one, other = item(patch.places, run), item(patch.places, run + 1)
            a = b = c = d = load(mean, one), load(mean, other)
            for k in range(steps):
                u, v = load(images, (k + 1, one)), load(images, (k + 1, other))
                a = a[0] + item(mixes, (k, i)) * u, a[1] + item(mixes, (k, i)) * v
                b = b[0] + item(mixes, (k, i + 1)) * u, b[1] + item(mixes, (k, i + 1)) * v
                c = c[0] + item(mixes, (k, i + 2)) * u, c[1] + item(mixes, (k, i + 2)) * v
                d = d[0] + item(mixes, (k, i + 3)) * u, d[1] + item(mixes, (k, i + 3)) * v
            offsets = item(patch.offsets, run), item(patch.offsets, run + 1)
            windows = load(patch.window, run * LANES) * weight, load(patch.window, (run + 1) * LANES) * weight
            _add_runs(sums, first, offsets, a, windows)
            if i + 1 < patches:
                _add_runs(sums, second, offsets, b, windows)
            if i + 2 < patches:
                _add_runs(sums, third, offsets, c, windows)
            if i + 3 < patches:
                _add_runs(sums, fourth, offsets, d, windows)


@kernel("averaging patches")
def average(queue: Queue, sums: Floats, cover: Floats, out: Floats) -> None:
    """`out = sums / cover`, from (frames, rows, columns, channels) to channels first."""
    while take_task(queue):
        frame, top, bottom = strip(queue, out.shape[2])
        for row in range(top, bottom):
            for channel in range(len(out)):
                line, summed, weights = out[channel, frame, row], sums[frame, row], cover[frame, row]
                for j in range(len(line)):
                    line[j] = summed[j, channel] / weights[j]


@kernel("averaging patches")
def clear(queue: Queue, lines: Floats) -> None:
    while take_task(queue):
        _, top, bottom = strip(queue, len(lines))
        for row in range(top, bottom):
            for j in range(lines.shape[1]):
                lines[row, j] = 0
