"""What is kept of a live source: one snapshot to solve, a recording, or the solutions of a whole folder."""

from __future__ import annotations

import time
from functools import partial
from itertools import count
from pathlib import Path

from platformdirs import user_documents_path
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desci_core.acquisition.drivers.folder import Folder
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.recording import RecordingCut, Tally, keep, record
from desci_core.batch import BatchConflict, watch
from desci_core.capture import Setup
from desci_gui.dialogs import questions
from desci_gui.live.link import Link
from desci_gui.recording.choices import FolderField
from desci_gui.recording.following import Status, follow
from desci_gui.state.preferences import Preferences
from desci_gui.state.session import Session
from desci_gui.tasks import Task, explain, start_task
from desci_gui.widgets.controls import Action, Form, Notice, boxed, button, column, label, row, tip
from desci_gui.widgets.fields import Number

_SECONDS_BETWEEN_TALLIES = 0.1
_RESULTS = "results"


def _new_folder(parent: Path, kind: str) -> Path:
    stem = f"{kind} {time.strftime('%Y-%m-%d %H-%M-%S')}"
    names = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
    return next(parent / name for name in names if not (parent / name).exists())


class RecordPanel(QWidget):
    """Its `footer` has the buttons, which stay in view."""

    solve_wanted = Signal(object)
    """A Setup."""
    open_wanted = Signal(object)
    """A list of paths."""
    solved = Signal(object)
    """The Status of a folder that is being solved."""

    def __init__(self, link: Link, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self._link, self._session, self._preferences = link, session, preferences
        self._task: Task | None = None
        self._taking: Task | None = None
        self._watched: object = None
        self.folder = FolderField("Where snapshots and recordings go", preferences.output_folder())
        self.folder.set_path(
            Path(preferences.text("camera/output") or user_documents_path() / "DeSCI Studio")
        )
        self.results = FolderField("The folder for the results", preferences.output_folder())
        self.count = Number(0, 1e9, unset="Until stopped")
        self._form = Form()
        self._form.add("Frames", self.count, "How many a recording is to have.")
        self.folder.setToolTip(tip("Each snapshot and each recording gets a new folder in this one."))
        self.results.setToolTip(tip("One TIFF a snapshot, with a summary table. Made if need be."))
        self.heading = label(role="heading")
        self.setLayout(column(self.heading, self.folder, self.results, self._form))
        self.take_button = button("Snapshot", self.take, "primary")
        self.record_button = button("Record", self.toggle, "large")
        self.notice = Notice()
        self.footer = boxed(column(self.notice, row(self.take_button, self.record_button)))
        link.changed.connect(self._refresh)
        self._refresh()

    @property
    def busy(self) -> bool:
        return self._task is not None

    def take(self) -> None:
        """The newest frame, or with a software trigger a new one, is saved and then solved."""
        feed, bench, parent = self._link.feed, self._link.bench, self._parent()
        if feed is None or parent is None or not self.take_button.isEnabled():
            return
        settings, fire = self._session.settings, feed.device.controls.trigger == "software" and not self.busy

        def work(task: Task) -> Setup | Path | None:
            seen = feed.newest if fire else None
            if fire:
                feed.trigger()
            while (frame := feed.after(seen)) is None:
                if task.stop.is_set():
                    return None
            if frame.source is not None:
                return (bench or Setup()).changed(snapshot=frame.source, use_truth=True)
            folder = keep(frame, _new_folder(parent, "snapshot"), feed.device, bench, settings)
            return folder if bench is None else Setup().changed(snapshot=folder)

        def done(taken: Setup | Path | None) -> None:
            self._taking = None
            self._refresh()
            if isinstance(taken, Setup):
                self.solve_wanted.emit(taken)
            elif taken is not None:
                self.notice.say(
                    f"Saved as “{taken.name}”. To solve it, the bench needs a calibration.", "info"
                )

        def failed(error: Exception) -> None:
            done(None)
            self.notice.say(explain(error))

        self._taking = start_task(self, work, done, failed)
        self._refresh()

    def toggle(self) -> None:
        feed = self._link.feed
        if self.busy:
            self.stop()
        elif feed is not None and self.record_button.isEnabled():
            if isinstance(feed.device, Folder):
                self._solve_all(feed.device)
            else:
                self._record(feed)

    def stop(self) -> None:
        for task in filter(None, (self._task, self._taking)):
            task.stop.set()
        self._refresh()

    def _parent(self) -> Path | None:
        if self.folder.path is None:
            self.notice.say("Choose a folder to save in.")
        else:
            self._preferences.set("camera/output", str(self.folder.path))
        return self.folder.path

    def _record(self, feed: Feed) -> None:
        if (parent := self._parent()) is None:
            return
        wanted, bench, settings = self.count.number(), self._link.bench, self._session.settings

        def work(task: Task) -> Tally:
            due = 0.0
            for tally in record(feed, _new_folder(parent, "recording"), wanted, bench, settings, task.stop):
                if time.monotonic() > due:
                    due = time.monotonic() + _SECONDS_BETWEEN_TALLIES
                    task.report(tally)
            return tally

        def tell(tally: Tally) -> None:
            self.notice.say(f"Recording: {tally.summary}.", "warning" if tally.lost else "good")

        def done(tally: Tally) -> None:
            self._end()
            remarks = [f"{tally.summary}.", *tally.warnings]
            remarks += ["It has no calibration."] * (bench is None and tally.written > 0)
            self.notice.say(" ".join(remarks), "warning" if tally.lost else "info", self._opener(tally))

        self.notice.say("Recording…", "good")
        self._task = start_task(self, work, done, self._failed, tell)
        self._link.set_busy("recording")

    def _opener(self, tally: Tally) -> list[tuple[str, Action]]:
        return [("Open the recording", partial(self.open_wanted.emit, [tally.folder]))] * bool(tally.written)

    def _solve_all(self, device: Folder, restart: bool = False) -> None:
        results, bench, settings = self.results.path, self._link.bench, self._session.settings
        if results is None:
            self.notice.say("Choose a folder for the results.")
            return
        bench = (bench or Setup()).changed(use_truth=True)

        def work(task: Task) -> Status | None:
            return follow(
                watch(device.source, results, bench, settings, restart=restart, stop=task.stop), task
            )

        def tell(status: Status) -> None:
            self.solved.emit(status)
            report = status.report
            text = f"{report.done:,} solved" + f", {report.backlog:,} waiting" * bool(report.backlog) + "."
            skipped = [entry for entry in report.entries if entry.status == "failed"]
            if skipped:
                text += f" {len(skipped):,} skipped; the last is {skipped[-1].label}: {skipped[-1].error}"
            opener = [("Open the results", partial(self.open_wanted.emit, [results]))] * bool(report.done)
            if text != self.notice.text():
                self.notice.say(text, "warning" if skipped else "info", opener)

        def done(status: Status | None) -> None:
            self._end()
            if status is not None:
                tell(status)

        def failed(error: Exception) -> None:
            self._failed(error)
            if isinstance(error, BatchConflict):
                afresh = ("Start afresh…", partial(self._start_afresh, device, results))
                self.notice.say(f"{results.name}: {error.cause} Choose another folder.", "warning", [afresh])

        self.notice.say("Starting…", "info")
        self._task = start_task(self, work, done, failed, tell)
        self._link.set_busy("solving")

    def _start_afresh(self, device: Folder, results: Path) -> None:
        if device is self._link.device and results == self.results.path and not self.busy:
            question = f"Delete the results in {results.name}?"
            if (
                questions.ask(self, question, "This cannot be undone.", "Delete and start")
                != questions.CANCEL
            ):
                self._solve_all(device, restart=True)

    def _failed(self, error: Exception) -> None:
        self._end()
        self.notice.say(
            explain(error), "error", self._opener(error.tally) if isinstance(error, RecordingCut) else []
        )

    def _end(self) -> None:
        self._task = None
        self._link.set_busy("")

    def _refresh(self) -> None:
        link, device = self._link, self._link.device
        files = isinstance(device, Folder)
        if isinstance(device, Folder) and device is not self._watched:
            self.results.suggest(Path(device.source.path, _RESULTS))
        if device is not None and device is not self._watched:
            self.notice.clear()
        self._watched = device
        self.heading.setText("RESULTS IN" if files else "SAVE IN")
        self.folder.setVisible(not files)
        self.results.setVisible(files)
        self._form.setRowVisible(self.count, not files)
        self.setEnabled(not self.busy)
        absent = "Connect a camera first." * (device is None)
        self.take_button.setEnabled(not absent and self._taking is None)
        self.take_button.setText("Snapshot" if self._taking is None else "Waiting…")
        self.take_button.setToolTip(tip(absent or "Keep the newest snapshot, and solve it fully (T)."))
        obstacle = "" if self.busy else absent or (link.busy and f"Stop {link.busy} first.")
        self.record_button.setEnabled(not (obstacle or (self._task is not None and self._task.stop.is_set())))
        self.record_button.setText("Stop" if self.busy else "Solve all" if files else "Record")
        help = (
            "Solve every snapshot that is or appears in the folder."
            if files
            else "Write every frame to disk."
        )
        self.record_button.setToolTip(tip(obstacle or help))
