"""f(T) for a small tridiagonal T, where f is the share of a singular value that a rule keeps.

T's eigenvalues are squared singular values, in units of the threshold.
"""

from __future__ import annotations

from typing import NamedTuple

from desci_core.native.control import repeat, span, when, whole_vectors
from desci_core.native.maths import choose, greatest, lane_numbers, root, size_of
from desci_core.native.values import Pointer, Value, Variable
from desci_core.priors.lowrank.dense import Matrix, fill, product
from desci_core.priors.lowrank.shapes import WNNM

_MOST_SWEEPS = 30


class Tridiagonal(NamedTuple):
    size: Value
    diagonal: Pointer
    beside: Pointer
    spare: Pointer


def smooth_step(t: Tridiagonal, sharpenings: Value, out: Matrix, square: Matrix, cube: Matrix) -> None:
    """`out = I − P`, with `P = (I + T)⁻¹` sharpened by `P ← 3P² − 2P³`. It needs no eigenvectors."""
    ratios, side = t.spare, out.columns
    fill(out.first, 0.0, side * side)
    below, ratio = Variable(0.0), Variable(0.0)
    for i in span(0, t.size):
        # I + T is at least I, and so is every true pivot; rounding must not make one smaller.
        inverse = 1 / greatest(1 + t.diagonal[i] - below * ratio, 1)
        for j in whole_vectors(side):
            unit = choose(lane_numbers().equals(i - j.start), 1.0, 0.0)
            out.row(i)[j] = (unit - below * out.row(greatest(i - 1, 0))[j]) * inverse
        below.set(t.beside[i])
        ratio.set(below * inverse)
        ratios[i] = ratio
    for done in span(1, t.size):
        i = t.size - 1 - done
        for j in whole_vectors(side):
            out.row(i)[j] -= ratios[i] * out.row(i + 1)[j]
    for _ in span(0, sharpenings):
        product(out, out, t.size, square)
        product(square, out, t.size, cube)
        for j in whole_vectors(side * t.size):
            out.first[j] = 3 * square.first[j] - 2 * cube.first[j]
    for j in whole_vectors(side * t.size):
        out.first[j] = -out.first[j]
    for i in span(0, t.size):
        out.row(i)[i] += 1


def exact_rule(t: Tridiagonal, rule: Value, out: Matrix, vectors: Matrix, weighted: Matrix) -> None:
    """The paper's rules, from the eigenvectors of T."""
    _diagonalise(t, vectors)
    for k in span(0, t.size):
        inverse = 1 / greatest(t.diagonal[k], 1)
        share = choose(rule.equals(WNNM), (1 + root(1 - inverse)) / 2, 1 - root(inverse))
        for j in whole_vectors(out.columns):
            weighted.row(k)[j] = choose(inverse < 1, share, 0) * vectors.row(k)[j]
    product(vectors, weighted, t.size, out)


def _diagonalise(t: Tridiagonal, vectors: Matrix) -> None:
    """Implicit QR steps with Wilkinson's shift. The rows of `vectors` become the eigenvectors."""
    d, e = t.diagonal, t.beside
    fill(vectors.first, 0.0, vectors.columns * vectors.columns)
    for i in span(0, t.size):
        vectors.row(i)[i] = 1.0
    last, sweeps = Variable(t.size - 1), Variable(0)
    with repeat() as solving:
        solving.leave_if((last < 1) | (sweeps > _MOST_SWEEPS * t.size))
        first = Variable(last)
        with repeat() as coupled:
            coupled.leave_if(first < 1)
            coupled.leave_if(size_of(e[first - 1]) <= 1e-5 + 1e-7 * size_of(d[first] + d[first - 1]))
            first += -1
        with when(first < last):
            half, corner = (d[last - 1] - d[last]) / 2, e[last - 1] * e[last - 1]
            reach = root(half * half + corner)
            x = Variable(d[first] - d[last] + corner / (half + choose(half < 0, -reach, reach)))
            bulge = Variable(e[first])
            for k in span(first, last):
                length = root(x * x + bulge * bulge)
                c, s = choose(length > 0, x / length, 1), choose(length > 0, bulge / length, 0)
                with when(k > first):
                    e[k - 1] = length
                upper, between, lower = d[k], e[k], d[k + 1]
                d[k] = c * c * upper + 2 * c * s * between + s * s * lower
                d[k + 1] = s * s * upper - 2 * c * s * between + c * c * lower
                x.set(c * s * (lower - upper) + (c * c - s * s) * between)
                e[k] = x
                with when(k + 1 < last):
                    bulge.set(s * e[k + 1])
                    e[k + 1] *= c
                for j in whole_vectors(vectors.columns):
                    a, b = vectors.row(k)[j], vectors.row(k + 1)[j]
                    vectors.row(k)[j], vectors.row(k + 1)[j] = c * a + s * b, c * b - s * a
        last.set(last - first.equals(last))
        sweeps += 1
