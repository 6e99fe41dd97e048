"""Runs the chosen methods on one capture, and sets their scores and pictures side by side."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import ceil
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QResizeEvent
from PySide6.QtWidgets import (
    QDialog,
    QLayout,
    QMenu,
    QProgressBar,
    QPushButton,
    QTreeWidgetItem,
    QWidget,
)

from desci_core.analysis.display import Look, Picture
from desci_core.analysis.montage import Grid
from desci_core.arrays import Region
from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.export.comparison import export_comparison
from desci_core.export.side_by_side import SideBySide
from desci_core.pipeline.comparison import Comparison, ComparisonUpdate, compare, estimate_seconds
from desci_core.solver.method_table import METHODS
from desci_core.solver.settings import Settings
from desci_gui.dialogs import questions
from desci_gui.state import wording
from desci_gui.tasks import Latest, Task, explain, give_way, start_task
from desci_gui.theme import theme
from desci_gui.widgets.controls import ElidedLabel, Notice, Segments, boxed, button, column, label, row, tip
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.player import Player
from desci_gui.widgets.plot import Plot, PlotLine
from desci_gui.widgets.table import Table
from desci_gui.widgets.tool_window import fill_screen, player_keys

_PRESETS = ("fast", "balanced", "best")
_CHOICES = [
    Settings.from_dict({"method": method, **more})
    for method, entry in METHODS.items()
    for more in ([{"preset": preset} for preset in _PRESETS] if "preset" in entry.settings else [{}])
]
_TICKED_AT_FIRST = ("DeSCI fast", "GAP-TV", "MMLE-GMM")
# The file's name after the capture's, and whether it holds PSNR by frame.
EXPORTS = {
    "Table as CSV…": ("methods.csv", False),
    "Frames side by side as PNG…": ("methods.png", False),
    "PSNR by frame as CSV…": ("psnr.csv", True),
    "PSNR by frame as PNG…": ("psnr.png", True),
}
_SIDE_WIDTH = 380
_KEY_WIDTH, _LEAST_PLOT_HEIGHT = 380, 120
_STEPS = 1000


def _costs(capture: Capture, index: int) -> list[float | InputError]:
    costs: list[float | InputError] = []
    for settings in _CHOICES:
        try:
            costs.append(estimate_seconds(capture, settings, index))
        except InputError as error:
            costs.append(error)
    return costs


class CompareMethods(QDialog):
    def __init__(self, parent: QWidget, capture: Capture, index: int, look: Look, folder: Path) -> None:
        super().__init__(parent)
        self._name = Path(capture.files[0]).stem if capture.files else "capture"
        self.setWindowTitle("Compare methods")
        self._capture, self._index, self._look, self._folder = capture, index, look, folder
        self._painter = Latest(self)
        self._task: Task | None = None
        self._costs: list[float | InputError] = []
        self._grid: Grid | None = None
        self.comparison = Comparison(capture, (index,))
        self.figure: SideBySide | None = None
        self.detail: Region | None = None
        """The one that the user has clicked."""
        side = boxed(self._side())
        side.setFixedWidth(_SIDE_WIDTH)
        layout = row(side, self._pictures(), spacing=16, margin=12)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        player_keys(self, self.player)
        fill_screen(self, 1340, 800)
        self.view.setFocus()
        self.finished.connect(self._abandon)
        self._refresh()
        start_task(self, lambda _: _costs(capture, index), self._offer, self._failed)

    @property
    def busy(self) -> bool:
        return self._task is not None

    def is_of(self, capture: Capture, index: int) -> bool:
        return capture is self._capture and index in self.comparison.snapshots

    def _side(self) -> QLayout:
        self.methods = Table(4)
        self.methods.setHeaderHidden(False)
        self.methods.setSelectionMode(Table.SelectionMode.NoSelection)
        self._items = self.methods.set_rows([([each.title, "", "", ""], "") for each in _CHOICES])
        for item in self._items:
            ticked = item.text(0) in _TICKED_AT_FIRST
            item.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.methods.itemChanged.connect(lambda _, place: None if place else self._refresh())
        self.scope = Segments(
            {
                "one": (f"Snapshot {self._index + 1}", "Only the one that was in view."),
                "all": ("Whole recording", "Every snapshot, with each method."),
            }
        )
        self.scope.chosen.connect(self._start_afresh)
        self.about, self.notice, self.state = (
            label(role="muted", wrap=True),
            Notice(),
            ElidedLabel(role="muted"),
        )
        self.bar = QProgressBar(maximum=_STEPS, textVisible=False)
        self.start = button("Compare", self._press, "primary")
        self.export = QPushButton("Export", autoDefault=False)
        self.export.setMenu(menu := QMenu(self))
        self.exports = {
            text: menu.addAction(text, partial(self._export, *kind)) for text, kind in EXPORTS.items()
        }
        buttons = row(self.start, self.export)
        buttons.setStretch(0, 1)
        side = column(self.methods, self.about, self.notice, self.scope, self.state, self.bar, buttons)
        side.setStretch(0, 1)
        return side

    def _pictures(self) -> QLayout:
        self.view = ImageView("Tick the methods, and press Compare.")
        self.view.set_overview(True)
        self.view.setToolTip(tip("Click to move the magnified detail. The wheel zooms."))
        self.view.clicked.connect(self._move_detail)
        self.player = Player()
        self.player.moved.connect(self._draw)
        self.plot = Plot()
        self.plot.set_labels("PSNR (dB)", self._capture.axis.title)
        # The key of ten methods needs two lines.
        self.plot.value.setWordWrap(True)
        self.plot.value.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.plot.value.setMinimumWidth(_KEY_WIDTH)
        pictures = column(self.view, self.player, self.plot)
        pictures.setStretch(0, 1)
        return pictures

    def _offer(self, costs: list[float | InputError]) -> None:
        self._costs = costs
        for item, cost in zip(self._items, costs, strict=True):
            if isinstance(cost, InputError):
                item.setCheckState(0, Qt.CheckState.Unchecked)
                item.setDisabled(True)
                item.setToolTip(0, tip(cost.cause))
        self._refresh()

    def _wanted(self) -> dict[Settings, float]:
        """The ticked methods that have not run yet, with the seconds that each will take."""
        done = {each.title for each in self.comparison.outcomes}
        return {
            settings: cost * len(self.comparison.snapshots)
            for settings, item, cost in zip(_CHOICES, self._items, self._costs, strict=False)
            if _ticked(item) and isinstance(cost, float) and settings.title not in done
        }

    def _press(self) -> None:
        if self._task is not None:
            self._task.stop.set()
            return
        before, methods = self.comparison, list(self._wanted())

        def work(task: Task) -> None:
            give_way()
            for update in compare(before, methods, stop=task.stop):
                task.report(update)

        self.notice.clear()
        self.bar.setValue(0)
        self.state.setText("Starting…")
        self._task = start_task(self, work, self._ended, self._failed, self._advance)
        self._refresh()

    def _advance(self, update: ComparisonUpdate) -> None:
        self.state.setText(update.text)
        self.bar.setValue(round(_STEPS * update.fraction))
        if update.comparison is not self.comparison:
            self.comparison = update.comparison
            self.notice.say("\n".join(self.comparison.warnings), "warning")
            self._refresh()

    def _ended(self, _: object = None) -> None:
        self._task = None
        self._refresh()

    def _failed(self, error: Exception) -> None:
        self._ended()
        self.notice.say(explain(error))

    def _start_afresh(self, scope: str) -> None:
        snapshots = tuple(range(self._capture.count)) if scope == "all" else (self._index,)
        if snapshots != self.comparison.snapshots:
            self.comparison = Comparison(self._capture, snapshots)
            self._refresh()

    def _abandon(self) -> None:
        self.player.set_playing(False)
        self._painter.discard()
        if self._task is not None:
            self._task.abandon()

    @property
    def shown(self) -> Comparison:
        """The methods that have run and are ticked, in the list's order."""
        outcomes = {each.title: each for each in self.comparison.outcomes}
        titles = (item.text(0) for item in self._items if _ticked(item))
        return replace(self.comparison, outcomes=tuple(outcomes[t] for t in titles if t in outcomes))

    def _refresh(self) -> None:
        comparison, shown, wanted = self.comparison, self.shown, self._wanted()
        (_, *heading), *rows = comparison.table_texts()
        heading = heading if comparison.has_truth else ["", "Error (%)", heading[-1]]
        self.methods.setHeaderLabels(["Method", *heading])
        for place in range(1, self.methods.columnCount()):
            self.methods.headerItem().setTextAlignment(place, Qt.AlignmentFlag.AlignRight)
        scores = {title: ["", *cells][-3:] for title, *cells in rows}
        for item, cost in zip(self._items, self._costs, strict=False):
            guess = f"about {ceil(cost * len(comparison.snapshots))}" if isinstance(cost, float) else ""
            for place, text in enumerate(scores.get(item.text(0), ["", "", guess]), 1):
                item.setText(place, text)
        self.about.setText(
            f"Scored against the truth, whose peak is {self._capture.truth_peak:g}."
            if comparison.has_truth
            else "There is no truth. A few pixels are hidden from every method, and the score is the error "
            "in predicting them: lower is better. Judge by eye as well."
        )
        self.scope.setVisible(self._capture.count > 1)
        self.scope.setEnabled(not self.busy)
        self.bar.setVisible(self.busy)
        self.start.setText("Stop" if self.busy else "Compare")
        self.start.setEnabled(self.busy or bool(wanted))
        if not self.busy:
            self.state.setText(
                f"about {wording.rough_duration(sum(wanted.values()))}"
                if wanted
                else "Tick a method to add it."
            )
        self.export.setEnabled(bool(shown.outcomes))
        for text, (_, by_frame) in EXPORTS.items():
            self.exports[text].setVisible(comparison.has_truth or not by_frame)
        self._plot(shown)
        self._rebuild(shown)

    def _plot(self, shown: Comparison) -> None:
        self.plot.setVisible(shown.has_truth and bool(shown.outcomes))
        if shown.has_truth and shown.outcomes:
            places, scores = shown.by_frame()
            colours = len(theme.colours.series)
            lines = [PlotLine(places, y, n, n >= colours, dots=True) for n, y in enumerate(scores.values())]
            self.plot.set_lines(lines)
            names = (name + " (dashed)" * line.dashed for name, line in zip(scores, lines, strict=True))
            self.plot.set_key([name.replace(" ", "\N{NO-BREAK SPACE}") for name in names])

    def _rebuild(self, shown: Comparison) -> None:
        if self.figure is not None and self.figure.comparison.outcomes == shown.outcomes:
            return
        self.figure = None
        if shown.outcomes:
            first = shown.outcomes[0].result
            self.player.set_frames(first.shape[0], lambda frame: first.axis.stamp(first.number(frame)))
            self._draw()
        else:
            self._painter.discard()
            self.player.set_frames(0)
            self.view.set_picture(None)
            self.view.set_caption("Tick the methods, and press Compare.")

    def _draw(self) -> None:
        shown, known, look, detail, frame = (
            self.shown,
            self.figure,
            self._look,
            self.detail,
            self.player.index,
        )
        aspect = self.view.width() / max(self.view.height(), 1)

        def paint() -> tuple[SideBySide, Picture, Grid]:
            figure = known or SideBySide(shown, look)
            return figure, *figure.sheet([frame], detail or figure.telling_detail, aspect)

        if shown.outcomes:
            self._painter.submit(paint, self._show, lambda error: self.notice.say(explain(error)))
            self.plot.set_cursor(shown.by_frame()[0][frame])

    def _show(self, painted: tuple[SideBySide, Picture, Grid]) -> None:
        figure, picture, grid = painted
        if figure.comparison.outcomes == self.shown.outcomes:
            self.figure, self._grid = figure, grid
            self.view.set_picture(picture)
            self.view.set_caption("")

    def _move_detail(self, row: int, column: int) -> None:
        if self.figure is not None and self._grid is not None:
            self.detail = self.figure.detail_under(self._grid, row, column)
            self._draw()

    def _export(self, name: str, by_frame: bool) -> None:
        suffix = Path(name).suffix
        path = questions.choose_target(self, "Export", self._folder / f"{self._name}_{name}", f"*{suffix}")
        if path is None:
            return
        path = path if path.suffix.lower() == suffix else path.with_name(path.name + suffix)
        if (there := path.exists()) and not questions.may_replace(self, path):
            return
        self._folder, count = path.parent, self.player.count
        write = partial(
            export_comparison, self.shown, path, by_frame=by_frame, look=self._look, detail=self.detail,
            frames=sorted({0, self.player.index or count // 2, count - 1}), overwrite=there,
        )  # fmt: skip
        start_task(
            self,
            lambda _: write(),
            lambda _: self.state.setText(f"Wrote {path.name}"),
            lambda error: self.notice.say(explain(error)),
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Esc stops a run, as in the main window, and does not throw its results away."""
        if event.key() == Qt.Key.Key_Escape and self._task is not None:
            self._task.stop.set()
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        # Left to itself, a plot with a key that wraps takes all the room.
        self.plot.setFixedHeight(max(self.height() // 4, _LEAST_PLOT_HEIGHT))
        super().resizeEvent(event)
        self._draw()


def _ticked(item: QTreeWidgetItem) -> bool:
    return item.checkState(0) == Qt.CheckState.Checked
