"""Products of small matrices whose sides are multiples of eight, as parts of kernels.

At these sizes a BLAS call costs more to enter than to run.
"""

from __future__ import annotations

from typing import NamedTuple

from desci_core.native.control import span, whole_vectors
from desci_core.native.maths import splat, total, totals
from desci_core.native.values import LANES, Lanes, Operand, Pointer, Value, Variable


class Matrix(NamedTuple):
    first: Pointer
    columns: Value
    stride: Value

    def row(self, index: Value | int) -> Pointer:
        return self.first + index * self.stride


def squared_norm(vector: Pointer, length: Value) -> Value:
    squares = Variable(splat(0.0))
    for j in whole_vectors(length):
        squares += vector[j] * vector[j]
    return total(squares)


def fill(target: Pointer, value: Operand, length: Value) -> None:
    for j in whole_vectors(length):
        target[j] = value


def row_dots(matrix: Matrix, rows: Value, vector: Pointer, out: Pointer) -> None:
    """`out = matrix · vector`"""
    for i in span(0, rows, LANES):
        sums = [Variable(splat(0.0)) for _ in range(LANES)]
        for j in whole_vectors(matrix.columns):
            factor, column = vector[j], matrix.row(i) + j.start
            for k, sum_ in enumerate(sums):
                sum_ += column[Lanes(k * matrix.stride)] * factor
        out[Lanes(i)] = totals(sums)


def add_rows(matrix: Matrix, rows: Value, weights: Pointer, out: Pointer) -> None:
    """`out += matrixᵀ · weights`, from the last rows up: `row_dots` has left those in the cache."""
    for done in span(0, rows, LANES):
        i = rows - LANES - done
        factors = [splat(weights[i + k]) for k in range(LANES)]
        for j in whole_vectors(matrix.columns):
            column = matrix.row(i) + j.start
            terms = [column[Lanes(k * matrix.stride)] * factors[k] for k in range(LANES)]
            # Two short chains of additions wait less than one long one.
            out[j] = sum(terms[:4], out[j]) + sum(terms[5:], terms[4])


def product(a: Matrix, b: Matrix, inner: Value, out: Matrix) -> None:
    """`out = aᵀ · b`, over the first `inner` rows of both. `inner` may be any number."""
    for i in span(0, a.columns, LANES):
        for j in whole_vectors(b.columns):
            sums = [Variable(splat(0.0)) for _ in range(LANES)]
            for k in span(0, inner):
                left, right = a.row(k) + i, b.row(k)[j]
                for lane, sum_ in enumerate(sums):
                    sum_ += left[lane] * right
            for lane, sum_ in enumerate(sums):
                out.row(i + lane)[j] = sum_
