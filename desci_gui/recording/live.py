"""Live mode: each snapshot that a camera drops into a folder is previewed at once, then refined."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtWidgets import QWidget

from desci_core.batch import watch
from desci_core.capture import Setup
from desci_core.solver.settings import Settings
from desci_gui.recording.choices import FolderField, read_like
from desci_gui.recording.following import Status, follow
from desci_gui.recording.queue import QueueDialog, Work
from desci_gui.widgets.controls import Form, column, label

_HINT = "The newest snapshot appears here:\nfirst as a quick preview, then refined."


class LiveDialog(QueueDialog):
    start_text = "Start watching"

    def __init__(self, parent: QWidget, bench: Setup, settings: Settings, folder: Path) -> None:
        super().__init__(parent, bench, settings, folder, _HINT, own_masks_first=False)
        self.setWindowTitle("Live")
        self._window_bench = bench
        self.source = FolderField("The folder that the camera saves to", folder)
        self.source.changed.connect(self._source_changed)
        form = Form()
        form.add("Camera's folder", self.source, "Snapshots that are there already are solved too.")
        self.arrange(column(label("WATCH A FOLDER", "heading")), form)

    def take_drop(self, paths: list[Path]) -> None:
        self.source.set_path(paths[0] if paths[0].is_dir() else paths[0].parent)

    def obstacle(self) -> str:
        return super().obstacle() if self.source.path else "Choose the folder that the camera saves to."

    def work(self, restart: bool) -> Work:
        source, folder, known = self.source.path, self.results, self._window_bench
        setup, settings = self.bench.value(), self.method.value()
        assert source is not None
        return lambda task: follow(
            watch(read_like(source, known), folder, setup, settings, restart=restart, stop=task.stop),
            task,
        )

    def describe(self, status: Status) -> str:
        report = status.report
        counts = f"{report.done:,} done" + f", {report.failed:,} skipped" * bool(report.failed)
        if not self.busy:
            return f"Not watching. {counts}" + f", {report.backlog:,} left for the next start" * bool(
                report.backlog
            )
        if report.backlog:
            return f"Backlog: {report.backlog:,} to solve, {counts}"
        now = report.message if report.kind == "waiting" else "waiting for a snapshot"
        return f"{counts}; {now}"

    def _source_changed(self) -> None:
        if self.source.path is not None:
            self.output.suggest(self.source.path / "results")
        self.refresh()
