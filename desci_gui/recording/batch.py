"""The queue of `desci batch`, in a window."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QAbstractItemView, QCheckBox, QWidget

from desci_core.batch import open_batch, run_batch
from desci_core.batch.folder import note_joined, was_joined
from desci_core.capture import Setup
from desci_core.export import Cancelled, export_result
from desci_core.solver.settings import Settings
from desci_gui.dialogs import questions
from desci_gui.recording.choices import read_like
from desci_gui.recording.following import Status, follow
from desci_gui.recording.queue import QueueDialog, Work
from desci_gui.state.wording import rough_duration
from desci_gui.tasks import Task
from desci_gui.widgets.controls import STRETCH, Form, button, column, label, row
from desci_gui.widgets.fields import Text
from desci_gui.widgets.table import Table

VIDEO_NAME = "joined.mp4"
_HINT = "Drop files or folders of snapshots here.\nEach result appears as it is solved."


def _join(folder: Path, status: Status, task: Task) -> Status:
    def tell(share: float) -> None:
        task.report(replace(status, note=f"Writing {VIDEO_NAME}, {share:.0%}"))

    video = folder / VIDEO_NAME
    with suppress(Cancelled):
        export_result(
            open_batch(folder), video, overwrite=was_joined(folder, video), progress=tell, stop=task.stop
        )
        note_joined(folder, [video])
        return replace(status, note=f"Joined as {VIDEO_NAME}.")
    return status


class BatchDialog(QueueDialog):
    def __init__(self, parent: QWidget, bench: Setup | None, settings: Settings, folder: Path) -> None:
        super().__init__(parent, bench, settings, folder, _HINT, own_masks_first=True)
        self.setWindowTitle("Batch")
        self._window_bench, self._folder = bench, folder
        self.paths: list[Path] = []
        self.inputs = Table(1)
        self.inputs.setAccessibleName("Inputs")
        self.inputs.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.inputs.itemSelectionChanged.connect(self.refresh)
        self.remove_button = button("Remove", self._remove, "link", "Take the selected inputs off the list.")
        top = row(
            label("SNAPSHOTS", "heading"), STRETCH, button("Add files…", self._add_files, "link"),
            button("Add folder…", self._add_folder, "link"), self.remove_button,
        )  # fmt: skip
        self.scheduler, self.join = Text("This computer"), QCheckBox(f"Also join them as {VIDEO_NAME}")
        form = Form()
        self.arrange(column(top, self.inputs, spacing=2), form)
        form.add("Solve on", self.scheduler, "Leave it empty, or give the address of a Dask scheduler.")
        form.add("", self.join, "One continuous video of all results, with steady brightness.")
        self._set_paths([])

    def take_drop(self, paths: list[Path]) -> None:
        self._set_paths([*self.paths, *paths])

    def obstacle(self) -> str:
        return super().obstacle() if self.paths else "Add the snapshots to solve."

    def refresh(self) -> None:
        super().refresh()
        self.remove_button.setEnabled(bool(self.inputs.selectedItems()))

    def work(self, restart: bool) -> Work:
        paths, folder, join, known = list(self.paths), self.results, self.join.isChecked(), self._window_bench
        setup, settings, scheduler = self.chosen_setup(), self.method.value(), self.scheduler.text().strip()

        def solve(task: Task) -> Status | None:
            sources = [read_like(path, known) for path in paths]
            reports = run_batch(
                sources, folder, setup, settings, scheduler=scheduler or None, restart=restart, stop=task.stop
            )
            status = follow(reports, task)
            if join and status is not None and status.report.done and not task.stop.is_set():
                return _join(folder, status, task)
            return status

        return solve

    def describe(self, status: Status) -> str:
        report = status.report
        if not report.entries:
            return f"{report.message[:1].upper()}{report.message[1:]}…"
        text = f"{report.done:,} of {report.total:,} done" + f", {report.failed:,} skipped" * bool(
            report.failed
        )
        if report.backlog and not self.busy:
            return f"{text}. Start again to go on."
        if report.backlog and report.seconds_left is not None:
            return f"{text}, about {rough_duration(report.seconds_left)} left"
        return f"{text}. {status.note}".strip()

    def _set_paths(self, paths: Sequence[Path]) -> None:
        self.paths = list(dict.fromkeys(paths))
        self.inputs.clearSelection()
        self.inputs.set_rows([([path.name], str(path)) for path in self.paths])
        self.inputs.fit_rows(2, 4)
        if self.paths:
            first = self.paths[0]
            self.output.suggest(first.parent / ("results" if self.paths[1:] else f"{first.stem}-results"))
        self.refresh()

    def _add_files(self) -> None:
        self.take_drop(questions.choose_files(self, "Snapshots", self._folder))

    def _add_folder(self) -> None:
        if path := questions.choose_folder(self, "A folder of snapshots", self._folder):
            self.take_drop([path])

    def _remove(self) -> None:
        selected = {index.row() for index in self.inputs.selectedIndexes()}
        self._set_paths([path for place, path in enumerate(self.paths) if place not in selected])
