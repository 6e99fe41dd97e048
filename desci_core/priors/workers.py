"""Running work on all cores, with a result that does not depend on their number."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from desci_core.arrays import Indices
from desci_core.kernels.records import QUOTA, STRIP, UNFINISHED, WAITING, Queue
from desci_core.priors.buffers import Buffers

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Seconds: how long a thread stays in machine code before it looks at Stop, and how long it sleeps when it
# must wait for another's task.
_TURN, _NAP = 0.05, 1e-4
# It takes a pass over this many values to pay for waking a thread.
_WORTH_A_THREAD = 60_000


class Stopped(Exception):
    """The user stopped the run in the middle of a step."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """At most `threads` work at a time. Work raises `Stopped` soon after `stop` is set."""

    def __init__(self, threads: int = 1, stop: threading.Event | None = None) -> None:
        self.threads = threads
        """May be lowered, and raised again, while it works."""
        self.share = 1.0
        """Its part of the threads of all runs that go side by side."""
        self._cancelled = False
        self._stop = stop or threading.Event()
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="desci")
        self._buffers = Buffers()
        self.empty = self._buffers.empty

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()
        self._buffers.clear()

    def cancel(self) -> None:
        """As `stop`, for these workers alone."""
        self._cancelled = True

    @property
    def stopped(self) -> bool:
        return self._cancelled or self._stop.is_set()

    def check(self) -> None:
        if self.stopped:
            raise Stopped

    def each(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """`map(work, items)`, for independent items. An idle thread helps with the others' kernels."""

        def checked(item: Item) -> Outcome:
            self.check()
            return work(item)

        items = list(items)
        if min(self.threads, len(items)) < 2:
            return list(map(checked, items))
        futures = [self._pool.submit(checked, item) for item in items]
        wait(futures)
        return [future.result() for future in futures]

    def ordered(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], held: int = 8
    ) -> Iterator[Outcome]:
        """As `each`, holding only `held` outcomes for each thread at a time."""
        held *= self.threads
        for first in range(0, len(items), held):
            yield from self.each(work, items[first : first + held])

    def strips(
        self, kernel: Callable[..., Any], shape: Sequence[int], *arguments: object, memory: Sequence[int] = ()
    ) -> None:
        """A quick kernel on pictures of this `shape`. Each thread gets zeros of the shape `memory`."""
        tasks = math.prod(shape[:-2]) * -(-shape[-2] // STRIP)
        states, after = np.zeros(tasks, np.int64), np.empty((tasks, 0), np.int32)

        def serve(_: threading.Event) -> bool:
            own, scratch = (
                np.array([-1, tasks + 1, 0], np.int64),
                [np.zeros(memory, np.float32)] if memory else [],
            )
            kernel(Queue(states, after, own), *scratch, *arguments)
            return bool(own[UNFINISHED] == tasks)

        self._together(serve, min(tasks, math.prod(shape) // _WORTH_A_THREAD))

    def run(
        self, kernel: Callable[..., Any], tasks: int, *arguments: object, after: Indices | None = None,
        memory: Callable[[], object] | None = None,
    ) -> None:  # fmt: skip
        """A kernel whose tasks take long. Row i of `after` lists the tasks that go before task i."""
        states, after = np.zeros(tasks, np.int64), np.empty((tasks, 0), np.int32) if after is None else after

        def serve(failed: threading.Event) -> bool:
            own, quota, scratch = np.array([-1, 0, 0], np.int64), 1, [memory()] if memory else []
            while not failed.is_set() and (states == WAITING).any():
                self.check()
                began, own[QUOTA] = time.perf_counter(), quota
                kernel(Queue(states, after, own), *scratch, *arguments)
                if own[QUOTA] == quota and own[UNFINISHED] < tasks:
                    time.sleep(_NAP)
                quota = max(int(_TURN * (quota - own[QUOTA]) / (time.perf_counter() - began + 1e-4)), 1)
            return bool(own[UNFINISHED] == tasks)

        self._together(serve, tasks)

    def _together(self, serve: Callable[[threading.Event], bool], most_threads: int) -> None:
        """`serve` returns True if it knows that the others have finished too."""
        failed = threading.Event()

        def guarded() -> bool:
            try:
                return serve(failed)
            except BaseException:
                failed.set()
                raise

        others = [self._pool.submit(guarded) for _ in range(min(self.threads, most_threads) - 1)]
        finished = False
        try:
            finished = guarded()
        finally:
            # A thread that has not woken yet, or has no task left to finish, is not waited for.
            failures = [other.exception() for other in others if not other.cancel() and not finished]
        for failure in filter(None, failures):
            raise failure
