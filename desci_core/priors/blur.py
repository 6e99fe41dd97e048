"""Weighted sums over neighbouring frames, rows and columns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, when, whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import splat
from desci_core.native.rows import STRIP, planes_of, rows_of, strip_count
from desci_core.native.values import LANES, Array, Lanes, Pointer, Value, Variable
from desci_core.priors.workers import Workers

Taps = tuple[float, ...]
"""Weights along one axis. Number `len // 2` is the element's own."""

ALONE: Taps = (1.0,)
_AT_ONCE = 4


def box(width: int) -> Taps:
    return (1 / width,) * width


def gaussian(sigma: float) -> Taps:
    reach = int(4 * sigma + 0.5)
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

    With `trailing`, the last tap is the element's own, and the edges wrap round. `out` must not be `array`.
    """
    if array.strides[-1] != array.itemsize or array.dtype != np.float32:
        array = np.ascontiguousarray(array, np.float32)
    out = workers.empty(array.shape) if out is None else out
    source, all_taps = planes_of(array), (ALONE,) * (3 - len(taps)) + tuple(taps)
    room = 2 * source.shape[3] + len(taps[-1]) + 4 * _AT_ONCE * LANES
    stencil = _stencil(source.shape[1:], all_taps, trailing)
    workers.run(_blur(strip_count(source.shape[:3]), source, stencil, planes_of(out), scratch=room))
    return out


class _Stencil(NamedTuple):
    frames: Any
    """For each frame of the padded array, the frame that it shows. The same for `rows` and `columns`."""
    rows: Any
    columns: Any
    margin: Any
    """The padding before the first column."""
    lines: Any
    """The frame and row of each line that is summed, counted from the first."""
    line_weights: Any
    column_weights: Any
    box: Any
    """The height of a tall box, whose sum is carried from row to row; otherwise 0."""


@lru_cache(maxsize=64)
def _stencil(shape: tuple[int, ...], taps: tuple[Taps, ...], trailing: bool) -> _Stencil:
    margins = [len(each) - 1 if trailing else len(each) // 2 for each in taps]
    mode: Literal["wrap", "symmetric"] = "wrap" if trailing else "symmetric"
    frames, rows, columns = (
        np.pad(np.arange(length, dtype=np.int32), (margin, len(each) - 1 - margin), mode)
        for length, margin, each in zip(shape, margins, taps, strict=True)
    )
    lines = np.array(list(product(range(len(taps[0])), range(len(taps[1])))), np.int32)
    more = -len(lines) % _AT_ONCE
    weights = np.pad(np.outer(taps[0], taps[1]).ravel(), (0, more)).astype(np.float32)
    lines = np.pad(lines, ((0, more), (0, 0)))
    is_box = not trailing and len(taps[0]) == len(set(taps[1])) == 1
    sliding = len(taps[1]) if is_box and len(taps[1]) > 2 * _AT_ONCE else 0
    return _Stencil(frames, rows, columns, margins[2], lines, weights, np.array(taps[2], np.float32), sliding)


@Kernel
def _blur(task: Value, scratch: Pointer, source: Array, stencil: _Stencil, out: Array) -> None:
    columns, result = source.shape[3], scratch
    padded_line = scratch + (columns + _AT_ONCE * LANES)
    line = padded_line + stencil.margin

    def source_line(channel: Value, frame: Value, row: Value, number: Value | int) -> Pointer:
        place = stencil.lines.at(number)
        return source.at(channel, stencil.frames[frame + place[0]], stencil.rows[row + place[1]])

    for channel, frame, row in rows_of(task, source.shape[:3]):
        sliding = (stencil.box > 0) & (row % STRIP > 0)
        with when(sliding):
            entering, leaving = (
                source_line(channel, frame, row, stencil.box - 1),
                source_line(channel, frame, row - 1, 0),
            )
            for j in vectors(columns):
                line[j] += stencil.line_weights[0] * (entering[j] - leaving[j])
        with when(~sliding):
            for j in whole_vectors(columns):
                line[j] = 0.0
            for first in span(0, stencil.lines.shape[0], _AT_ONCE):
                terms = [
                    (stencil.line_weights[first + i], source_line(channel, frame, row, first + i))
                    for i in range(_AT_ONCE)
                ]
                for j in vectors(columns):
                    line[j] = sum((weight * where[j] for weight, where in terms), line[j])
        for start, stop in ((0, stencil.margin), (stencil.margin + columns, stencil.columns.shape[0])):
            for column in span(start, stop):
                padded_line[column] = line[stencil.columns[column]]
        for left in span(0, columns, _AT_ONCE * LANES):
            sums = [Variable(splat(0.0)) for _ in range(_AT_ONCE)]
            for tap in span(0, stencil.column_weights.shape[0]):
                for i, sum_ in enumerate(sums):
                    sum_ += stencil.column_weights[tap] * padded_line[Lanes(left + tap + i * LANES)]
            for i, sum_ in enumerate(sums):
                result[Lanes(left + i * LANES)] = sum_
        for j in vectors(columns):
            out.at(channel, frame, row)[j] = result[j]
