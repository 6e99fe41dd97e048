"""What the batch and live windows share: choices and a list on the left, the newest result on the right."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QDialog, QLayout, QProgressBar, QWidget

from desci_core.batch import BatchConflict, Entry
from desci_core.cameras import camera_of
from desci_core.capture import Setup, Source
from desci_core.solver.settings import Settings
from desci_gui.dialogs import questions
from desci_gui.panels.data import dropped_paths
from desci_gui.recording.choices import FolderField, benches, methods, saved_profiles
from desci_gui.recording.entries import EntryList, remarks
from desci_gui.recording.following import Status, saved_result
from desci_gui.recording.viewer import CaptionedResult, Viewer
from desci_gui.tasks import Latest, Task, explain, start_task
from desci_gui.widgets.controls import Form, Notice, Tone, boxed, button, column, label, restyle, row, tip
from desci_gui.widgets.fields import Dropdown
from desci_gui.widgets.tool_window import fill_screen, player_keys

Work = Callable[[Task], Status | None]

_BAR_STEPS = 1000
_SIDE_WIDTH = 400


class QueueDialog(QDialog):
    """A subclass gives the fields for its inputs, the work, and the words for its progress."""

    open_requested = Signal(object)
    """A list with the folder of results."""

    start_text = "Start"

    def __init__(
        self,
        parent: QWidget,
        bench: Setup | None,
        settings: Settings,
        folder: Path,
        hint: str,
        *,
        own_masks_first: bool,
    ) -> None:
        super().__init__(parent)
        self.setAcceptDrops(True)
        self._task: Task | None = None
        self._reader = Latest(self)
        self._newest: CaptionedResult | None = None
        self.results = folder
        """Where the listed snapshots were written."""
        self.output = FolderField("The folder for the results", folder)
        self.output.changed.connect(self.refresh)
        profiles = saved_profiles()
        own_settings = {profile.setup: profile.settings for profile in profiles}
        self.bench = Dropdown(benches(bench, profiles, own_masks_first=own_masks_first))
        self.method = Dropdown(methods(settings, *own_settings.values()))
        self.bench.edited.connect(lambda setup: self.method.set_value(own_settings.get(setup)))
        self.side = FolderField("The second camera's folder", folder, "None, or in each file")
        self.bench.edited.connect(self.refresh)
        self.entries, self.viewer = EntryList(), Viewer(hint)
        self.entries.picked.connect(self._pick)
        self.notice, self.remarks = Notice(), Notice(across=True)
        self.bar = QProgressBar(maximum=_BAR_STEPS, value=0)
        self.progress = label(role="muted", wrap=True)
        self.start_button = button(self.start_text, self._press, "primary")
        self.open_button = button("Open results", self._open, "large")
        self.finished.connect(self._abandon)

    def arrange(self, inputs: QLayout, form: Form) -> None:
        """`form` holds the subclass's own rows, and gains the shared ones."""
        form.add("Results in", self.output, "One TIFF a snapshot, with a summary table. Made if need be.")
        form.add("Calibration", self.bench, "Masks, dark, flat, region and geometry.")
        form.add("Second camera", self.side, "A folder with a picture for each file, under the same name.")
        self._form = form
        form.add("Method", self.method, "Results in one folder are all made the same way.")
        self.choices = boxed(column(inputs, form))
        buttons = row(self.open_button, self.start_button)
        side = column(self.choices, self.notice, self.entries, self.bar, self.progress, buttons, spacing=8)
        side.setStretch(2, 1)
        left = boxed(side)
        left.setFixedWidth(_SIDE_WIDTH)
        right = column(self.viewer, self.remarks)
        right.setStretch(0, 1)
        layout = row(left, right, spacing=12, margin=12)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        player_keys(self, self.viewer.player)
        fill_screen(self, 1120, 700)
        self.viewer.view.setFocus()
        self.refresh()

    @property
    def _spectral(self) -> bool:
        system = self.bench.value().implied_system
        return system is not None and camera_of(system).spectral

    def chosen_setup(self) -> Setup:
        setup: Setup = self.bench.value()
        side = self.side.path if self._spectral else None
        return setup.changed(side=side and Source(str(side)))

    def obstacle(self) -> str:
        """Why it cannot start yet; empty if it can."""
        return "" if self.output.path else "Choose a folder for the results."

    def work(self, restart: bool) -> Work:
        raise NotImplementedError

    def describe(self, status: Status) -> str:
        raise NotImplementedError

    def take_drop(self, paths: list[Path]) -> None:
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(self, *, restart: bool = False) -> None:
        if self.busy or self.obstacle() or self.output.path is None:
            return
        self.results = self.output.path
        self.notice.clear()
        self.entries.set_entries((), None)
        self._reader.discard()
        self._newest = None
        self.remarks.clear()
        self.bar.setValue(0)
        self.progress.setText("Starting…")
        self._task = start_task(self, self.work(restart), self._ended, self._failed, self._advance)
        self.refresh()

    def stop(self) -> None:
        if self._task is not None:
            self._task.stop.set()
        self.refresh()

    def refresh(self) -> None:
        stopping = self._task is not None and self._task.stop.is_set()
        obstacle = "" if self.busy else self.obstacle()
        self.choices.setEnabled(not self.busy)
        self._form.setRowVisible(self.side, self._spectral)
        self.start_button.setText("Stopping…" if stopping else "Stop" if self.busy else self.start_text)
        self.start_button.setEnabled(not (stopping or obstacle))
        self.start_button.setToolTip(
            tip(obstacle or "What is finished is kept. Starting again goes on from there.")
        )
        if self.start_button.property("role") != (role := "large" if self.busy else "primary"):
            restyle(self.start_button, role=role)
        solved = any(entry.solved for entry in self.entries.entries)
        self.open_button.setEnabled(solved)
        help = (
            "As one timeline in the main window, to probe and export."
            if solved
            else "Nothing is finished yet."
        )
        self.open_button.setToolTip(tip(help))
        if not (self.busy or self.entries.entries):
            self.progress.setText(obstacle)

    def _press(self) -> None:
        (self.stop if self.busy else self.start)()

    def _open(self) -> None:
        self.open_requested.emit([self.results])
        if not self.busy:
            self.close()

    def _advance(self, status: Status) -> None:
        self.entries.set_entries(status.report.entries, status.solving if self.busy else None)
        self.bar.setValue(round(_BAR_STEPS * status.report.fraction))
        self.progress.setText(self.describe(status))
        self._tell(status)
        if status.captioned is not self._newest and status.captioned is not None:
            self._newest = status.captioned
            if not self.entries.selectionModel().hasSelection():
                self._display(status.captioned)
        self.refresh()

    def _tell(self, status: Status) -> None:
        """Why the latest file was skipped, and what was inferred."""
        lines = list(status.inferred)
        skipped = [entry for entry in status.report.entries if entry.status == "failed"]
        if skipped:
            more = " Click another skipped row for its reason." * (len(skipped) > 1)
            lines.insert(0, f"Skipped {skipped[-1].label}: {skipped[-1].error}{more}")
        if (text := "\n".join(lines)) != self.notice.text():
            self.notice.say(text, "warning" if skipped else "info")

    def _ended(self, status: Status | None) -> None:
        self._task = None
        if status is not None:
            self._advance(status)
        solved = [entry for entry in self.entries.entries if entry.solved]
        if solved and self._newest is None:
            self._pick(solved[-1])
        self.refresh()

    def _failed(self, error: Exception) -> None:
        self._task = None
        self.entries.set_entries(self.entries.entries, None)
        self.progress.setText("Stopped. What was finished is kept.")
        if isinstance(error, BatchConflict):
            text = f"{self.results.name}: {error.cause} Choose another folder, or start afresh."
            self.notice.say(text, "warning", [("Start afresh…", partial(self._start_afresh, self.results))])
        else:
            self.notice.say(explain(error))
        self.refresh()

    def _start_afresh(self, folder: Path) -> None:
        if folder != self.output.path:
            self.start()
            return
        question, detail = f"Delete the results in {folder.name}?", "This cannot be undone."
        if questions.ask(self, question, detail, "Delete and start") != questions.CANCEL:
            self.start(restart=True)

    def _display(self, captioned: CaptionedResult) -> None:
        self.viewer.display(captioned)
        self._remark("\n".join(captioned.warnings))

    def _remark(self, text: str) -> None:
        picked = self.entries.selectionModel().hasSelection() and self._newest is not None
        mends = [("Back to the newest", self._follow)] if picked else []
        tone: Tone = "warning" if text else "info"
        text = text or "The picture stays on the selected snapshot." * picked
        if (text, len(mends)) != (self.remarks.text(), len(self.remarks.buttons)):
            self.remarks.say(text, tone, mends)

    def _pick(self, entry: Entry) -> None:
        self._reader.discard()
        if entry.solved:
            read = partial(saved_result, self.results, entry)
            self._reader.submit(read, self._display, lambda error: self._remark(explain(error)))
        else:
            self._remark(f"{entry.label}: {remarks(entry) or 'Not solved yet.'}")

    def _follow(self) -> None:
        self._reader.discard()
        self.entries.clearSelection()
        if self._newest is not None:
            self._display(self._newest)

    def _abandon(self) -> None:
        self.viewer.player.set_playing(False)
        if self._task is not None:
            self._task.abandon()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.busy:
            self.stop()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        # The main window has asked already when it is the one that closes this.
        if self.busy and event.spontaneous():
            detail = "What is finished is kept, and starting again goes on from there."
            if questions.ask(self, "Stop solving?", detail, "Stop and close") == questions.CANCEL:
                event.ignore()
                return
        super().closeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_paths(event.mimeData()) and not self.busy:
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.take_drop(dropped_paths(event.mimeData()))
