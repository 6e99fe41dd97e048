"""Linear algebra on many small symmetric matrices at once.

A matrix is kept as its lower triangle, row after row. The last axis of every array runs over the blocks, so
that the innermost loops are vectorised.
"""

from __future__ import annotations

import numpy as np

from desci_core.kernels.jit import kernel, part

# A pivot below this share of its diagonal entry is rounding error.
_ROUNDING = np.float32(1e-5)


@part
def _at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@part
def _mask_products(masks: np.ndarray, one: int, other: int, out: np.ndarray) -> None:
    _, depth, blocks = masks.shape
    for s in range(depth):
        for t in range(depth):
            for n in range(blocks):
                out[s * depth + t, n] = masks[one, s, n] * masks[other, t, n]


@kernel("Gaussian mixtures", allocates=True)
def through_masks(masks: np.ndarray, covariances: np.ndarray, out: np.ndarray) -> None:
    """`ΦΣΦᵀ` as (components, pixel pairs, blocks).

    `masks` is (pixels, depth, blocks), and `covariances` is (pixel pairs, components, depth²).
    """
    pixels, depth, blocks = masks.shape
    products, seen = np.empty((depth * depth, blocks), np.float32), np.empty((len(out), blocks), np.float32)
    for p in range(pixels):
        for q in range(p + 1):
            pair = _at(p, q)
            _mask_products(masks, p, q, products)
            np.dot(covariances[pair], products, seen)
            for k in range(len(out)):
                for n in range(blocks):
                    out[k, pair, n] = seen[k, n]


@kernel("Gaussian mixtures", allocates=True)
def back_through_masks(masks: np.ndarray, matrices: np.ndarray, sums: np.ndarray) -> None:
    """The adjoint of `through_masks`: adds `ΦᵀMΦ` of every block to `sums`."""
    pixels, depth, blocks = masks.shape
    count = len(matrices)
    products, seen = np.empty((depth * depth, blocks), np.float32), np.empty((count, blocks), np.float32)
    total = np.empty((count, depth * depth), np.float32)
    for p in range(pixels):
        for q in range(p + 1):
            pair = _at(p, q)
            _mask_products(masks, p, q, products)
            for k in range(count):
                for n in range(blocks):
                    seen[k, n] = matrices[k, pair, n]
            np.dot(seen, products.T, total)
            for k in range(count):
                for i in range(depth * depth):
                    sums[pair, k, i] += total[k, i]


@part
def _subtract_product(total: np.ndarray, a: np.ndarray, i: int, b: np.ndarray, j: int) -> None:
    for n in range(len(total)):
        total[n] -= a[i, n] * b[j, n]


@part
def _subtract_four_products(total: np.ndarray, a: np.ndarray, i: int, j: int) -> None:
    for n in range(len(total)):
        near = a[i, n] * a[j, n] + a[i + 1, n] * a[j + 1, n]
        total[n] -= near + (a[i + 2, n] * a[j + 2, n] + a[i + 3, n] * a[j + 3, n])


@kernel("Gaussian mixtures", allocates=True)
def solve(matrices: np.ndarray, noise: np.ndarray, misses: np.ndarray) -> None:
    """With C = `matrices` + `noise`·I, turns `misses` r into C⁻¹r.

    `matrices` is left holding C's Cholesky factor, with the reciprocals on its diagonal.
    """
    count, pixels, blocks = misses.shape
    least = np.empty(blocks, np.float32)
    total = np.empty(blocks, np.float32)
    for k in range(count):
        factor, miss = matrices[k], misses[k]
        for p in range(pixels):
            row = _at(p, 0)
            for q in range(p + 1):
                above = _at(q, 0)
                for n in range(blocks):
                    total[n] = factor[row + q, n]
                for j in range(0, q - 3, 4):
                    _subtract_four_products(total, factor, row + j, above + j)
                for j in range(q - q % 4, q):
                    _subtract_product(total, factor, row + j, factor, above + j)
                if q < p:
                    for n in range(blocks):
                        factor[row + q, n] = total[n] * factor[above + q, n]
                else:
                    for n in range(blocks):
                        least[n] = factor[row + p, n] * _ROUNDING
                    for n in range(blocks):
                        factor[row + p, n] = np.float32(1) / np.sqrt(max(total[n], least[n]) + noise[n])
            for n in range(blocks):
                total[n] = miss[p, n]
            for j in range(p):
                _subtract_product(total, factor, row + j, miss, j)
            for n in range(blocks):
                miss[p, n] = total[n] * factor[row + p, n]
        for p in range(pixels - 1, -1, -1):
            for n in range(blocks):
                total[n] = miss[p, n]
            for j in range(p + 1, pixels):
                _subtract_product(total, factor, _at(j, p), miss, j)
            for n in range(blocks):
                miss[p, n] = total[n] * factor[_at(p, p), n]


@kernel("Gaussian mixtures", allocates=True)
def surprises(factors: np.ndarray, solved: np.ndarray, shares: np.ndarray) -> None:
    """Turns the `factors` that `solve` left into `share·(aaᵀ − C⁻¹)`, where a = C⁻¹r is `solved`."""
    count, pixels, blocks = solved.shape
    total = np.empty(blocks, np.float32)
    for k in range(count):
        factor = factors[k]
        # The factor's inverse, and then that inverse's square, each in the place of what it is made from.
        for p in range(pixels):
            for q in range(p):
                for n in range(blocks):
                    total[n] = 0.0
                for j in range(q, p):
                    _subtract_product(total, factor, _at(p, j), factor, _at(j, q))
                for n in range(blocks):
                    factor[_at(p, q), n] = total[n] * factor[_at(p, p), n]
        for p in range(pixels):
            for q in range(p + 1):
                for n in range(blocks):
                    total[n] = solved[k, p, n] * solved[k, q, n]
                for j in range(p, pixels):
                    _subtract_product(total, factor, _at(j, p), factor, _at(j, q))
                for n in range(blocks):
                    factor[_at(p, q), n] = total[n] * shares[k, n]
