"""Every run with its time and score, what the one in view settled on, and the way out: Export."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from desci_core.capture import Setup
from desci_core.pipeline import Part
from desci_core.solver.settings import SCENE_KINDS
from desci_gui.dialogs.runs import RunsDialog, capture_of, state_of, time_and_score
from desci_gui.state import differences
from desci_gui.state.loader import Loader
from desci_gui.state.runner import Runner
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.widgets.controls import STRETCH, Action, IconButton, Notice, button, column, label, row, tip
from desci_gui.widgets.table import TO_EDIT, Table

_FACTS_HELP = (
    "White is the value that σ calls 255, and noise the snapshot's standard deviation. Both come from the "
    "data. Advanced shows all that the run chose, and lets you set it."
)
_LINE_LETTERS = 31


def _detail(run: Run, runs: list[Run]) -> str:
    """What tells it from the others, the most telling first."""
    several = len({each.subject for each in runs}) > 1 or len({capture_of(each) for each in runs}) > 1
    state = "" if (state := state_of(run)) == "finished" else state
    words = [state, capture_of(run) * several, *differences.from_preset(run, runs), run.note]
    return " · ".join(filter(None, words)) or capture_of(run)


def _facts(run: Run, index: int) -> str:
    source, result = run.preview.update.progress if run.preview else run.part(index), run.result
    if source is None or source.white is None:
        return ""
    scale = [f"White {source.white:.4g}"]
    if source.noise is not None:
        scale.append(f"noise {source.noise:.2g}" if source.noise else "no noise")
    if not isinstance(source, Part) or result is None:
        return "  ·  ".join(scale)
    scores: list[str] = []
    if source.history and (sigma := source.history[-1].sigma) is not None:
        reached = f"{'final' if source.status == 'finished' else 'reached'} σ {sigma:.3g}"
        (scores if len("".join([*scale, reached])) > _LINE_LETTERS else scale).append(reached)
    if result.psnr is not None:
        scores += [f"SSIM {result.ssim:.3f}", f"peak {result.peak:g}"]
        scores += [] if result.spectral_angle is None else [f"angle {result.spectral_angle:.1f}°"]
    kind = SCENE_KINDS.get(str(source.chosen.get("scene_kind")))
    return "\n".join(" · ".join(line) for line in (scale, scores, kind and [f"Solved as {kind}"]) if line)


class RunsPanel(QWidget):
    def __init__(
        self, session: Session, loader: Loader, runner: Runner, viewpoint: Viewpoint, export: Action
    ) -> None:
        super().__init__()
        self._session, self._loader, self._runner, self._viewpoint = session, loader, runner, viewpoint
        self.table = Table(3, editable=(0,))
        self.table.setAccessibleName("Runs")
        self.table.currentItemChanged.connect(self._chosen)
        self.table.typed.connect(self._rename)
        self._most_rows = 3
        self.dialog: RunsDialog | None = None
        self.open_table = IconButton("table", "All runs in a table, with names and notes", self.show_table)
        self.restore = button(
            "Use its settings", self.restore_settings, "link",
            "Put back this run's method, settings, files and calibration.",
        )  # fmt: skip
        self.remove = IconButton("trash-can-outline", "Remove this run", self._remove)
        self.facts = label(role="muted", wrap=True)
        self.facts.setToolTip(tip(_FACTS_HELP))
        self.notice = Notice()
        self.export = button("Export…", export, "large")
        top = row(label("RUNS", "heading"), STRETCH, self.restore, self.open_table, self.remove, spacing=2)
        self.setLayout(column(top, self.table, self.facts, self.notice, self.export, spacing=5))
        for signal in (session.runs_changed, runner.changed, loader.changed):
            signal.connect(self._refresh)
        session.previewed.connect(self._show_progress)
        viewpoint.moved.connect(self._show_facts)
        self._refresh()

    def restore_settings(self) -> None:
        run, capture = self._session.shown, self._session.capture
        if run is not None and run.setup is not None:
            self._session.set_settings(run.settings)
            if capture is None or capture.resolved != run.setup:
                self._loader.open(self._with_labels(run.setup), then=lambda: self._session.show_run(run))

    def _with_labels(self, setup: Setup) -> Setup:
        """A pixel size or an exposure that was given after the run is not given up."""
        now = self._session.resolved
        if now is None or (now.snapshot, now.system, now.bands) != (
            setup.snapshot,
            setup.system,
            setup.bands,
        ):
            return setup
        return setup.changed(**{name: getattr(now, name) for name in differences.labels_of(setup)})

    def fit_rows(self, most: int) -> None:
        self._most_rows = most
        self.table.fit_rows(1, most)
        self.table.scrollTo(self.table.currentIndex())

    def show_table(self) -> None:
        self.dialog = self.dialog or RunsDialog(self.window(), self._session)
        self.dialog.show()
        self.dialog.raise_()

    def _rename(self, place: int, _: int, text: str) -> None:
        run = self._session.runs[place]
        self._session.change_run(run, title=run.named(text))

    def _remove(self) -> None:
        if run := self._session.shown:
            if run is self._runner.run:
                self._runner.stop()
            self._session.remove_run(run)

    def _chosen(self) -> None:
        place = self.table.currentIndex().row()
        if place >= 0:
            self._session.show_run(self._session.runs[place])

    def _show_progress(self) -> None:
        run, runs = self._runner.run, self._session.runs
        if run in runs and (item := self.table.topLevelItem(runs.index(run))):
            item.setText(1, time_and_score(run)[0])
        self._show_facts()

    def _show_facts(self) -> None:
        run = self._session.shown
        lines = [_facts(run, self._viewpoint.index)] if run else []
        if run and not self._viewpoint.on_capture and not self._loader.busy:
            if run.setup and run.setup.snapshot:
                lines.insert(0, f"Made from {run.setup.snapshot.name}, which cannot be opened.")
            elif self._session.capture:
                lines.insert(0, "This cube was not made from the data on the left.")
        self.facts.setText("\n".join(filter(None, lines)))
        self.facts.setVisible(bool(self.facts.text()))

    def _refresh(self) -> None:
        runs, shown = self._session.runs, self._session.shown
        details = [_detail(run, runs) for run in runs]
        rows = [
            ([run.name, *time_and_score(run)], f"{run.name}\n{detail}\nDouble-click to rename it.")
            for run, detail in zip(runs, details, strict=True)
        ]
        items = self.table.set_rows(rows, [detail or " " for detail in details])
        for item, run in zip(items, runs, strict=True):
            item.setData(0, TO_EDIT, run.title.label)
        with QSignalBlocker(self.table):
            if shown in runs:
                self.table.setCurrentItem(items[runs.index(shown)])
            else:
                self.table.selectionModel().clear()
        self.fit_rows(self._most_rows)
        self.open_table.setEnabled(bool(runs))
        self.restore.setVisible(shown is not None and shown.setup is not None)
        self.remove.setEnabled(shown is not None)
        obstacle = self._runner.export_obstacle(shown)
        self.export.setEnabled(not obstacle)
        self.export.setToolTip(
            tip(obstacle or "A video, the exact numbers, pictures, curves or plots (Ctrl+E).")
        )
        self._show_facts()
