"""Finding the patches most like a key patch.

Candidates are compared in blocks of 8×8, in rings round the key. The near ones bound the distance that a
match can have, and a far block is given up as soon as all of it exceeds that.
"""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats, Indices
from desci_core.kernels.jit import ZERO, inline, part
from desci_core.kernels.records import LANES, Candidates, Search
from desci_core.kernels.simd import (
    at_most,
    bit_count,
    block_of,
    item,
    least,
    least_of_rows,
    load,
    load_block,
    load_column,
    lowest_bit,
    squared_gaps,
    store,
    store_block,
)

Real = float | np.float32

_FAR = 1e30
_BLOCK = LANES * LANES
_WORDS_A_LOOK = 4
_LOW_HALF = np.int32(0xFFFF)


@part
def match(
    guide: Indices, search: Search, found: Candidates, frame: int, row: int, column: int, corners: Indices
) -> None:
    """Fills `corners` with the key's offset and those of its nearest patches."""
    wanted, shortlist, places = len(search.seats), found.shortlist, found.places
    key = frame * search.frame_stride + row * search.row_stride + column
    blocks, bound = _compare_all(guide, search, found, key, frame, row, column)
    listed = ZERO
    for block in range(blocks):
        bits = at_most(load_block(found.distances, block * _BLOCK, LANES), bound)
        while bits:
            lane, bits = lowest_bit(bits), bits & bits - 1
            shortlist[listed] = item(found.distances, block * _BLOCK + lane)
            places[listed] = found.origins[block] + (lane >> 3) * search.row_stride + (lane & 7)
            listed += 1
    store(shortlist, listed, _FAR)
    low, high = _cutoff(shortlist, listed, wanted, ZERO, bound)
    ties, taken = wanted - _count(shortlist, listed, low), 0
    for i in range(listed):
        distance, place = shortlist[i], places[i]
        tied = (distance > low) & (distance <= high) & (ties > 0)
        places[taken] = place
        ties, taken = ties - tied, taken + (((distance <= low) | tied) & (place != key))
    for j in range(0, wanted, LANES):
        store(corners, j, key)
    for i in range(min(taken, wanted - 1)):
        corners[search.seats[i + 1]] = places[i]


@part
def _compare_all(
    guide: Indices, search: Search, found: Candidates, key: int, frame: int, row: int, column: int
) -> tuple[int, Real]:
    """Keeps the blocks that may hold a match. Returns their number, and a bound on a match's distance."""
    radius, stride, lowest, pulls = search.radius, search.row_stride, found.lowest, found.shortlist
    first, last = max(frame - search.frames, 0), min(frame + search.frames, search.last[0])
    top, bottom = max(row - radius, 0), min(row + radius, search.last[1])
    left, right = max(column - radius, 0), min(column + radius, search.last[2])
    # Down, then across: the cost of each place's distance from the key.
    beside = bottom - top + LANES
    for i in range(beside + right - left + LANES):
        at, centre, end = (top + i, row, bottom) if i < beside else (left + i - beside, column, right)
        pulls[i] = search.pull * (0.5 + (at - centre) * (at - centre)) if at <= end else _FAR
    for j in range(0, len(lowest), LANES):
        store(lowest, j, _FAR)
    blocks, bucket, bound, wanted = ZERO, ZERO, np.float32(_FAR / 2), len(search.seats)
    for ring in range((radius + LANES // 2) // LANES + 1):
        known = blocks
        for i in range(top, bottom + 1, LANES):
            down = max(max(i - row, row - i - LANES + 1), 0)
            for j in range(left, right + 1, LANES):
                across = max(max(j - column, column - j - LANES + 1), 0)
                room = bound - search.pull * (down * down + across * across)
                if (max(down, across) + LANES // 2) // LANES != ring or room <= 0:
                    continue
                for f in range(first, last + 1):
                    origin, sums, near = f * search.frame_stride + i * stride + j, block_of(0), True
                    for offset in search.singles:
                        there = load_block(guide, origin + offset, stride) & _LOW_HALF
                        sums += squared_gaps(there, item(guide, key + offset) & _LOW_HALF)
                    word = 0
                    while near and word < len(search.pairs):
                        offset, word = item(search.pairs, word), word + 1
                        there = load_block(guide, origin + offset, stride)
                        sums += squared_gaps(there, item(guide, key + offset))
                        if word % _WORDS_A_LOOK == 0 or word == len(search.pairs):
                            near = at_most(least_of_rows(sums), room) != 0
                    if near:
                        distances = sums + load(pulls, beside + j - left) + load_column(pulls, i - top, 1)
                        store_block(found.distances, blocks * _BLOCK, LANES, distances)
                        found.origins[blocks], blocks = origin, blocks + 1
                        bucket = _lower(lowest, bucket, found.distances, (blocks - 1) * _BLOCK)
        if blocks > known:
            bound = _cutoff(lowest, len(lowest), wanted, wanted // 8, bound)[1]
    return blocks, bound


@inline
def _lower(lowest: Floats, bucket: int, distances: Floats, start: int) -> int:
    """Deals a block out to the buckets, whose minima bound the cut-off. Returns the next bucket."""
    for j in range(0, _BLOCK, LANES):
        store(lowest, bucket, least(load(distances, start + j), load(lowest, bucket)))
        bucket = bucket + LANES if bucket + LANES < len(lowest) else 0
    return bucket


@inline
def _count(values: Floats, length: int, limit: Real) -> int:
    count = 0
    for j in range(0, length, LANES):
        count += bit_count(at_most(load(values, j), limit))
    return count


@part
def _cutoff(
    values: Floats, length: int, wanted: int, slack: int, bound: Real
) -> tuple[np.float32, np.float32]:
    """Limits such that fewer than `wanted` values are at most the first, and enough at most the second."""
    # Positive floats sort as their bits do, and halving the bits halves the logarithm.
    highest = int(np.float32(bound).view(np.int32))
    low, high = 0, highest
    while high - low > 1:
        # The answer is seldom far under a bound that is known.
        near = high - (1 << 22) - (highest - high) if bound < _FAR / 4 else 0
        middle = max((low + high) >> 1, near)
        count = _count(values, length, np.int32(middle).view(np.float32))
        low, high = (middle, high) if count < wanted else (low, middle)
        if wanted <= count <= wanted + slack:
            break
    return np.int32(low).view(np.float32), np.int32(high).view(np.float32)
