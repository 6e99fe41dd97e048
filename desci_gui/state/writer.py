"""Writes exports and projects in the background, with progress, and lets the user cancel them."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from desci_core.export import Cancelled
from desci_gui.tasks import Callback, Task, start_task

Write = Callable[[Callable[[float], object], threading.Event], object]
"""Takes a function to report the share done to, and the event that cancels it."""


@dataclass(eq=False)
class Writing:
    title: str
    fraction: float = 0.0
    task: Task | None = None


class Writer(QObject):
    changed = Signal()
    ended = Signal(bool)
    """Whether the file was written."""
    cancelled = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.jobs: list[Writing] = []

    def start(self, title: str, write: Write, on_done: Callback, on_error: Callback) -> None:
        job = Writing(title)

        def advance(fraction: float) -> None:
            job.fraction = fraction
            self.changed.emit()

        def end(callback: Callback, value: object) -> None:
            self.jobs.remove(job)
            self.changed.emit()
            if isinstance(value, Cancelled):
                self.cancelled.emit()
            else:
                callback(value)
            self.ended.emit(not isinstance(value, Exception))

        job.task = start_task(
            self,
            lambda task: write(task.report, task.stop),
            lambda outcome: end(on_done, outcome),
            lambda error: end(on_error, error),
            advance,
        )
        self.jobs.append(job)
        self.changed.emit()

    def cancel(self) -> None:
        for job in self.jobs:
            if job.task is not None:
                job.task.stop.set()
