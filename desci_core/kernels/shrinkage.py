"""Shrinking the singular values of one centred group Y, patches × length, without an SVD.

Only singular values above a threshold survive, and they are few. Lanczos steps on YYᵀ find a basis U that
holds them, with `Uᵀ YYᵀ U = T` tridiagonal. The shrunk group is then `U f(T) Uᵀ Y`, where f is the factor by
which a singular value is kept. U is kept at right angles to the vector of ones, which centres the group.
T's eigenvalues are squared singular values, in units of the threshold.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from desci_core.arrays import Floats
from desci_core.kernels.dense import add_rows, dot, product, row_dots
from desci_core.kernels.jit import part
from desci_core.kernels.records import FAST, LANES, WNNM, Rule, Scratch
from desci_core.kernels.simd import load, store

# A step that finds nothing ends the search at once if it holds less than this many times `Rule.notice`.
# Groups with sharp edges or texture hold more, and need further steps.
_QUIET = 1.2
RESOLUTION = 2e-6
"""The share of a group's energy under which float32 cannot tell a component from rounding."""


@part
def lanczos(space: Scratch, patches: int, length: int, energy: float, threshold: float, rule: Rule) -> int:
    """Fills basis, images and T. Returns the number of steps, 0 if nothing can survive."""
    group, basis, images, t = space.group, space.basis, space.images, space.tridiagonal
    short, long, overlaps, unit = basis.shape[1], group.shape[1] - LANES, t[2], 1 / threshold
    steps, last_find, pivot, left, captured, norm = 0, 0, 1.0, energy * unit, 0.0, 0.0
    while True:
        direction, image = basis[steps + 1], images[steps + 1]
        row_dots(group, short, long, images[steps], direction)
        offset = dot(direction, basis[0], short)
        for j in range(0, short, LANES):
            known = captured * load(basis, (steps, j)) + norm * load(basis, (max(steps - 1, 0), j))
            store(direction, j, load(direction, j) - known - offset * load(basis, j))
        # float32 loses orthogonality within a few steps. Stale rows of the basis get weight 0.
        rows = (steps + LANES) & -LANES
        row_dots(basis, rows, short, direction, overlaps)
        store(overlaps, steps + 1, 0.0)
        for j in range(0, rows, LANES):
            store(overlaps, j, -1.0 * load(overlaps, j))
        add_rows(basis, rows, short, overlaps, direction)
        size = np.sqrt(dot(direction, direction, short))
        norm = size if steps else 0.0
        coupling = norm * unit
        exhausted = (
            coupling < 1e-3 or norm < RESOLUTION * energy or (left < 0.1 * rule.notice and coupling < 0.1)
        )
        if not size > 0 or (steps and exhausted):
            break
        for j in range(0, short, LANES):
            store(direction, j, load(direction, j) * (1 / size))

        for j in range(0, long, LANES):
            store(image, j, 0.0)
        add_rows(group, short, long, direction, image)
        captured = dot(image, image, long)
        t[0, steps], t[1, max(steps - 1, 0)] = captured * unit, coupling
        left -= captured * unit
        # Sturm's count: each positive pivot of T − notice is one more eigenvalue above it.
        pivot = captured * unit - rule.notice - coupling * coupling / pivot
        pivot, steps = pivot if pivot else -1e-9, steps + 1
        last_find = steps if pivot > 0 else last_find
        quiet = rule.shrinkage == FAST and pivot < 0 and captured * unit < _QUIET * rule.notice
        # Rounding brings in one direction that the group does not have.
        if quiet or steps - last_find >= rule.patience or steps >= min(patches - 1, length + 1):
            break
    return steps if last_find else 0


@part
def smooth_step(t: Floats, size: int, sharpenings: int, out: Floats, square: Floats, cube: Floats) -> None:
    """`out = I − P`, with `P = (I + T)⁻¹` sharpened by `P ← 3P² − 2P³`. It needs no eigenvectors."""
    ratios, below, ratio = t[2], 0.0, 0.0
    for i in range(size):
        # I + T is at least I, and so is every true pivot; rounding must not make one smaller.
        inverse = 1 / max(1 + t[0, i] - below * ratio, 1.0)
        for j in range(0, size, LANES):
            store(out, (i, j), load(out, (max(i - 1, 0), j)) * (-below * inverse))
        out[i, i] += inverse
        below = t[1, i]
        ratios[i] = ratio = below * inverse
    for i in range(size - 2, -1, -1):
        for j in range(0, size, LANES):
            store(out, (i, j), load(out, (i, j)) - ratios[i] * load(out, (i + 1, j)))
    for _ in range(sharpenings):
        product(out, out, size, size, square)
        product(square, out, size, size, cube)
        for i in range(size):
            for j in range(0, size, LANES):
                store(out, (i, j), 3.0 * load(square, (i, j)) - 2.0 * load(cube, (i, j)))
    for i in range(size):
        for j in range(0, size, LANES):
            store(out, (i, j), -1.0 * load(out, (i, j)))
        out[i, i] += 1


@partial(part, allocates=True)
def exact_rule(t: Floats, size: int, shrinkage: int, out: Floats, vectors: Floats, weighted: Floats) -> None:
    """The paper's rules, from the eigenvectors of T."""
    matrix = np.zeros((size, size), np.float32)
    for i in range(size):
        matrix[i, i] = t[0, i]
        if i:
            matrix[i, i - 1] = matrix[i - 1, i] = t[1, i - 1]
    values, columns = np.linalg.eigh(matrix)
    for k in range(size):
        inverse = 1 / max(values[k], 1.0)
        share = (
            0.0
            if inverse == 1
            else (1 + np.sqrt(1 - inverse)) / 2
            if shrinkage == WNNM
            else 1 - np.sqrt(inverse)
        )
        for i in range(size):
            vectors[k, i], weighted[k, i] = columns[i, k], share * columns[i, k]
    product(vectors, weighted, size, size, out)
