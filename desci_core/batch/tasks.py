"""Snapshots on their way through a solver, and from there into the folder."""

from __future__ import annotations

import hashlib
import pickle
import threading
import time
from collections.abc import Generator, Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from desci_core.batch.folder import ResultFolder
from desci_core.batch.record import Entry
from desci_core.batch.report import Report
from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.pipeline import Reconstruction
from desci_core.pipeline.shot import Shot
from desci_core.solver.records import Progress, Result
from desci_core.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Task:
    entry: Entry
    shot: Shot
    blank: Reconstruction
    """All that its result will carry besides the cube."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, entry: Entry, capture: Capture, settings: Settings) -> Task:
        blank = Reconstruction.of_capture(capture, settings)
        blank = replace(blank, origin={**blank.origin, "snapshot_in_file": entry.snapshot})
        return cls(entry, Shot.of(capture, entry.snapshot - 1, entry.number - 1), blank, capture.notes)

    def reconstruction(self, result: Result) -> Reconstruction:
        return replace(self.blank, parts=(self.shot.part(result),))


@dataclass(frozen=True)
class Failure:
    entry: Entry
    error: Exception

    @property
    def failed_entry(self) -> Entry:
        if isinstance(self.error, InputError):
            text = str(self.error).removeprefix(f"{self.entry.input}: ")
        else:
            text = f"It could not be solved ({type(self.error).__name__}: {self.error})."
        return replace(self.entry, status="failed", error=text)


Event = tuple[Task, Progress | Result] | Failure | Report
"""What a solver yields, whether it works here or on a cluster."""
READY = Report("waiting", "ready")
"""A solver's first event."""


def solve_here(
    tasks: Iterable[Task | Failure], settings: Settings, threads: int | None, stop: threading.Event | None
) -> Generator[Event]:
    from desci_core.solver.run import solve

    yield READY
    for task in tasks:
        if isinstance(task, Failure):
            yield task
            continue
        try:
            for progress in solve(task.shot.problem, settings, threads=threads, stop=stop):
                if progress.result is None or progress.result.status != "stopped":
                    yield task, progress.result or progress
        except (InputError, MemoryError) as error:
            yield Failure(task.entry, error)
        if stop is not None and stop.is_set():
            return


class Collector:
    """Saves what a solver finishes, and tells how far the folder has got."""

    def __init__(self, folder: ResultFolder) -> None:
        self._folder = folder
        self._start = time.monotonic()
        self._finished = 0
        self._each: float | None = None

    def take(self, event: Event) -> Report:
        folder = self._folder
        if isinstance(event, Report):
            return self._timed(replace(event, entries=folder.entries))
        if isinstance(event, Failure):
            folder.update(entry := event.failed_entry)
            return self._timed(Report("failed", f"{entry.label}: {entry.error}", folder.entries, entry))
        task, news = event
        if isinstance(news, Progress):
            return self._solving(task, news)
        result = task.reconstruction(news)
        entry = folder.save(task.entry, result)
        self._finished += 1
        self._each = (time.monotonic() - self._start) / self._finished
        message = f"{entry.label} → {entry.file}"
        report = Report("finished", message, folder.entries, entry, reconstruction=result, notes=task.notes)
        return self._timed(report)

    def rest(self) -> None:
        """Idle time says nothing of how long a snapshot takes."""
        self._start, self._finished = time.monotonic(), 0

    def _solving(self, task: Task, progress: Progress) -> Report:
        if not self._finished and progress.seconds_left is not None:
            self._each = progress.seconds + progress.seconds_left
        report = Report(
            "solving",
            f"solving {task.entry.label}",
            self._folder.entries,
            task.entry,
            estimate=lambda: task.shot.in_time(progress.estimate()),
            share=progress.iteration / max(progress.iterations, 1),
            notes=task.notes,
        )
        return self._timed(report)

    def _timed(self, report: Report) -> Report:
        if self._each is None:
            return report
        return replace(report, seconds_left=self._each * max(report.backlog - report.share, 0))


def bare_optics(optics: Optics) -> tuple[str, Optics]:
    """A name that equal cameras share, and the camera without what it can work out again."""
    bare = copy(optics)
    for name in vars(optics):
        if isinstance(getattr(type(optics), name, None), cached_property):
            vars(bare).pop(name, None)
    return hashlib.sha256(pickle.dumps(bare)).hexdigest(), bare
