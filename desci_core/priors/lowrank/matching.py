"""Finding, for each key patch, the patches most like it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.jit import kernel, kernel_part
from desci_core.priors.lowrank.aggregation import stamp
from desci_core.priors.lowrank.dense import fill
from desci_core.priors.lowrank.layout import Offsets
from desci_core.priors.lowrank.shrinkage import whole_vectors
from desci_core.priors.simd import (
    LANES,
    Pointer,
    Vector,
    add,
    address,
    ahead,
    at_most,
    bit_count,
    load,
    lowest_bit,
    minimum,
    multiply_add,
    splat,
    store,
    subtract,
)

_FAR = 1e30


class Search(NamedTuple):
    """Where and how to compare patches in a padded volume."""

    last: tuple[int, int, int]
    """The last frame, row and column at which a patch can start."""
    frame_stride: int
    row_stride: int
    size: int
    radius: int
    frames: int
    taps: Offsets
    """The samples of a patch that are compared, as offsets from its corner."""
    pull: float
    """Added to a distance for each squared pixel between the patches; it also breaks ties."""
    distances: Floats
    shortlist: Floats
    lowest: Floats
    places: Offsets


@kernel_part
def _squared(sum_: Vector, a: Vector, b: Vector) -> Vector:
    difference = subtract(a, b)
    return multiply_add(difference, difference, sum_)


@kernel_part
def _compare(
    key: Pointer, block: Pointer, taps: Offsets, stride: int, across: Vector, down: Pointer, out: Pointer
) -> None:
    """The distances from the key to 8×8 neighbouring candidates."""
    d0, d1, d2 = add(across, splat(down[0])), add(across, splat(down[1])), add(across, splat(down[2]))
    d3, d4, d5 = add(across, splat(down[3])), add(across, splat(down[4])), add(across, splat(down[5]))
    d6, d7 = add(across, splat(down[6])), add(across, splat(down[7]))
    for t in range(taps.shape[0]):
        wanted, there = splat(key[taps[t]]), ahead(block, taps[t])
        d0 = _squared(d0, wanted, load(there, 0))
        d1 = _squared(d1, wanted, load(there, stride))
        d2 = _squared(d2, wanted, load(there, 2 * stride))
        d3 = _squared(d3, wanted, load(there, 3 * stride))
        d4 = _squared(d4, wanted, load(there, 4 * stride))
        d5 = _squared(d5, wanted, load(there, 5 * stride))
        d6 = _squared(d6, wanted, load(there, 6 * stride))
        d7 = _squared(d7, wanted, load(there, 7 * stride))
    store(out, 0, d0)
    store(out, 8, d1)
    store(out, 16, d2)
    store(out, 24, d3)
    store(out, 32, d4)
    store(out, 40, d5)
    store(out, 48, d6)
    store(out, 56, d7)


@kernel_part
def _count(values: Pointer, length: int, limit: np.float32) -> int:
    count = 0
    for j in range(0, length, LANES):
        count += bit_count(at_most(load(values, j), splat(limit)))
    return count


@kernel_part
def _cutoff(values: Pointer, length: int, wanted: int, slack: int) -> tuple[np.float32, np.float32]:
    """Bounds such that fewer than `wanted` values are at most the first, and enough at most the second."""
    low, high = np.float32(0), np.float32(_FAR / 2)
    low_bits, high_bits = np.int32(0), np.float32(_FAR / 2).view(np.int32)
    # Positive floats sort as their bits do, so this halves the logarithm.
    while high_bits - low_bits > 1:
        bits = np.int32((np.int64(low_bits) + high_bits) >> 1)
        middle = np.int32(bits).view(np.float32)
        count = _count(values, length, middle)
        if count < wanted:
            low, low_bits = middle, bits
        else:
            high, high_bits = middle, bits
            if count <= wanted + slack:
                break
    return low, high


@kernel_part
def _match(guide: Pointer, search: Search, frame: int, row: int, column: int, corners: Offsets) -> None:
    """Fill `corners` with the key's offset, then those of its nearest patches."""
    first, top, left = (
        max(frame - search.frames, 0),
        max(row - search.radius, 0),
        max(column - search.radius, 0),
    )
    frames = min(frame + search.frames, search.last[0]) + 1 - first
    height = min(row + search.radius, search.last[1]) + 1 - top
    width = min(column + search.radius, search.last[2]) + 1 - left
    tall, wide = whole_vectors(height), whole_vectors(width)
    key = frame * search.frame_stride + row * search.row_stride + column
    distances, shortlist, lowest = (
        address(search.distances),
        address(search.shortlist),
        address(search.lowest),
    )
    down, across = shortlist, ahead(shortlist, tall)
    for i in range(tall):
        down[i] = search.pull * (1 + (top + i - row) ** 2) if i < height else _FAR
    for j in range(wide):
        across[j] = search.pull * (left + j - column) ** 2 if j < width else _FAR
    blocks = 0
    origins = search.places[search.shortlist.shape[0] :]
    for f in range(frames):
        for i in range(0, tall, LANES):
            for j in range(0, wide, LANES):
                origin = (first + f) * search.frame_stride + (top + i) * search.row_stride + left + j
                _compare(
                    ahead(guide, key),
                    ahead(guide, origin),
                    search.taps,
                    search.row_stride,
                    load(across, j),
                    ahead(down, i),
                    ahead(distances, 64 * blocks),
                )
                origins[blocks] = origin
                blocks += 1
    block = ((frame - first) * (tall // 8) + (row - top) // 8) * (wide // 8) + (column - left) // 8
    distances[64 * block + (row - top) % 8 * 8 + (column - left) % 8] = _FAR
    wanted = corners.shape[0] - 1

    # The minima of a few hundred buckets bound the cut-off from above, and leave a short list to choose from.
    buckets = search.lowest.shape[0]
    fill(lowest, _FAR, buckets)
    for start in range(0, 64 * blocks, buckets):
        for j in range(0, min(buckets, 64 * blocks - start), LANES):
            store(lowest, j, minimum(load(distances, start + j), load(lowest, j)))
    bound = splat(_cutoff(lowest, buckets, wanted, wanted // 4)[1])
    listed = 0
    for block in range(blocks):
        bits = 0
        for i in range(LANES):
            bits |= at_most(load(distances, 64 * block + 8 * i), bound) << (8 * i)
        while bits:
            lane = lowest_bit(bits)
            bits &= bits - 1
            shortlist[listed] = distances[64 * block + lane]
            search.places[listed] = origins[block] + (lane >> 3) * search.row_stride + (lane & 7)
            listed += 1
    store(shortlist, listed, splat(_FAR))
    low, high = _cutoff(shortlist, listed, wanted, 0)
    ties = wanted - _count(shortlist, listed, low)
    corners[:] = key
    taken = 1
    for i in range(listed):
        tied = low < shortlist[i] <= high and ties > 0
        if (shortlist[i] <= low or tied) and taken <= wanted:
            corners[taken] = search.places[i]
            taken += 1
            ties -= tied


@kernel_part
def _next_key(position: int, phase: int, step: int, last: int) -> int:
    """The first grid position from `position` on. The grid's last key is pushed back inside the picture."""
    return position if position > last else min(position + (phase - position) % step, last)


@kernel
def match_grid(
    guide: Floats, search: Search, box: Offsets, phases: Offsets, step: int, patches: int,
    runs: Offsets, footprint: Floats, cover: Floats,
) -> Offsets:  # fmt: skip
    """The groups of the grid's keys in `box`. Their patches are counted into `cover`."""
    most = (box[1] - box[0]) * ((box[3] - box[2]) // step + 2) * ((box[5] - box[4]) // step + 2)
    groups, count = np.empty((most, patches), np.int64), 0
    last_frame, last_row, last_column = search.last
    for frame in range(box[0], min(box[1], last_frame + 1)):
        row = _next_key(box[2], phases[frame, 0], step, last_row)
        while row < min(box[3], last_row + 1):
            column = _next_key(box[4], phases[frame, 1], step, last_column)
            while column < min(box[5], last_column + 1):
                _match(address(guide), search, frame, row, column, groups[count])
                stamp(groups[count], runs, address(footprint), 1.0, address(cover))
                count += 1
                column = _next_key(column + 1, phases[frame, 1], step, last_column)
            row = _next_key(row + 1, phases[frame, 0], step, last_row)
    return groups[:count]


@kernel_part
def _grown(groups: Offsets, more: int) -> Offsets:
    larger = np.empty((groups.shape[0] + more, groups.shape[1]), np.int64)
    for g in range(groups.shape[0]):
        for i in range(groups.shape[1]):
            larger[g, i] = groups[g, i]
    return larger


@kernel
def match_holes(
    guide: Floats, search: Search, box: Offsets, least: float, groups: Offsets,
    runs: Offsets, footprint: Floats, cover: Floats,
) -> Offsets:  # fmt: skip
    """`groups`, and one more wherever a voxel in `box` is covered less than `least` times."""
    count, counts = groups.shape[0], address(cover)
    for frame in range(box[0], box[1]):
        for row in range(box[2], box[3]):
            line = ahead(counts, frame * search.frame_stride + row * search.row_stride)
            for column in range(box[4], box[5]):
                if line[column] < least:
                    if count == groups.shape[0]:
                        groups = _grown(groups, count // 4 + 8)
                    top = min(max(row - search.size // 4, 0), search.last[1])
                    left = min(max(column - search.size // 3, 0), search.last[2])
                    _match(address(guide), search, min(frame, search.last[0]), top, left, groups[count])
                    stamp(groups[count], runs, address(footprint), 1.0, counts)
                    stamp(groups[count, :1], runs, address(footprint), least, counts)
                    count += 1
    return groups[:count]
