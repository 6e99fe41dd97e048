"""Every run with its time and score, what the one in view settled on, and the way out: Export."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from desci_core.solver.settings import CONTROLS
from desci_gui.panels.advanced import BASIC, shown_value
from desci_gui.state import wording
from desci_gui.state.loader import Loader
from desci_gui.state.runner import Runner
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.widgets.controls import STRETCH, Action, IconButton, Notice, button, column, label, row, tip
from desci_gui.widgets.table import Table

_FACTS_HELP = (
    "White is the value that σ calls 255, and noise the snapshot's standard deviation. Both come from the "
    "data; set the noise, γ or σ yourself under Advanced."
)


def _cells(run: Run, running: bool) -> list[str]:
    result = run.result
    if running or result is None:
        return [run.name, f"{run.preview.update.fraction:.0%}" if run.preview else "…", ""]
    if result.settings is None:
        return [run.name, "", ""]
    name = run.name if result.status == "finished" else f"{run.name} ({result.status})"
    return [name, wording.duration(result.seconds), "" if result.psnr is None else f"{result.psnr:.2f} dB"]


def _description(run: Run) -> str:
    lines = [run.name]
    if run.setup and run.setup.snapshot:
        lines.append(f"of {run.setup.snapshot.name}")
        by_hand = ((name, value) for name, value in vars(run.settings).items() if value is not None)
        lines += [
            f"{CONTROLS[name].label}: {shown_value(value)}" for name, value in by_hand if name not in BASIC
        ]
    return "\n".join(lines)


def _facts(run: Run, index: int) -> str:
    source, result = run.preview.update.progress if run.preview else run.part(index), run.result
    if source is None or source.white is None:
        return ""
    scale = [f"White {source.white:.4g}"]
    if source.noise is not None:
        scale.append(f"noise {source.noise:.3g}" if source.noise else "no noise")
    if run.preview or result is None:
        return "  ·  ".join(scale)
    chosen = getattr(source, "chosen", {})
    steps = [wording.CHOICE_NAMES.get(str(chosen.get("data_step")), "")]
    steps.append(f"γ {chosen['gamma']:.3g}" if chosen.get("gamma") else "")
    steps.append(f"final σ {chosen['sigma_end']:.3g}" if "sigma_end" in chosen else "")
    scores = []
    if result.psnr is not None:
        scores = [f"SSIM {result.ssim:.3f}", f"peak {result.peak:g}"]
        scores += [] if result.spectral_angle is None else [f"angle {result.spectral_angle:.1f}°"]
    return "\n".join(filter(None, ("  ·  ".join(filter(None, line)) for line in (scale, steps, scores))))


class RunsPanel(QWidget):
    def __init__(
        self, session: Session, loader: Loader, runner: Runner, viewpoint: Viewpoint, export: Action
    ) -> None:
        super().__init__()
        self._session, self._loader, self._runner, self._viewpoint = session, loader, runner, viewpoint
        self.table = Table(3)
        self.table.setAccessibleName("Runs")
        self.table.currentItemChanged.connect(self._chosen)
        self.restore = button(
            "Use its settings", self.restore_settings, "link",
            "Put back this run's method, settings, files and calibration.",
        )  # fmt: skip
        self.remove = IconButton("trash-can-outline", "Remove this run", self._remove)
        self.facts = label(role="muted", wrap=True)
        self.facts.setToolTip(tip(_FACTS_HELP))
        self.notice = Notice()
        self.export = button("Export…", export, "large")
        top = row(label("RUNS", "heading"), STRETCH, self.restore, self.remove, spacing=2)
        self.setLayout(column(top, self.table, self.facts, self.notice, self.export, spacing=5))
        for signal in (session.runs_changed, runner.changed):
            signal.connect(self._refresh)
        session.previewed.connect(self._show_progress)
        viewpoint.moved.connect(self._show_facts)
        self._refresh()

    def restore_settings(self) -> None:
        run, capture = self._session.shown, self._session.capture
        if run is not None and run.setup is not None:
            self._session.set_settings(run.settings)
            if capture is None or capture.resolved != run.setup:
                self._loader.open(run.setup, then=lambda: self._session.show_run(run))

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
            item.setText(1, _cells(run, running=True)[1])
        self._show_facts()

    def _show_facts(self) -> None:
        run = self._session.shown
        lines = [_facts(run, self._viewpoint.index)] if run else []
        if run and run.setup and run.setup.snapshot and not self._viewpoint.on_capture:
            lines.insert(0, f"Made from {run.setup.snapshot.name}, which is not open.")
        self.facts.setText("\n".join(filter(None, lines)))
        self.facts.setVisible(bool(self.facts.text()))

    def _refresh(self) -> None:
        runs, shown = self._session.runs, self._session.shown
        items = self.table.set_rows(
            [(_cells(run, run is self._runner.run), _description(run)) for run in runs]
        )
        with QSignalBlocker(self.table):
            if shown in runs:
                self.table.setCurrentItem(items[runs.index(shown)])
            else:
                self.table.selectionModel().clear()
        self.table.fit_rows(2, 4)
        self.restore.setVisible(shown is not None and shown.setup is not None)
        self.remove.setEnabled(shown is not None)
        obstacle = self._runner.export_obstacle(shown)
        self.export.setEnabled(not obstacle)
        self.export.setToolTip(
            tip(obstacle or "A video, the exact numbers, pictures, curves or plots (Ctrl+E).")
        )
        self._show_facts()
