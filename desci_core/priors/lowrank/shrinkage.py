"""Shrinking the singular values of one centred group Y, without an SVD.

Only singular values above a threshold survive, and they are few. Lanczos steps on YᵀY find a basis V that
holds them, with `Vᵀ YᵀY V = T` tridiagonal. The shrunk group is then `(Y V) f(T) Vᵀ`, where f is the factor
by which a singular value is kept. Eigenvalues are in units of the threshold τ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.jit import kernel_part
from desci_core.priors.lowrank.dense import add_rows, add_scaled, dot, fill, product, row_dots
from desci_core.priors.lowrank.layout import Offsets
from desci_core.priors.lowrank.shapes import FAST, WNNM, Rule
from desci_core.priors.simd import LANES, address, ahead, load, multiply, multiply_add, splat, store


class Scratch(NamedTuple):
    """Working memory for one group. All lengths are padded to whole vectors."""

    group: Floats
    """patches × length"""
    mean: Floats
    basis: Floats
    """Vᵀ, with room for the next direction"""
    scores: Floats
    """(Y V)ᵀ"""
    kept: Floats
    """f(T) Vᵀ"""
    small: Floats
    """three square matrices of T's size"""
    tridiagonal: Floats
    """T's diagonal, its off-diagonal, and a spare row"""
    seed: Floats
    """Fixed weights that mix the patches into the first direction"""
    steps: Offsets
    """How many Lanczos steps it has served, from which the benchmarks count operations"""

    @classmethod
    def sized(cls, patches: int, length: int) -> Scratch:
        side = min(patches, length) + LANES
        shapes = ((patches, length), (length,), (side, length), (side, patches), (side, length))
        arrays = [_aligned(shape) for shape in (*shapes, (3, side, side), (3, side + LANES))]
        seed = np.random.default_rng(0).standard_normal(patches, np.float32)
        return cls._make([*arrays, seed, np.zeros(1, np.int64)])


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line, with room for a vector that runs past their end."""
    size = math.prod(shape)
    room = np.zeros(size + 4 * LANES, np.float32)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size].reshape(shape)


@kernel_part
def whole_vectors(length: int) -> int:
    return (length + LANES - 1) // LANES * LANES


@kernel_part
def _lanczos(scratch: Scratch, energy: float, threshold: float, patience: int, notice: float) -> int:
    """Fill basis, scores and tridiagonal; return the number of steps, 0 if nothing can survive."""
    patches, length = scratch.group.shape
    group, basis, scores = address(scratch.group), address(scratch.basis), address(scratch.scores)
    diagonal = address(scratch.tridiagonal)
    beside, overlaps = (
        ahead(diagonal, scratch.tridiagonal.shape[1]),
        ahead(diagonal, 2 * scratch.tridiagonal.shape[1]),
    )
    fill(basis, 0.0, length)
    add_rows(group, patches, length, address(scratch.seed), 1.0, basis)
    norm = np.sqrt(dot(basis, basis, length))
    left = energy / threshold
    steps, found, last_find, pivot, coupling = 0, 0, 0, 1.0, 0.0
    while steps < min(patches, length) and norm > 0:
        direction, following = ahead(basis, steps * length), ahead(basis, (steps + 1) * length)
        for j in range(0, length, LANES):
            store(direction, j, multiply(load(direction, j), splat(1 / norm)))
        score = ahead(scores, steps * patches)
        row_dots(group, patches, length, direction, score)
        captured = dot(score, score, patches)
        diagonal[steps] = captured / threshold
        left -= captured / threshold
        # Sturm's count: each positive pivot of T − notice is one more eigenvalue above it.
        pivot = captured / threshold - notice - coupling * coupling / pivot
        steps += 1
        if pivot > 0:
            found, last_find = found + 1, steps
        elif pivot == 0:
            pivot = -1e-9
        if steps - last_find >= patience:
            break
        fill(following, 0.0, length)
        add_rows(group, patches, length, score, 1.0, following)
        add_scaled(following, direction, -captured, length)
        if steps > 1:
            add_scaled(following, ahead(direction, -length), -norm, length)
        # float32 loses orthogonality within a few steps. Stale rows beyond `steps` get weight 0.
        row_dots(basis, whole_vectors(steps), length, following, overlaps)
        fill(ahead(overlaps, steps), 0.0, LANES)
        add_rows(basis, whole_vectors(steps), length, overlaps, -1.0, following)
        norm = np.sqrt(dot(following, following, length))
        coupling = norm / threshold
        beside[steps - 1] = coupling
        if coupling < 1e-3 or (left < 0.1 * notice and coupling < 0.1):
            break
    scratch.steps[0] += steps
    return steps if found else 0


@kernel_part
def _smooth_step(scratch: Scratch, steps: int, sharpenings: int) -> None:
    """`small[0] = I − P`, with `P = (I + T)⁻¹` sharpened by `P ← 3P² − 2P³`."""
    side = whole_vectors(steps)
    p = address(scratch.small)
    square, cube = ahead(p, side * side), ahead(p, 2 * side * side)
    diagonal, beside, ratios = scratch.tridiagonal[0], scratch.tridiagonal[1], scratch.tridiagonal[2]
    fill(p, 0.0, side * side)
    for i in range(steps):
        row = ahead(p, i * side)
        below = beside[i - 1] if i > 0 else 0.0
        # I + T is at least I, and so is every true pivot; rounding must not make one smaller.
        pivot = max(1 + diagonal[i] - (below * ratios[i - 1] if i > 0 else 0.0), 1.0)
        ratios[i] = beside[i] / pivot
        if i > 0:
            add_scaled(row, ahead(row, -side), -below / pivot, side)
        row[i] = 1 / pivot
    for i in range(steps - 2, -1, -1):
        add_scaled(ahead(p, i * side), ahead(p, (i + 1) * side), -ratios[i], side)
    for _ in range(sharpenings):
        product(p, side, p, side, steps, square)
        product(square, side, p, side, steps, cube)
        for j in range(0, side * side, LANES):
            store(p, j, multiply_add(load(cube, j), splat(-2), multiply(load(square, j), splat(3))))
    for j in range(0, side * side, LANES):
        store(p, j, multiply(load(p, j), splat(-1)))
    for i in range(steps):
        p[i * side + i] += 1


@kernel_part
def _exact_rule(scratch: Scratch, steps: int, rule: int) -> None:
    """`small[0] = f(T)` for the paper's rules, from the eigenvectors of T."""
    matrix = np.zeros((steps, steps))
    for i in range(steps):
        matrix[i, i] = scratch.tridiagonal[0, i]
        if i > 0:
            matrix[i, i - 1] = matrix[i - 1, i] = scratch.tridiagonal[1, i - 1]
    values, vectors = np.linalg.eigh(matrix)
    side, out = whole_vectors(steps), address(scratch.small)
    fill(out, 0.0, side * side)
    for k in range(steps):
        if values[k] > 1:
            share = (1 + np.sqrt(1 - 1 / values[k])) / 2 if rule == WNNM else 1 - 1 / np.sqrt(values[k])
            for i in range(steps):
                for j in range(steps):
                    out[i * side + j] += share * vectors[i, k] * vectors[j, k]


@kernel_part
def shrink(scratch: Scratch, energy: float, threshold: float, rule: Rule) -> float:
    """Shrink `scratch.group`, whose squares sum to `energy`, in place; return the rank that it keeps."""
    patches, length = scratch.group.shape
    group, steps = address(scratch.group), 0
    if rule.notice * threshold < energy < 1e15:
        steps = _lanczos(scratch, energy, threshold, rule.patience, rule.notice)
    if steps == 0:
        fill(group, 0.0, patches * length)
        return 0.0
    if rule.shrinkage == FAST:
        _smooth_step(scratch, steps, rule.sharpenings)
    else:
        _exact_rule(scratch, steps, rule.shrinkage)
    side, factors, kept = whole_vectors(steps), address(scratch.small), address(scratch.kept)
    product(factors, side, address(scratch.basis), length, steps, kept)
    product(address(scratch.scores), patches, kept, length, steps, group)
    rank = 0.0
    for i in range(steps):
        rank += factors[i * side + i]
    return max(rank, 0.0)
