"""Cutting groups out of a volume, and adding their shrunk patches back under a window."""

from __future__ import annotations

from typing import Any, NamedTuple

from desci_core.native.control import span, vectors, when, whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import first_lane, power, real, splat, total
from desci_core.native.rows import reading, rows_of
from desci_core.native.values import LANES, Array, Lanes, Pointer, Value, Variable
from desci_core.priors.lowrank.layout import Patch
from desci_core.priors.lowrank.shapes import Rule
from desci_core.priors.lowrank.shrinkage import Workspace, shrink

AT_ONCE = 4
"""Patches that are cut out, or added back, together."""


class Groups(NamedTuple):
    corners: Any
    """int32 (tiles, room for groups, padded patches). The key comes first, and again as the padding."""
    counts: Any
    """The groups of each tile."""
    patches: Any


@Kernel
def filter_groups(
    tile: Value, scratch: Pointer, volume: Array, groups: Groups, patch: Patch, threshold: Value, rule: Rule,
    exact: bool, sums: Array, weights: Array, work: Array,
) -> None:  # fmt: skip
    """Shrink each group of `volume` and add it to `sums`, and its weight to `weights` at its corners.

    `work` counts each tile's Lanczos steps, for the benchmarks.
    """
    patches, length = groups.patches, patch.length
    space = Workspace(scratch, patches, length)
    for g in span(0, groups.counts[tile]):
        corners = groups.corners.at(tile, g)
        energy = _gather(volume, corners, patch, space)
        steps, rank = shrink(space, energy, threshold, rule, exact)
        # The fewer numbers describe a group, the less noise it keeps, and the more it counts.
        freedom = (rank * (patches + length - rank) + length) / (patches * length)
        weight = first_lane(power(splat(freedom), -rule.preference))
        _scatter(space, steps, corners, patch, weight, sums)
        for i in span(0, patches):
            weights[corners[i]] += weight
        work[tile] += steps


def _gather(volume: Pointer, corners: Pointer, patch: Patch, space: Workspace) -> Value:
    """Fill in the group, its mean, and a first direction; return the energy that the centred group has."""
    energy, share = Variable(splat(0.0)), 1 / real(space.patches)
    # A run may be shorter than a vector; the next run overwrites the zeros beyond it.
    for run in span(0, patch.offsets.shape[0]):
        source, place = volume + patch.offsets[run], Lanes(patch.places[run])
        inside = patch.footprint[Lanes(run * LANES)]
        key = source[Lanes(corners[0] * patch.channels)] * inside
        sums, squares = ([Variable(splat(0.0)) for _ in range(AT_ONCE)] for _ in range(2))
        for first in span(0, space.patches, AT_ONCE):
            for i in range(AT_ONCE):
                value = source[Lanes(corners[first + i] * patch.channels)] * inside - key
                space.group.row(first + i)[place] = value
                sums[i] += value
                squares[i] += value * value
        a, b, c, d = sums
        whole = a + b + c + d
        space.mean[place] = key + whole * share
        space.start[place] = a - d + 0.6 * (b - c)
        energy += sum(squares) - whole * whole * share
    return total(energy)


def _scatter(
    space: Workspace, steps: Value, corners: Pointer, patch: Patch, weight: Value, sums: Pointer
) -> None:
    for first in span(0, space.patches, AT_ONCE):
        targets = [sums + corners[first + i] * patch.channels for i in range(AT_ONCE)]
        for run in span(0, patch.offsets.shape[0], 2):
            places = [Lanes(patch.places[run + r]) for r in range(2)]
            values = [[Variable(space.mean[place]) for place in places] for _ in targets]
            for k in span(0, steps):
                images = [space.images.row(k)[place] for place in places]
                for i, of_patch in enumerate(values):
                    for value, image in zip(of_patch, images, strict=True):
                        value += space.mixes.row(k)[first + i] * image
            offsets = [Lanes(patch.offsets[run + r]) for r in range(2)]
            windows = [patch.window[Lanes((run + r) * LANES)] * weight for r in range(2)]
            for i, (target, of_patch) in enumerate(zip(targets, values, strict=True)):
                with when(first + i < space.patches):
                    for offset, window, value in zip(offsets, windows, of_patch, strict=True):
                        target[offset] += value * window


@Kernel
def average(task: Value, scratch: Pointer, sums: Array, weights: Array, out: Array) -> None:
    """Divide `sums` by the last channel of `out` into `out`, and leave `sums` and `weights` at 0."""
    channels, columns = out.shape[0], out.shape[3]
    for frame, row in rows_of(task, out.shape[1:3]):
        for channel in span(0, channels):
            source, cover = reading(sums, (channel, frame, row), scratch), out.at(channels - 1, frame, row)
            for j in vectors(columns):
                out.at(channel, frame, row)[j] = source[j] / cover[j]
        _clear_row(sums, weights, frame, row)


@Kernel
def clear(task: Value, _: Pointer, sums: Array, weights: Array) -> None:
    for frame, row in rows_of(task, sums.shape[1:3]):
        _clear_row(sums, weights, frame, row)


def _clear_row(sums: Array, weights: Array, frame: Value, row: Value) -> None:
    for array in (sums, weights):
        for j in whole_vectors(array.shape[0] * array.shape[3]):
            array.at(0, frame, row)[j] = 0.0
