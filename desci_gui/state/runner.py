"""Runs the solver in a worker thread and keeps the session's run up to date."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from PySide6.QtCore import QObject, Signal

from desci_core import pipeline
from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.pipeline import Reconstruction
from desci_core.solver.settings import Settings
from desci_gui.state.runs import FileStamps, Preview, Run
from desci_gui.state.session import Session
from desci_gui.tasks import Task, explain, give_way, start_task

# Early on the picture changes fastest.
_EARLY_SECONDS, _EARLY_PAUSE, _LATER_PAUSE = 2.0, 0.25, 0.5
# A preview is copied and drawn at about this rate. Large ones come seldom enough to cost a fiftieth of a run.
_PREVIEW_SECONDS_PER_BYTE = 50 / 2e9


def _solve(
    task: Task,
    capture: Capture,
    settings: Settings,
    snapshots: Sequence[int] | None,
    kept: list[Reconstruction],
) -> Reconstruction | None:
    """`kept` holds the snapshots solved so far, which outlast a failure of a later one."""
    give_way()
    due = 0.0
    for update in pipeline.run(capture, settings, snapshots=snapshots, stop=task.stop):
        if update.reconstruction is not None:
            kept[:] = [update.reconstruction]
        elif time.perf_counter() >= due:
            task.report(Preview(update, cube := update.estimate(), next(iter(kept), None)))
            pause = _EARLY_PAUSE if update.progress.seconds < _EARLY_SECONDS else _LATER_PAUSE
            due = time.perf_counter() + max(pause, cube.nbytes * _PREVIEW_SECONDS_PER_BYTE)
    # With no room on the disk, the result stays in memory.
    with suppress(InputError):
        kept[:] = [each.on_disk() for each in kept]
    return next(iter(kept), None)


class Runner(QObject):
    changed = Signal()
    """A run began, was asked to stop, or ended."""
    finished = Signal(object)
    failed = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._task: Task | None = None
        self._wanted: tuple[Capture, FileStamps, Settings, Sequence[int] | None] | None = None
        self._afterwards: Callable[[], object] | None = None
        self.run: Run | None = None
        session.capture_replaced.connect(self._stop_if_replaced)

    @property
    def busy(self) -> bool:
        """Solving, or waiting for the solver to be free."""
        return self._task is not None or self._wanted is not None

    @property
    def stopping(self) -> bool:
        return self._task is not None and self._task.stop.is_set() and self._wanted is None

    def export_obstacle(self, run: Run | None) -> str:
        """Why `run` cannot be exported now; empty if it can."""
        if run is not None and run is self.run:
            return "Wait for the run to end, or stop it."
        return "" if run and run.result else "Reconstruct first."

    def start(self, snapshots: Sequence[int] | None = None) -> None:
        """Begins once a stopped run has wound up."""
        capture = self._session.capture
        if capture is not None and (not self.busy or self.stopping):
            self._wanted = (capture, self._session.stamps, self._session.settings, snapshots)
            self._begin()
            self.changed.emit()

    def stop(self) -> None:
        self._wanted = None
        if self._task is not None:
            self._task.stop.set()
        self.changed.emit()

    def stop_then(self, then: Callable[[], object]) -> None:
        """Call `then` as soon as the stopped run has its result."""
        self.stop()
        if self._task is None:
            then()
        else:
            self._afterwards = then

    def abandon(self) -> None:
        """Stop, and keep nothing."""
        self._wanted = None
        if self._task is not None:
            self._task.abandon()

    def _stop_if_replaced(self) -> None:
        if self._wanted or (self.run and not self.run.shows(self._session.resolved)):
            self.stop()

    def _begin(self) -> None:
        if self._wanted is None or self._task is not None:
            return
        (capture, stamps, settings, snapshots), self._wanted = self._wanted, None
        self.run = Run(self._session.numbered(settings.title), settings, capture.resolved, stamps=stamps)
        self.run.may_flicker = capture.grey_masks and not (capture.has_truth(0) or capture.white_reference)
        kept: list[Reconstruction] = []
        self._task = start_task(
            self,
            lambda task: _solve(task, capture, settings, snapshots, kept),
            self._end,
            lambda error: self._fail(error, next(iter(kept), None)),
            self._preview,
        )
        self._session.add_run(self.run)
        self.changed.emit()

    def _preview(self, preview: Preview) -> None:
        assert self.run is not None
        self.run.preview, self.run.result = preview, preview.finished
        self._session.previewed.emit()

    def _fail(self, error: Exception, kept: Reconstruction | None) -> None:
        self._end(kept)
        more = " The snapshots before it are kept. Reconstruct ▸ Batch passes over bad files." if kept else ""
        self.failed.emit(explain(error) + more)

    def _end(self, result: Reconstruction | None) -> None:
        assert self.run is not None
        run, self.run, self._task = self.run, None, None
        run.result, run.preview, run.saved = result, None, False
        if run in self._session.runs:
            if result is None:
                self._session.remove_run(run)
            else:
                self._session.relabel_runs()
                self._session.runs_changed.emit()
                self.finished.emit(run)
        self._begin()
        self.changed.emit()
        afterwards, self._afterwards = self._afterwards, None
        if afterwards is not None:
            afterwards()
