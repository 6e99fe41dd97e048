"""Running serial, GIL-free kernels on all cores, with a result that does not depend on their number."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")


class Stopped(Exception):
    """The user stopped the run in the middle of a step."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """The calling thread and `threads − 1` more. Work raises `Stopped` soon after `stop` is set."""

    def __init__(self, threads: int = 1, stop: threading.Event | None = None) -> None:
        self.threads = threads
        self._stop = stop or threading.Event()
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), thread_name_prefix="desci")

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def check(self) -> None:
        if self._stop.is_set():
            raise Stopped

    def each(self, work: Callable[[Item], Any], items: Iterable[Item]) -> None:
        """Call `work` on independent items."""
        listed = list(items)
        self.in_order(lambda index: work(listed[index]), [()] * len(listed))

    def in_order(self, work: Callable[[int], Any], after: Sequence[Sequence[int]]) -> None:
        """Call `work(i)` for each i, but only when all the earlier tasks in `after[i]` are done."""
        waiting, done = list(range(len(after))), [False] * len(after)
        changed = threading.Condition()

        def take() -> int | None:
            with changed:
                while waiting:
                    for task in waiting:
                        if all(done[earlier] for earlier in after[task]):
                            waiting.remove(task)
                            return task
                    changed.wait()
            return None

        def serve() -> None:
            try:
                while (task := take()) is not None:
                    self.check()
                    work(task)
                    with changed:
                        done[task] = True
                        changed.notify_all()
            finally:
                # After a failure or Ctrl+C nobody may wait for the task that was dropped.
                with changed:
                    waiting.clear()
                    changed.notify_all()

        others = [self._pool.submit(serve) for _ in range(min(self.threads, len(after)) - 1)]
        serve()
        for other in others:
            other.result()
