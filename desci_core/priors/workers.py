"""Running work on all cores, with a result that does not depend on their number."""

from __future__ import annotations

import math
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.kernel import Job, Outcome

Item = TypeVar("Item")

# Seconds: how long a thread stays in machine code before it looks at Stop, how long it sleeps when it must
# wait for another's task, and how much work it takes to pay for waking a thread.
_TURN, _NAP, _WORTH_A_THREAD = 0.05, 1e-4, 1.5e-4
_SPARES = 2


class Stopped(Exception):
    """The user stopped the run in the middle of a step."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _recycle(spare: weakref.ref[deque[Floats]], block: Floats) -> None:
    if (blocks := spare()) is not None:
        blocks.append(block)


class Workers:
    """The calling thread and `threads − 1` more. Work raises `Stopped` soon after `stop` is set."""

    def __init__(self, threads: int = 1, stop: threading.Event | None = None) -> None:
        self.threads = threads
        self._stop = stop or threading.Event()
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), thread_name_prefix="desci")
        self._paces: dict[object, float] = {}
        """The seconds that a task took in the last job of each kind."""
        self._spare: dict[int, deque[Floats]] = {}

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()
        self._spare.clear()

    def empty(self, shape: tuple[int, ...]) -> Floats:
        """A float32 array to be filled, in the memory of one that is no longer used if there is one.

        The system clears fresh memory page by page, which takes as long as a pass of a kernel over it.
        """
        size = math.prod(shape)
        spare = self._spare.setdefault(size, deque(maxlen=_SPARES))
        try:
            block = spare.pop()
        except IndexError:
            block = np.empty(size, np.float32)
        # Views of `array` keep it alive, as they would not if it were itself a view of `block`.
        array = np.frombuffer(block.data, np.float32)
        weakref.finalize(array, _recycle, weakref.ref(spare), block).atexit = False
        return array.reshape(shape)

    def check(self) -> None:
        if self._stop.is_set():
            raise Stopped

    def each(self, work: Callable[[Item], Any], items: Iterable[Item]) -> None:
        """Call `work` on independent items."""
        waiting = list(items)[::-1]

        def turn() -> Outcome:
            try:
                item = waiting.pop()
            except IndexError:
                return Outcome.HANDED_OUT
            self.check()
            work(item)
            return Outcome.PAUSED

        self._together(turn, len(waiting))

    def run(self, job: Job, *, stoppable: bool = True) -> None:
        """Do a kernel's tasks."""
        # Strips take about as long as last time. Tiles may take a thousand times as long.
        kind, paces = (job.name, job.tasks, job.scratch), {} if job.ordered else self._paces
        seconds = job.tasks * paces.get(kind, _TURN)

        def turn() -> Outcome:
            if stoppable:
                self.check()
            began = time.perf_counter()
            outcome, served = job.serve(max(int(_TURN / paces.get(kind, _TURN)), 1))
            if served:
                paces[kind] = (time.perf_counter() - began) / served + 1e-9
            return outcome

        self._together(turn, min(job.tasks, int(seconds / _WORTH_A_THREAD)))

    def _together(self, turn: Callable[[], Outcome], most_threads: int) -> None:
        dropped = False

        def serve() -> Outcome | None:
            nonlocal dropped
            try:
                while not dropped:
                    outcome = turn()
                    if outcome is Outcome.BLOCKED:
                        time.sleep(_NAP)
                    elif outcome is not Outcome.PAUSED:
                        return outcome
            except BaseException:
                dropped = True
                raise
            return None

        others = [self._pool.submit(serve) for _ in range(min(self.threads, most_threads) - 1)]
        outcome = None
        try:
            outcome = serve()
        finally:
            # A thread that has not woken yet, or has no task left to finish, is not waited for.
            busy = [other for other in others if not other.cancel() and outcome is not Outcome.FINISHED]
            failures = [other.exception() for other in busy]
        for failure in filter(None, failures):
            raise failure
