"""Products of small matrices whose sides are multiples of eight.

At these sizes a BLAS call costs more to enter than to run. Vectors are rows of matrices.
"""

from __future__ import annotations

from desci_core.arrays import Floats
from desci_core.kernels.jit import part
from desci_core.kernels.records import LANES
from desci_core.kernels.simd import (
    block_of,
    load,
    load_block,
    load_column,
    store,
    store_block,
    sum_of_rows,
    total,
    totals,
    vector_of,
)


@part
def dot(a: Floats, b: Floats, length: int) -> float:
    products = vector_of(0.0)
    for j in range(0, length, LANES):
        products += load(a, j) * load(b, j)
    return total(products)


@part
def row_dots(matrix: Floats, rows: int, columns: int, vector: Floats, out: Floats) -> None:
    """`out = matrix · vector`"""
    for i in range(0, rows, LANES):
        sums = block_of(0.0)
        for j in range(0, columns, LANES):
            sums += load_block(matrix, (i, j), matrix.shape[1]) * load(vector, j)
        store(out, i, totals(sums))


@part
def add_rows(matrix: Floats, rows: int, columns: int, weights: Floats, out: Floats) -> None:
    """`out += matrixᵀ · weights`, from the last rows up: `row_dots` has left those in the cache."""
    for i in range(rows - LANES, -1, -LANES):
        factors = load_column(weights, i, 1)
        for j in range(0, columns, LANES):
            store(out, j, load(out, j) + sum_of_rows(load_block(matrix, (i, j), matrix.shape[1]) * factors))


@part
def product(a: Floats, b: Floats, inner: int, columns: int, out: Floats) -> None:
    """`out = aᵀ · b`, where `a` is square. Its side, `inner`, may be any number."""
    for i in range(0, inner, LANES):
        for j in range(0, columns, LANES):
            sums = block_of(0.0)
            for k in range(inner):
                sums += load_column(a, (k, i), 1) * load(b, (k, j))
            store_block(out, (i, j), out.shape[1], sums)
