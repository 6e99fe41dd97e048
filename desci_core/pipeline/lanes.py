"""Solving several snapshots side by side, while their records still come in order.

The consumer's own thread solves the oldest. Those behind it run ahead, each in a thread, until their turn.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

from desci_core.pipeline.job import SnapshotJob
from desci_core.priors.workers import Workers
from desci_core.solver.records import Progress


class Record(NamedTuple):
    job: SnapshotJob
    progress: Progress
    psnr: float | None = None
    ahead: float = 0.0
    """How many snapshots' worth of work has been done beyond this record."""


class Lane:
    """One snapshot's run."""

    def __init__(self, job: SnapshotJob, workers: Workers, records: Generator[Record]) -> None:
        self.job, self.workers, self._records = job, workers, records
        self.share, self.running = 0.0, True
        self._early: deque[Record] = deque()
        self._failure: BaseException | None = None
        self._wanted = threading.Event()
        self._thread: threading.Thread | None = None

    def _advanced(self) -> Iterator[Record]:
        for record in self._records:
            self.share, self.running = record.progress.share, record.progress.result is None
            yield record

    def run_ahead(self, on_end: Callable[[], object]) -> None:
        def run() -> None:
            try:
                for record in self._advanced():
                    if self._early:  # Only the newest cube is worth its memory.
                        last = self._early.pop()
                        light = replace(
                            last.progress, _unit_cube=last.progress._unit_cube[:0].copy(), _unit_fitted=None
                        )
                        self._early.append(last._replace(progress=light))
                    self._early.append(record)
                    if self._wanted.is_set():
                        return
            except BaseException as error:
                self._failure, self.running = error, False
            on_end()

        self._thread = threading.Thread(target=run, name="desci-lane", daemon=True)
        self._thread.start()

    def _take_over(self) -> None:
        self._wanted.set()
        if self._thread is not None:
            self._thread.join()

    def records(self) -> Iterator[Record]:
        """Those that were made ahead of its turn all show the newest of their estimates."""
        self._take_over()
        while self._early:
            newest, record = self._early[-1].progress._unit_cube, self._early.popleft()
            result = record.progress.result
            # To the consumer, a run that it stops before its last record has been stopped.
            if result and result.status == "finished" and self.workers.stopped:
                result = replace(result, status="stopped")
            yield record._replace(progress=replace(record.progress, _unit_cube=newest, result=result))
        if self._failure is not None:
            raise self._failure
        yield from self._advanced()

    def close(self) -> None:
        self.workers.cancel()
        self._take_over()
        self._records.close()


class Lanes:
    """The runs that are open, oldest first. They share `threads` evenly."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self.open: list[Lane] = []

    def add(self, lane: Lane) -> None:
        self.open.append(lane)
        self.share_threads()
        if len(self.open) > 1:
            lane.run_ahead(self.share_threads)

    def share_threads(self) -> None:
        running = [lane for lane in self.open[:] if lane.running]
        for place, lane in enumerate(running):
            threads = len(range(place, self._threads, len(running)))
            lane.workers.threads, lane.workers.share = threads, threads / self._threads

    def close(self) -> None:
        for lane in self.open:
            lane.close()
