"""The main window's state, panels and views, tied together. Commands act on it; it knows none of them."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QMainWindow, QSplitter, QStackedWidget, QWidget

from desci_core.errors import Remark
from desci_gui.panels.calibration import CalibrationPanel
from desci_gui.panels.data import DataPanel
from desci_gui.panels.display import DisplayPanel
from desci_gui.panels.measure import MeasurePanel
from desci_gui.panels.probes import ProbesPanel
from desci_gui.panels.reconstruct import SettingsPanel, StartPanel
from desci_gui.panels.runs import RunsPanel
from desci_gui.panels.system import SystemPanel
from desci_gui.state import differences, frame_sources, wording
from desci_gui.state.loader import Loader
from desci_gui.state.measurer import Measurer
from desci_gui.state.preferences import Preferences
from desci_gui.state.runner import Runner
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.state.writer import Writer
from desci_gui.status import StatusLine
from desci_gui.tasks import explain
from desci_gui.theme import theme
from desci_gui.views.charts import Charts
from desci_gui.views.measured import LinePlots, TrackPlots
from desci_gui.views.stage import Stage
from desci_gui.views.welcome import Welcome
from desci_gui.widgets.controls import Action, Notice, Tone, boxed, column
from desci_gui.widgets.plot import Plot
from desci_gui.widgets.sidebar import Sidebar, splitter
from desci_gui.widgets.unfinished import unfinished

_LARGEST_FIRST_SIZE = (1600, 960)
_SIDE_WIDTHS = (276, 264)
_CHARTS_HEIGHT = 132
# Under this height the list of runs and the charts give way to the picture.
_LOW_WINDOW, _LOW_CHARTS_HEIGHT = 600, 100
_MEASURING_SHARE = 0.3


class Workspace(QMainWindow):
    export_wanted = Signal()
    files_wanted, folder_wanted, simulator_wanted = Signal(), Signal(), Signal()
    links_wanted = Signal()
    """The welcome page needs its recent files and benches."""

    def __init__(self) -> None:
        super().__init__()
        self.preferences = Preferences()
        theme.apply(self.preferences.text("theme", "dark"))
        self.session = Session(self)
        self.viewpoint = Viewpoint(self.session)
        self.measurer = Measurer(self.session, self.viewpoint)
        self.loader = Loader(self.session)
        self.runner = Runner(self.session)
        self.writer = Writer(self)
        self.project_path: Path | None = None
        self._played: Run | None = None
        self._dismissed: Run | None = None
        self._said: object = None
        self._panels_wanted, self._measuring, self._charts_height = True, False, _CHARTS_HEIGHT
        self._build()
        self._connect()

    def _build(self) -> None:
        session, loader, viewpoint, runner = self.session, self.loader, self.viewpoint, self.runner
        self.data = DataPanel(session, loader, self.preferences)
        self.system = SystemPanel(session, loader, self.preferences)
        self.calibration = CalibrationPanel(session, loader, viewpoint)
        self.settings = SettingsPanel(session, viewpoint)
        self.start = StartPanel(session, loader, runner, viewpoint)
        sections = [self.data, self.system, self.calibration, self.settings.advanced]
        self.left = Sidebar(sections, boxed(column(self.settings, self.start)))
        self.stage, self.charts = Stage(session, viewpoint, self.measurer), Charts(session, viewpoint)
        self.display = DisplayPanel(session, viewpoint)
        self.probes = ProbesPanel(session, viewpoint, self.preferences)
        self.runs = RunsPanel(session, loader, runner, viewpoint, self.export_wanted.emit)
        self.measure = MeasurePanel(session, loader, viewpoint, self.measurer)
        self.right = Sidebar([self.measure, self.display, self.probes], self.runs, growing=self.probes)
        self.line_plots = LinePlots(session, viewpoint, self.measurer)
        self.track_plots = TrackPlots(viewpoint, self.measurer)
        self._curves = boxed(column(self.probes.large, margin=8))
        self.shelf = boxed(column(self.charts, self.line_plots, self.track_plots, self._curves, spacing=0))
        self.welcome = Welcome(self.files_wanted.emit, self.folder_wanted.emit, self.simulator_wanted.emit)
        self._middle = splitter(Qt.Orientation.Vertical, [self.stage, self.shelf], growing=self.stage)
        self.pages = QStackedWidget()
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(self._middle)
        self.banner = Notice(across=True)
        centre = boxed(column(self.banner, self.pages, spacing=0))
        self._columns = splitter(Qt.Orientation.Horizontal, [self.left, centre, self.right], growing=centre)
        self.setCentralWidget(self._columns)
        self.status = StatusLine(session, runner, self.writer)
        self.setStatusBar(self.status)

    def _connect(self) -> None:
        session, loader = self.session, self.loader
        self.welcome.demo_chosen.connect(partial(loader.open_demo, run=True))
        self.stage.drawn.connect(self.display.follow)
        self.stage.pointed.connect(self.status.pointer.setText)
        for source in (self.probes.large, *self.plots):
            source.pointed.connect(self.status.pointer.setText)
        self.stage.region_chosen.connect(lambda region: loader.change(crop=region))
        loader.ready_to_run.connect(self.start.start)
        loader.changed.connect(self._follow_loader)
        loader.refused.connect(unfinished.refuse)
        for signal in (session.runs_changed, self.viewpoint.changed):
            signal.connect(self._show_page)
        for signal in (session.runs_changed, session.settings_changed, self.viewpoint.changed):
            signal.connect(self._remark_on_picture)
        session.measurements_changed.connect(self.refresh_title)
        session.previewed.connect(self._play_new_run)
        self.runner.finished.connect(self._play_new_run)

    @property
    def plots(self) -> list[Plot]:
        pairs = (self.line_plots, self.track_plots, self.charts)
        return [self.probes.plot, *(plot for pair in pairs for plot in (pair.first, pair.second))]

    def warn(self, text: str, tone: Tone = "warning", *mends: tuple[str, Action]) -> None:
        """For what concerns no single field."""
        self.banner.say(text, tone, [*mends, ("Dismiss", self.banner.clear)])

    def refuse(self, error: Exception) -> None:
        self.status.say("")
        self.warn(explain(error), "error")

    def escape(self) -> None:
        """Esc ends the nearest thing: dragging a region, the run, or the full screen."""
        if self.stage.main.selecting:
            self.stage.set_selecting(False)
        elif self.runner.busy:
            self.runner.stop()
        elif self.isFullScreen():
            self.toggle_full_screen()

    def set_theme(self, name: str) -> None:
        self.preferences.set("theme", name)
        theme.apply(name)
        self.charts.refresh()

    def show_panels(self, shown: bool) -> None:
        self._panels_wanted = shown
        self._show_page()

    def toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def reset_layout(self) -> None:
        left, right = _SIDE_WIDTHS
        self._columns.setSizes([left, self.width() - left - right, right])
        self._middle.setSizes([self.height() - _CHARTS_HEIGHT - 50, _CHARTS_HEIGHT])

    def refresh_title(self) -> None:
        subject = self.session.subject or self.loader.setup.snapshot
        if isinstance(subject, Run):
            name = subject.title.label
        else:
            name = wording.named_path(subject).name if subject else ""
        name = " – ".join(filter(None, (name, self.project_path.name if self.project_path else "")))
        # Qt takes [*] for the place of the mark that says "not saved".
        self.setWindowTitle(
            f"{name.replace('[*]', '[*][*]')}[*] – DeSCI Studio" if name else "DeSCI Studio[*]"
        )
        self.setWindowModified(bool(self.session.unsaved))

    def _splitters(self) -> dict[str, QSplitter]:
        return {"columns": self._columns, "middle": self._middle}

    def _restore_layout(self) -> None:
        if not self.restoreGeometry(self.preferences.layout("geometry")):
            room = self.screen().availableSize()
            self.resize(min(room.width(), _LARGEST_FIRST_SIZE[0]), min(room.height(), _LARGEST_FIRST_SIZE[1]))
            if room.width() <= _LARGEST_FIRST_SIZE[0]:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        self.reset_layout()
        for name, each in self._splitters().items():
            each.restoreState(self.preferences.layout(name))

    def _follow_loader(self) -> None:
        failure = self.loader.failure
        if self.session.capture is None and not self.loader.busy:
            picture = failure.picture if failure else None
            self.viewpoint.change(
                waiting=None if picture is None else frame_sources.picture_source("Snapshot", picture)
            )
        self._show_page()

    def _show_page(self) -> None:
        session = self.session
        empty = session.capture is None and not session.runs and self.viewpoint.waiting is None
        if empty:
            self.links_wanted.emit()
        elif self.pages.currentWidget() is self.welcome:
            self.stage.main.setFocus()
        self.pages.setCurrentWidget(self.welcome if empty else self._middle)
        self.left.setVisible(self._panels_wanted)
        self.right.setVisible(self._panels_wanted and not empty)
        self._show_tool()
        self.refresh_title()

    def _show_tool(self) -> None:
        tool = self.viewpoint.tool
        page = {None: self.charts, "line": self.line_plots, "track": self.track_plots}.get(tool, self._curves)
        for each in sorted(
            (self.charts, self.line_plots, self.track_plots, self._curves), key=lambda each: each is page
        ):
            each.setVisible(each is page)
        self._fit_height()
        tools: list[QWidget] = [self.measure, self.probes] if page is self._curves else [self.measure]
        self.right.arrange([*tools, self.display] if tool else [self.display, self.probes])
        if (measuring := tool is not None) != self._measuring:
            self._measuring = measuring
            self._fit_height()
            self.right.scroller.verticalScrollBar().setValue(0)
            self._swap_shelf_height(measuring)
            self._fit_height()

    def _swap_shelf_height(self, measuring: bool) -> None:
        """The measuring plots get more room than the charts, which get their own back."""
        above, below = self._middle.sizes()
        if measuring:
            self._charts_height = below or _CHARTS_HEIGHT
        wanted = max(below, round(_MEASURING_SHARE * (above + below))) if measuring else self._charts_height
        if above + below and self.isVisible():
            self._middle.setSizes([above + below - wanted, wanted])

    def _remark(self) -> tuple[str, list[tuple[str, Action]]]:
        """What must be known about the run in view, whatever the side panels show."""
        session, run, capture = self.session, self.session.shown, self.session.capture
        if run is None or self.viewpoint.tab in ("snapshot", "masks"):
            return "", []
        if changes := differences.since(run, session):
            return f"This picture is out of date. Changed since: {', '.join(changes)}.", []
        mine, mends = run.shows(session.resolved), list[tuple[str, Action]]()
        if mine and capture is not None and capture.fit.alarming:
            if (mend := capture.mend) is not None:
                mends.append((mend.label, partial(self.loader.open, mend.setup, run=True)))
            return "The masks do not fit, so this picture is likely to be wrong.", mends
        note = (
            run.result.exposure_note if run.result and run not in (self.runner.run, self._dismissed) else ""
        )
        if not isinstance(note, Remark):
            return "", []
        mends += [("Even out", self.start.even_out)] * mine
        mends.append(("Dismiss", self._dismiss_remark))
        return f"{note.cause} Curves and exact exports keep that. Even it out if the bench did it.", mends

    def _remark_on_picture(self) -> None:
        text, mends = self._remark()
        # Buttons that are made anew under the pointer lose the click.
        if (said := (text, len(mends), self.session.resolved)) != self._said:
            self._said = said
            self.stage.remark.say(text, "warning", mends)

    def _dismiss_remark(self) -> None:
        self._dismissed = self.session.shown
        self._remark_on_picture()

    def _play_new_run(self) -> None:
        """A video plays from its first picture on, until the user takes over."""
        run, capture = self.session.shown, self.session.capture
        if run is not self._played and run is not None and (run.preview or run.result):
            self._played = run
            if (
                capture
                and not capture.camera.spectral
                and self.viewpoint.tab == "result"
                and not self.viewpoint.tool
            ):
                self.stage.timeline.set_playing(True)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_height()

    def _fit_height(self) -> None:
        session, viewpoint, low = self.session, self.viewpoint, self.height() < _LOW_WINDOW
        solved = any(run.setup for run in session.runs) or session.capture is not None
        charted = solved and (not low or viewpoint.tab == "result" or not self._panels_wanted)
        self.shelf.setVisible(charted or viewpoint.tool is not None)
        self.runs.fit_rows(2 if low else 3)
        most = _LOW_CHARTS_HEIGHT if low and not self._measuring else self.maximumHeight()
        self.shelf.setMaximumHeight(most)
        # A splitter leaves the rest of a pane's old room empty.
        above, below = self._middle.sizes()
        if most == _LOW_CHARTS_HEIGHT and (below > most or not self.shelf.isVisible()):
            self._middle.setSizes([max(above + below - most, 1), most])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter has ended the typing in a field: Space and the arrows belong to the picture again.
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.stage.isVisible():
            self.stage.main.setFocus()
        else:
            super().keyPressEvent(event)
