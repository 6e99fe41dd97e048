"""Finding the patches most like a key patch.

Candidates are compared in blocks of 8×8, in rings round the key. The near ones bound the distance that a
match can have, and a far block is given up as soon as all of it exceeds that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from desci_core.native.control import repeat, span, when, whole_vectors
from desci_core.native.maths import (
    bits_of,
    choose,
    from_bits,
    greatest,
    lane_bits,
    lane_numbers,
    least,
    lowest_bit,
    real,
    splat,
    squared_gaps,
    total,
)
from desci_core.native.values import LANES, Lanes, Pointer, Value, Variable
from desci_core.priors.lowrank.dense import fill

_FAR = 1e30
_BLOCK = LANES * LANES
_WORDS_A_LOOK = 4


class Search(NamedTuple):
    """Where and how to compare patches in a `Guide`."""

    last: tuple[Any, Any, Any]
    """The last frame, row and column at which a patch can start."""
    frame_stride: Any
    row_stride: Any
    radius: Any
    frames: Any
    pairs: Any
    singles: Any
    pull: Any
    """Added to a distance for each squared pixel between the patches; it also breaks ties."""
    seats: Any
    """Where in its group each match goes."""
    candidates: Any
    """The most that a key has, in whole blocks."""
    buckets: Any


class Matcher:
    def __init__(self, guide: Pointer, search: Search, memory: Pointer) -> None:
        self._guide, self._search = guide, search
        lists = [memory + i * (search.candidates + LANES) for i in range(5)]
        self._distances, self._shortlist, self._lowest = lists[0], lists[1], lists[4]
        self._origins, self._places = lists[2].to_integers(), lists[3].to_integers()

    @staticmethod
    def size(search: Search) -> int:
        return int(4 * (search.candidates + LANES) + search.buckets)

    def match(self, frame: Value, row: Value, column: Value, corners: Pointer) -> None:
        """Fill `corners` with the key's offset and those of its nearest patches."""
        search, wanted = self._search, self._search.seats.shape[0]
        key = frame * search.frame_stride + row * search.row_stride + column
        blocks, bound = self._compare_all(key, frame, row, column)
        listed = self._list(blocks, bound)
        low, high = _cutoff(self._shortlist, listed, wanted, 0, bound)
        for j in whole_vectors(wanted):
            corners[j] = splat(key)
        ties, taken = Variable(wanted - _count(self._shortlist, listed, low)), Variable(0)
        for i in span(0, listed):
            distance, place = self._shortlist[i], self._places[i]
            tied = (distance > low) & (distance <= high) & (ties > 0)
            ties.set(ties - tied)
            self._places[taken] = place
            taken += ((distance <= low) | tied) & ~place.equals(key)
        for i in span(0, least(taken, wanted - 1)):
            corners[search.seats[i + 1]] = self._places[i]

    def _compare_all(self, key: Value, frame: Value, row: Value, column: Value) -> tuple[Value, Value]:
        """Keep the blocks that may hold a match. Returns their number, and a bound on a match's distance."""
        search, wanted = self._search, self._search.seats.shape[0]
        centre, reaches = (frame, row, column), (search.frames, search.radius, search.radius)
        first, top, left = (greatest(at - reach, 0) for at, reach in zip(centre, reaches, strict=True))
        last, bottom, right = (
            least(a + r, end) for a, r, end in zip(centre, reaches, search.last, strict=True)
        )
        blocks, bucket, bound = Variable(0), Variable(0), Variable(_FAR / 2)
        fill(self._lowest, _FAR, search.buckets)

        def pulls(start: Value, at: Value, end: Value) -> Value:
            gaps = real(lane_numbers() + (start - at))
            return choose(lane_numbers() <= end - start, search.pull * (0.5 + gaps * gaps), _FAR)

        for ring in span(0, (search.radius + LANES // 2) // LANES + 1):
            known = blocks.now()
            for i in span(top, bottom + 1, LANES):
                for j in span(left, right + 1, LANES):
                    down, across = (greatest(a - b, b - a - LANES + 1, 0) for a, b in ((i, row), (j, column)))
                    room = bound - search.pull * (down * down + across * across)
                    with when(((greatest(down, across) + LANES // 2) // LANES).equals(ring) & (room > 0)):
                        self._shortlist[Lanes(0)], beside = pulls(i, row, bottom), pulls(j, column, right)
                        for f in span(first, last + 1):
                            origin = f * search.frame_stride + i * search.row_stride + j
                            with repeat() as attempt:
                                sums = self._compare(key, origin, room, attempt)
                                # The minima of a few hundred buckets bound the cut-off from above.
                                for k, sum_ in enumerate(sums):
                                    distances = sum_ + beside + self._shortlist[k]
                                    self._distances[Lanes(blocks * _BLOCK + k * LANES)] = distances
                                    slot = Lanes(bucket.now())
                                    self._lowest[slot] = least(distances, self._lowest[slot])
                                    bucket.set(choose(bucket + LANES < search.buckets, bucket + LANES, 0))
                                self._origins[blocks] = origin
                                blocks += 1
                                attempt.leave_if(blocks > 0)
            with when(blocks > known):
                bound.set(_cutoff(self._lowest, search.buckets, wanted, wanted // 8, bound)[1])
        return blocks.now(), bound.now()

    def _compare(self, key: Value, origin: Value, room: Value, attempt: Any) -> list[Variable]:
        """The distances of a block, row by row. Leaves the attempt if they all exceed `room`."""
        search, guide = self._search, self._guide
        sums = [Variable(splat(0)) for _ in range(LANES)]

        def add(offset: Value, kept: int) -> None:
            wanted, there = splat(guide[key + offset]) & kept, guide + (origin + offset)
            for k, sum_ in enumerate(sums):
                sum_ += squared_gaps(there[Lanes(k * search.row_stride)] & kept, wanted)

        for i in span(0, search.singles.shape[0]):
            add(search.singles[i], 0xFFFF)
        for first in span(0, search.pairs.shape[0], _WORDS_A_LOOK):
            for i in span(first, least(first + _WORDS_A_LOOK, search.pairs.shape[0])):
                add(search.pairs[i], -1)
            attempt.leave_if(lane_bits(real(least(*sums)) <= room).equals(0))
        return sums

    def _list(self, blocks: Value, bound: Value) -> Value:
        """Put the candidates within `bound` on the short list, and return its length."""
        listed = Variable(0)
        for block in span(0, blocks):
            distances, bits = self._distances + block * _BLOCK, Variable(0)
            for k in range(LANES):
                bits.set(bits | lane_bits(distances[Lanes(k * LANES)] <= bound) << k * LANES)
            with repeat() as loop:
                loop.leave_if(bits.equals(0))
                lane = lowest_bit(bits)
                bits.set(bits & bits - 1)
                self._shortlist[listed] = distances[lane]
                self._places[listed] = (
                    self._origins[block] + lane // LANES * self._search.row_stride + lane % LANES
                )
                listed += 1
        self._shortlist[Lanes(listed)] = _FAR
        return listed.now()


def _count(values: Pointer, length: Value, limit: Value) -> Value:
    count = Variable(splat(0))
    for j in whole_vectors(length):
        count += values[j] <= limit
    return total(count)


def _cutoff(
    values: Pointer, length: Value, wanted: Value, slack: Value | int, bound: Value
) -> tuple[Value, Value]:
    """Limits such that fewer than `wanted` values are at most the first, and enough at most the second."""
    low, high = Variable(0), Variable(bits_of(bound))
    with repeat() as loop:
        loop.leave_if(high - low <= 1)
        # Halving the bits halves the logarithm. The answer is seldom far under a bound that is known.
        near = high - (1 << 22) - (bits_of(bound) - high)
        middle = greatest((low + high) >> 1, choose(bound < _FAR / 2, near, 0))
        count = _count(values, length, from_bits(middle))
        low.set(choose(count < wanted, middle, low))
        high.set(choose(count < wanted, high, middle))
        loop.leave_if((count >= wanted) & (count <= wanted + slack))
    return from_bits(low), from_bits(high)
