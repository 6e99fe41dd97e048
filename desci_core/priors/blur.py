"""Weighted sums over neighbouring frames, rows and columns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Literal

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.kernels.records import LINES_AT_ONCE, Stencil
from desci_core.priors.workers import Workers

Taps = tuple[float, ...]
"""Weights along one axis. Number `len // 2` is the element's own."""

ALONE: Taps = (1.0,)


def box(width: int) -> Taps:
    return (1 / width,) * width


def gaussian(sigma: float, reach: int = 4) -> Taps:
    """It is cut off at `reach` times σ."""
    reach = int(reach * sigma + 0.5)
    bell = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sigma))
    return tuple((bell / bell.sum()).tolist())


def blurred(
    array: Floats,
    taps: Sequence[Taps],
    workers: Workers,
    out: Floats | None = None,
    *,
    trailing: bool = False,
) -> Floats:
    """`array` filtered along its last two or three axes, as by SciPy's `correlate1d`: mirrored at the edges.

    With `trailing`, the last tap is the element's own, and the edges wrap round. `out` is another array, and
    contiguous.
    """
    out = workers.empty(array.shape) if out is None else out
    shape = (1,) * (4 - array.ndim) + array.shape
    stencil = _stencil(shape[1:], (ALONE,) * (3 - len(taps)) + tuple(taps), trailing)
    arrays = plain(array).reshape(shape), stencil, out.reshape(shape)
    workers.strips(kernels.blur.blur, shape, *arrays, memory=[len(stencil.columns) + LINES_AT_ONCE])
    return out


@lru_cache(maxsize=64)
def _stencil(shape: tuple[int, ...], taps: tuple[Taps, ...], trailing: bool) -> Stencil:
    margins = [len(each) - 1 if trailing else len(each) // 2 for each in taps]
    mode: Literal["wrap", "symmetric"] = "wrap" if trailing else "symmetric"
    frames, rows, columns = (
        np.pad(np.arange(length, dtype=np.int32), (margin, len(each) - 1 - margin), mode)
        for length, margin, each in zip(shape, margins, taps, strict=True)
    )
    lines = np.array(list(product(range(len(taps[0])), range(len(taps[1])))), np.int32)
    line_weights, column_weights = (
        np.pad(np.array(each, np.float32), (0, -len(each) % LINES_AT_ONCE))
        for each in (np.outer(taps[0], taps[1]).ravel().tolist(), taps[2])
    )
    lines = np.pad(lines, ((0, len(line_weights) - len(lines)), (0, 0)))
    is_box = not trailing and len(taps[0]) == len(set(taps[1])) == 1
    sliding = len(taps[1]) if is_box and len(taps[1]) > 2 * LINES_AT_ONCE else 0
    return Stencil(frames, rows, columns, margins[2], lines, line_weights, column_weights, sliding)
