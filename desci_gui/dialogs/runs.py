"""All runs side by side, with names and notes to type in."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QDialog, QHeaderView, QWidget

from desci_gui.state import differences, wording
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.widgets.controls import STRETCH, button, column, label, row
from desci_gui.widgets.table import Table
from desci_gui.widgets.tool_window import fill_screen

COLUMNS = ("Run", "Name", "Capture", "Method", "Differs from the preset", "State", "Time", "PSNR", "Note")
NAME, DIFFERS, NOTE = map(COLUMNS.index, ("Name", "Differs from the preset", "Note"))


def state_of(run: Run) -> str:
    result = run.result
    if run.preview is not None or result is None:
        return "running"
    if run.setup is None:
        return "opened from a file"
    last = result.parts[-1]
    if result.status == "stopped" and last.history:
        reached = last.history[-1].iteration
        return f"stopped at iteration {reached}" if reached else "stopped at the start"
    return "broke down" if result.status == "diverged" else result.status


def capture_of(run: Run) -> str:
    """With the snapshots that were solved, where they are not simply the first."""
    source = run.setup.snapshot if run.setup else None
    name = wording.source_name(source).removesuffix(":meas").removesuffix(":meas_real") if source else ""
    numbers = [part.index + 1 for part in run.result.parts] if run.result and name else [1]
    if numbers == [1]:
        return name
    return f"{name}, snapshot{f's {numbers[0]}–' if numbers[1:] else ' '}{numbers[-1]}"


def time_and_score(run: Run) -> list[str]:
    if run.preview is not None or run.result is None:
        return [f"{run.preview.update.fraction:.0%}" if run.preview else "…", ""]
    result = run.result
    time = "" if result.settings is None else wording.duration(result.seconds)
    return [time, "" if result.psnr is None else f"{result.psnr:.2f} dB"]


class RunsDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self.setWindowTitle("Runs")
        self._session = session
        self.table = Table(len(COLUMNS), editable=(NAME, NOTE), numbers_from=len(COLUMNS))
        self.table.setHeaderLabels(COLUMNS)
        self.table.setHeaderHidden(False)
        header = self.table.header()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setStretchLastSection(True)
        for place, width in enumerate((36, 110, 160, 100, 190, 100, 52, 68)):
            header.resizeSection(place, width)
        self.table.setWordWrap(True)
        self.table.setUniformRowHeights(False)
        self.table.currentItemChanged.connect(self._chosen)
        self.table.typed.connect(self._typed)
        hint = label("Click a run to see it. Double-click a name or a note to change it.", "muted")
        self.setLayout(column(self.table, row(hint, STRETCH, button("Close", self.close)), margin=12))
        fill_screen(self, 1000, 320)
        session.runs_changed.connect(self._refresh)
        self._refresh()

    def _chosen(self) -> None:
        if (place := self.table.currentIndex().row()) >= 0:
            self._session.show_run(self._session.runs[place])

    def _typed(self, place: int, column: int, text: str) -> None:
        run = self._session.runs[place]
        self._session.change_run(run, **{"title": run.named(text)} if column == NAME else {"note": text})

    def _refresh(self) -> None:
        runs, shown, rows = self._session.runs, self._session.shown, []
        for run in runs:
            differs = ", ".join(differences.from_preset(run, runs))
            method = run.settings.title if run.setup else ""
            number, name = run.title
            cells = [str(number or ""), name, capture_of(run), method, differs, state_of(run)]
            rows.append(([*cells, *time_and_score(run), run.note], ""))
        items = self.table.set_rows(rows)
        with QSignalBlocker(self.table):
            if shown in runs and self.table.currentItem() is not (item := items[runs.index(shown)]):
                self.table.setCurrentItem(item)
