"""Products of small matrices whose sides are multiples of eight, given as pointers and row strides.

At these sizes a BLAS call costs more to enter than to run.
"""

from __future__ import annotations

from desci_core.priors.jit import kernel_part
from desci_core.priors.simd import (
    LANES,
    Pointer,
    add,
    ahead,
    load,
    multiply_add,
    splat,
    store,
    total,
    totals,
)


@kernel_part
def dot(a: Pointer, b: Pointer, length: int) -> float:
    lanes = splat(0)
    for j in range(0, length, LANES):
        lanes = multiply_add(load(a, j), load(b, j), lanes)
    return total(lanes)


@kernel_part
def add_scaled(target: Pointer, source: Pointer, factor: float, length: int) -> None:
    scale = splat(factor)
    for j in range(0, length, LANES):
        store(target, j, multiply_add(scale, load(source, j), load(target, j)))


@kernel_part
def fill(target: Pointer, value: float, length: int) -> None:
    for j in range(0, length, LANES):
        store(target, j, splat(value))


@kernel_part
def row_dots(matrix: Pointer, rows: int, length: int, vector: Pointer, out: Pointer) -> None:
    """`out = matrix · vector`"""
    for i in range(0, rows, LANES):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
        for j in range(0, length, LANES):
            v, column = load(vector, j), ahead(matrix, i * length + j)
            s0 = multiply_add(load(column, 0), v, s0)
            s1 = multiply_add(load(column, length), v, s1)
            s2 = multiply_add(load(column, 2 * length), v, s2)
            s3 = multiply_add(load(column, 3 * length), v, s3)
            s4 = multiply_add(load(column, 4 * length), v, s4)
            s5 = multiply_add(load(column, 5 * length), v, s5)
            s6 = multiply_add(load(column, 6 * length), v, s6)
            s7 = multiply_add(load(column, 7 * length), v, s7)
        store(out, i, totals((s0, s1, s2, s3, s4, s5, s6, s7)))


@kernel_part
def add_rows(matrix: Pointer, rows: int, length: int, weights: Pointer, sign: float, out: Pointer) -> None:
    """`out += sign · matrixᵀ · weights`"""
    for i in range(0, rows, LANES):
        w0, w1, w2, w3 = (
            splat(weights[i]),
            splat(weights[i + 1]),
            splat(weights[i + 2]),
            splat(weights[i + 3]),
        )
        w4, w5, w6 = splat(weights[i + 4]), splat(weights[i + 5]), splat(weights[i + 6])
        w7, scale = splat(weights[i + 7]), splat(sign)
        for j in range(0, length, LANES):
            column = ahead(matrix, i * length + j)
            even = multiply_add(load(column, 0), w0, splat(0))
            odd = multiply_add(load(column, length), w1, splat(0))
            even = multiply_add(load(column, 2 * length), w2, even)
            odd = multiply_add(load(column, 3 * length), w3, odd)
            even = multiply_add(load(column, 4 * length), w4, even)
            odd = multiply_add(load(column, 5 * length), w5, odd)
            even = multiply_add(load(column, 6 * length), w6, even)
            odd = multiply_add(load(column, 7 * length), w7, odd)
            store(out, j, multiply_add(add(even, odd), scale, load(out, j)))


@kernel_part
def product(a: Pointer, rows: int, b: Pointer, columns: int, inner: int, out: Pointer) -> None:
    """`out = aᵀ · b`, with `a` as inner×rows and `b` as inner×columns. `inner` may be any number."""
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = splat(0)
            left, right = ahead(a, i), ahead(b, j)
            for _ in range(inner):
                v = load(right, 0)
                c0 = multiply_add(splat(left[0]), v, c0)
                c1 = multiply_add(splat(left[1]), v, c1)
                c2 = multiply_add(splat(left[2]), v, c2)
                c3 = multiply_add(splat(left[3]), v, c3)
                c4 = multiply_add(splat(left[4]), v, c4)
                c5 = multiply_add(splat(left[5]), v, c5)
                c6 = multiply_add(splat(left[6]), v, c6)
                c7 = multiply_add(splat(left[7]), v, c7)
                left, right = ahead(left, rows), ahead(right, columns)
            block = ahead(out, i * columns + j)
            store(block, 0, c0)
            store(block, columns, c1)
            store(block, 2 * columns, c2)
            store(block, 3 * columns, c3)
            store(block, 4 * columns, c4)
            store(block, 5 * columns, c5)
            store(block, 6 * columns, c6)
            store(block, 7 * columns, c7)
