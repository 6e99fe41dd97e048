"""Kernels that go through arrays of (channels, frames, rows, columns) row by row, a strip to each task."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, when
from desci_core.native.kernel import Job, Kernel
from desci_core.native.maths import least
from desci_core.native.values import Array, Pointer, Value

STRIP = 32


def planes_of(array: Floats) -> Floats:
    """A view of `array` with axes of length 1 put in front, to make four."""
    return array[(None,) * (4 - array.ndim)]


def strip_count(shape: Sequence[int], height: int = STRIP) -> int:
    """The tasks for an array whose last axis here is its rows."""
    count = -(-shape[-1] // height)
    for length in shape[:-1]:
        count *= length
    return count


def strip_of(task: Value, shape: Sequence[Value], height: int = STRIP) -> tuple[list[Value], Value, Value]:
    """A task's indices on the axes before the rows, and the start and end of its rows."""
    strips = (shape[-1] + height - 1) // height
    top, rest = task % strips * height, task // strips
    index: list[Value] = []
    for length in reversed(shape[:-1]):
        index.insert(0, rest % length)
        rest = rest // length
    return index, top, least(top + height, shape[-1])


def rows_of(task: Value, shape: Sequence[Value]) -> Iterator[tuple[Value, ...]]:
    """A loop over the indices of a task's rows."""
    index, top, bottom = strip_of(task, shape)
    return ((*index, row) for row in span(top, bottom))


def reading(array: Array, index: Sequence[Value | int], spare: Pointer) -> Pointer:
    """A row of `array`; a copy in `spare` if its elements are not neighbours."""
    row, step = array.at(*index), array.strides[-1]
    with when(apart := ~step.equals(1)):
        _copy(row, step, spare, 1, array.shape[-1])
    return row.unless(apart, spare)


@contextmanager
def writing(
    array: Array, index: Sequence[Value | int], spare: Pointer, only_if: Value | None = None
) -> Iterator[Pointer]:
    """As `reading`, but the copy goes to the array, after the block. Unless `only_if`, it stays put."""
    row, step = array.at(*index), array.strides[-1]
    apart = ~step.equals(1)
    yield row.unless(apart if only_if is None else apart | ~only_if, spare)
    with when(apart if only_if is None else apart & only_if):
        _copy(spare, 1, row, step, array.shape[-1])


def _copy(
    source: Pointer, source_step: Value | int, target: Pointer, step: Value | int, count: Value
) -> None:
    for first in span(0, count - 3, 4):
        for j in range(4):
            target[(first + j) * step] = source[(first + j) * source_step]
    for last in span(count & -4, count):
        target[last * step] = source[last * source_step]


def elementwise(formula: Callable[..., Value]) -> Callable[..., Job]:
    """Makes `job(out, *operands)`, which sets `out = formula(*operands)` in one pass over the memory.

    Operands are numbers, None, or float32 arrays that broadcast to `out` and may be `out` itself.
    """

    @Kernel
    @wraps(formula)
    def kernel(task: Value, scratch: Pointer, out: Array, *operands: Array | Value | None) -> None:
        columns = out.shape[3]
        for index in rows_of(task, out.shape[:3]):
            rows = [
                reading(each, index, scratch + (i + 1) * columns) if isinstance(each, Array) else each
                for i, each in enumerate(operands)
            ]
            with writing(out, index, scratch) as target:
                for j in vectors(columns):
                    target[j] = formula(*(row[j] if isinstance(row, Pointer) else row for row in rows))

    def job(out: Floats, *operands: Floats | float | None) -> Job:
        def fitted(array: Floats) -> Floats:
            array = array if array.shape == out.shape else np.broadcast_to(array, out.shape)
            return planes_of(array.astype(np.float32, copy=False))

        given = [fitted(each) if isinstance(each, np.ndarray) else each for each in operands]
        target = planes_of(out)
        return kernel(strip_count(target.shape[:3]), target, *given, scratch=(len(given) + 1) * out.shape[-1])

    return job
