"""Work on all cores whose results are summed, and so must arrive in one order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from desci_core.priors.workers import Workers

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def ordered(
    workers: Workers, work: Callable[[Item], Outcome], items: Sequence[Item], held: int = 8
) -> Iterator[Outcome]:
    """`map(work, items)`, holding only `held` outcomes for each thread at a time."""

    def keep(outcomes: dict[int, Outcome], index: int) -> None:
        outcomes[index] = work(items[index])

    held *= workers.threads
    for first in range(0, len(items), held):
        wave = range(first, min(first + held, len(items)))
        outcomes: dict[int, Outcome] = {}
        workers.each(partial(keep, outcomes), wave)
        yield from map(outcomes.pop, wave)
