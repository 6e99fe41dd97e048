"""A kernel's loops and branches. The body of `for … in span(…)` is written once, and runs many times."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from desci_core.native.maths import lane_numbers
from desci_core.native.values import LANES, Lanes, Tracing, Value, Variable

Whole = Value | int


class Loop:
    def __init__(self, end: Any) -> None:
        self._end = end

    def leave_if(self, condition: Value) -> None:
        onwards = Tracing.builder.append_basic_block()
        Tracing.builder.cbranch(condition.code, self._end, onwards)
        Tracing.builder.position_at_end(onwards)


@contextmanager
def repeat() -> Iterator[Loop]:
    """Run the block again and again, until it leaves."""
    builder = Tracing.builder
    start, end = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    yield Loop(end)
    builder.branch(start)
    builder.position_at_end(end)


def when(condition: Value) -> AbstractContextManager[object]:
    return Tracing.builder.if_then(condition.code)


def span(start: Whole, stop: Whole, step: Whole = 1) -> Iterator[Value]:
    """As `range`, upwards only."""
    counter = Variable(start)
    with repeat() as loop:
        index = counter.now()
        loop.leave_if(index >= stop)
        yield index
        counter.set(index + step)


def whole_vectors(length: Whole) -> Iterator[Lanes]:
    """The vectors of a row that is padded to a multiple of eight."""
    return (Lanes(start) for start in span(0, length, LANES))


def vectors(length: Value) -> Iterator[Lanes]:
    """The vectors of a row of any length. The body is written a second time for the last, partial one."""
    whole = length & -LANES
    yield from whole_vectors(whole)
    with when(whole < length):
        yield Lanes(whole, lane_numbers() < length - whole)
