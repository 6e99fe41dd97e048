"""Work off the GUI thread. Every callback here runs on the GUI thread."""

from __future__ import annotations

import logging
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QThread, Signal
from shiboken6 import isValid

from desci_core.errors import InputError

# The 512 KB that macOS gives a QThread is too little for OpenBLAS and for compiling.
_STACK_BYTES = 16 * 2**20
_NICENESS = 3
_NOTHING = object()

Callback = Callable[[Any], object]

_log = logging.getLogger(__name__)
_running: set[Task] = set()


class Task(QThread):
    """Runs `work(task)` once. The work watches `task.stop` and may call `task.report`."""

    _reported = Signal()

    def __init__(
        self,
        owner: QObject,
        work: Callable[[Task], object],
        on_done: Callback,
        on_error: Callback,
        on_progress: Callback | None,
    ) -> None:
        super().__init__()
        self.stop = threading.Event()
        self._owner, self._work = owner, work
        self._on_done, self._on_error, self._on_progress = on_done, on_error, on_progress
        self._lock = threading.Lock()
        self._news: object = _NOTHING
        self._outcome: object = None
        self._error: Exception | None = None
        self._abandoned = False
        self.setStackSize(_STACK_BYTES)
        self._reported.connect(self._deliver_news, Qt.ConnectionType.QueuedConnection)
        self.finished.connect(self._deliver_outcome, Qt.ConnectionType.QueuedConnection)

    def report(self, news: object) -> None:
        """Hand `news` to `on_progress`. If the window is behind, only the newest is delivered."""
        with self._lock:
            announced, self._news = self._news is not _NOTHING, news
        if not announced:
            self._reported.emit()

    def abandon(self) -> None:
        """Ask the work to stop, and call nothing back."""
        self._abandoned = True
        self.stop.set()

    def run(self) -> None:
        try:
            self._outcome = self._work(self)
        except Exception as error:
            if not isinstance(error, InputError) and not self.stop.is_set():
                _log.exception("A background task failed")
            self._error = error

    def _wanted(self) -> bool:
        return not self._abandoned and isValid(self._owner)

    def _deliver_news(self) -> None:
        with self._lock:
            news, self._news = self._news, _NOTHING
        if self._on_progress is not None and news is not _NOTHING and self._wanted():
            self._on_progress(news)

    def _deliver_outcome(self) -> None:
        self.wait()
        _running.discard(self)
        outcome, error, on_done, on_error = self._outcome, self._error, self._on_done, self._on_error
        # Whoever still holds this task must not keep its cubes alive through it.
        del self._work, self._outcome, self._error, self._on_done, self._on_error
        self._on_progress = None
        self.deleteLater()
        if not self._wanted():
            return
        if error is None:
            on_done(outcome)
        else:
            on_error(error)


def _ignore(_: object) -> None:
    pass


def start_task(
    owner: QObject,
    work: Callable[[Task], object],
    on_done: Callback = _ignore,
    on_error: Callback = _ignore,
    on_progress: Callback | None = None,
) -> Task:
    """Start `work` in a thread. Nothing is called back once `owner` is deleted."""
    task = Task(owner, work, on_done, on_error, on_progress)
    _running.add(task)
    task.start()
    return task


class Latest(QObject):
    """Runs one job at a time. Of those submitted meanwhile, only the newest is run."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._task: Task | None = None
        self._waiting: tuple[Callable[[], object], Callback, Callback] | None = None
        self._stale = False

    @property
    def busy(self) -> bool:
        return self._task is not None

    def submit(self, work: Callable[[], object], on_done: Callback, on_error: Callback = _ignore) -> None:
        self._waiting = (work, on_done, on_error)
        if self._task is None:
            self._start_next()

    def discard(self) -> None:
        """Drop the waiting job, and the reply of the running one."""
        self._waiting, self._stale = None, True

    def wait(self) -> None:
        """As `discard`, and block until the running job has ended."""
        self.discard()
        if self._task is not None:
            self._task.wait()

    def _start_next(self) -> None:
        self._task, self._stale = None, False
        if self._waiting is not None:
            (work, on_done, on_error), self._waiting = self._waiting, None
            self._task = start_task(
                self, lambda _: work(), lambda r: self._reply(on_done, r), lambda e: self._reply(on_error, e)
            )

    def _reply(self, callback: Callback, value: object) -> None:
        stale = self._stale
        self._start_next()
        if not stale:
            callback(value)


def give_way() -> None:
    """Let the window go first: this thread, and those that it starts, take what is left of the cores."""
    # Only on Linux is niceness a thread's own; the other systems favour the foreground by themselves.
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


def tasks_running() -> bool:
    return bool(_running)


def finish_tasks() -> None:
    """Abandon every task and wait for its thread: Qt aborts a process that ends with one running."""
    for task in list(_running):
        task.abandon()
    for task in list(_running):
        task.wait()
        QCoreApplication.sendPostedEvents(task, QEvent.Type.MetaCall)


def explain(error: Exception) -> str:
    """One line for the user about any failure."""
    if isinstance(error, InputError):
        name = (error.file or "").replace("\\", "/").rstrip("/").rpartition("/")[2]
        return (f"{name}: " if name else "") + f"{error.cause} {error.mend}"
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other programs, or work on a smaller region."
    return f"Something unexpected went wrong ({type(error).__name__}: {error}). Your data is unchanged."
