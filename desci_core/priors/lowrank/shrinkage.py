"""Shrinking the singular values of one centred group Y, patches × length, without an SVD.

Only singular values above a threshold survive, and they are few. Lanczos steps on YYᵀ find a basis U that
holds them, with `Uᵀ YYᵀ U = T` tridiagonal. The shrunk group is then `U f(T) Uᵀ Y`, where f is the factor by
which a singular value is kept. U is kept at right angles to the vector of ones, which centres the group.
"""

from __future__ import annotations

from typing import Any

from desci_core.native.control import repeat, span, when, whole_vectors
from desci_core.native.maths import choose, greatest, lane_numbers, least, padded, real, root, splat, total
from desci_core.native.values import LANES, Pointer, Value, Variable
from desci_core.priors.lowrank.dense import Matrix, add_rows, fill, product, row_dots, squared_norm
from desci_core.priors.lowrank.rules import Tridiagonal, exact_rule, smooth_step

# A step that finds nothing ends the search at once if it holds less than this many times `Rule.notice`.
# Ending it whatever the step holds takes another third off, but loses 2 dB on sharp edges and 1 dB on cloth.
_QUIET = 1.2
# The share of a group's energy under which float32 cannot tell a component from rounding.
_RESOLUTION = 2e-6


class Workspace:
    """The memory for one group. Rows are padded with zeros to whole vectors, and long ones by one more."""

    def __init__(self, memory: Pointer, patches: Value, length: Value) -> None:
        self.patches, self.length = patches, length
        short, long = padded(patches), padded(length)
        side, used = padded(least(patches, length)) + LANES, long * 0

        def matrix(rows: Value | int, columns: Value, stride: Value) -> Matrix:
            nonlocal used
            first, used = memory + used, used + rows * stride
            return Matrix(first, columns, stride)

        self.group = matrix(short, long, long + LANES)
        """The patches less the key."""
        self.mean, self.start = (matrix(1, long, long + LANES).first for _ in range(2))
        self.basis = matrix(side, short, short)
        """The vector of ones, Uᵀ, and room for the next direction."""
        self.images = matrix(side, long, long + LANES)
        """UᵀY"""
        self.mixes = matrix(side, short, short)
        """f(T) Uᵀ"""
        self.diagonal, self.beside, self.spare = (matrix(1, side, side).first for _ in range(3))
        fill(memory, 0.0, used)
        self.squares = [matrix(side, side, side).first for _ in range(3)]
        for i in span(0, patches):
            self.basis.first[i] = 1 / root(real(patches))

    @staticmethod
    def size(patches: int, length: int) -> int:
        short, long, side = padded(patches), padded(length) + LANES, padded(min(patches, length)) + LANES
        return (short + 2 + side) * long + side * (2 * short + 3 + 3 * side)


def shrink(space: Workspace, energy: Value, threshold: Value, rule: Any, exact: bool) -> tuple[Value, Value]:
    """Make `mixesᵀ · images` the shrunk group, whose squares sum to `energy` before.

    Returns how many of their rows count, and the rank that is kept.
    """
    steps, rank = Variable(0), Variable(0.0)
    threshold = greatest(_RESOLUTION * energy, threshold)
    with when((rule.notice * threshold < energy) & (energy < 1e15)):
        steps.set(_lanczos(space, energy, threshold, rule, exact))
    with when(steps > 0):
        side, t = padded(steps.now()), Tridiagonal(steps.now(), space.diagonal, space.beside, space.spare)
        shares, *spare = (Matrix(first, side, side) for first in space.squares)
        if exact:
            exact_rule(t, rule.shrinkage, shares, *spare)
        else:
            smooth_step(t, rule.sharpenings, shares, *spare)
        product(shares, space.basis._replace(first=space.basis.row(1)), t.size, space.mixes)
        for i in span(0, t.size):
            rank += shares.row(i)[i]
    return steps.now(), greatest(rank, 0)


def _lanczos(space: Workspace, energy: Value, threshold: Value, rule: Any, exact: bool) -> Value:
    """Fill basis, images and T; return the number of steps, 0 if nothing can survive."""
    group, basis, overlaps, unit = space.group, space.basis, space.spare, 1 / threshold
    short, long = basis.columns, group.columns
    steps, last_find, pivot, left = Variable(0), Variable(0), Variable(1.0), Variable(energy * unit)
    captured, norm = Variable(0.0), Variable(0.0)
    # Rounding brings in one direction that the group does not have.
    most = least(space.patches - 1, space.length + 1)
    with repeat() as loop:
        done = steps.now()
        direction, latest, earlier = basis.row(done + 1), basis.row(done), basis.row(greatest(done - 1, 0))
        row_dots(group, short, space.images.row(done - 1).unless(done.equals(0), space.start), direction)
        along_ones = Variable(splat(0.0))
        for j in whole_vectors(short):
            along_ones += direction[j] * basis.first[j]
        offset = total(along_ones)
        for j in whole_vectors(short):
            direction[j] = direction[j] - captured * latest[j] - norm * earlier[j] - offset * basis.first[j]
        # float32 loses orthogonality within a few steps. Stale rows of the basis get weight 0.
        known = padded(done + 1)
        row_dots(basis, known, direction, overlaps)
        for j in whole_vectors(known):
            overlaps[j] = choose(lane_numbers() <= done - j.start, -overlaps[j], 0.0)
        add_rows(basis, known, overlaps, direction)
        length = root(squared_norm(direction, short))
        norm.set(choose(done > 0, length, 0.0))
        coupling = norm * unit
        exhausted = (
            (coupling < 1e-3)
            | (norm < _RESOLUTION * energy)
            | ((left < 0.1 * rule.notice) & (coupling < 0.1))
        )
        loop.leave_if(~(length > 0) | ((done > 0) & exhausted))
        space.beside[greatest(done - 1, 0)] = coupling
        for j in whole_vectors(short):
            direction[j] *= 1 / length

        image = space.images.row(done)
        fill(image, 0.0, long)
        add_rows(group, short, direction, image)
        captured.set(squared_norm(image, long))
        space.diagonal[done] = captured * unit
        left.set(left - captured * unit)
        # Sturm's count: each positive pivot of T − notice is one more eigenvalue above it.
        next_pivot = captured * unit - rule.notice - coupling * coupling / pivot
        pivot.set(choose(next_pivot.equals(0), -1e-9, next_pivot))
        steps += 1
        last_find.set(choose(pivot > 0, steps, last_find))
        if not exact:
            loop.leave_if((pivot < 0) & (captured * unit < _QUIET * rule.notice))
        loop.leave_if((steps - last_find >= rule.patience) | (steps >= most))
    return choose(last_find > 0, steps, 0)
