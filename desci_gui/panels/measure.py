"""The measuring tools, their lists and their fields. The panel is there only while a tool is in hand."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QModelIndex, QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QWidget

from desci_core.analysis.lines import WIDEST_LINE, Line
from desci_core.analysis.patch_matching import RADII
from desci_core.analysis.scale import length_text, length_unit, parse_length, speed_unit
from desci_core.analysis.tracking import Track
from desci_core.errors import InputError
from desci_gui.panels.failures import FailureNotice
from desci_gui.state.frame_sources import FrameSource
from desci_gui.state.loader import Loader
from desci_gui.state.measurer import Measurer
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import explain
from desci_gui.widgets.controls import (
    STRETCH,
    Form,
    IconButton,
    Notice,
    Segments,
    boxed,
    button,
    column,
    label,
    row,
    tip,
)
from desci_gui.widgets.fields import Dropdown, Number, Text
from desci_gui.widgets.probe_markers import badge_icon
from desci_gui.widgets.table import Table
from desci_gui.widgets.unfinished import unfinished

_TOOLS = {
    "probe": ("Probe", "Click the picture for a spectrum or a time trace, drawn large."),
    "line": ("Line", "Drag across the picture. Shift keeps the line level, plumb or at 45°."),
    "track": ("Track", "Click a point to follow it. Drag its ring in any frame to correct it."),
    "angle": ("Angle", "Click a material. Yellow has the same spectrum, however bright."),
}
_REMOVE = 2
_QUICK_METHODS = ("gap-tv", "twist", "gap-wavelet")
_BLURRED = "A quick or stopped run blurs motion, so speeds can be far too low. Measure a Balanced run."


def _blurs_motion(run: Run | None) -> bool:
    if run is None or run.setup is None or run.result is None:
        return False
    settings = run.settings
    fast = settings.reads("preset") and settings.preset == "fast"
    return fast or settings.method in _QUICK_METHODS or run.result.status != "finished"


class MeasurePanel(QWidget):
    def __init__(self, session: Session, loader: Loader, viewpoint: Viewpoint, measurer: Measurer) -> None:
        super().__init__()
        self._session, self._loader, self._viewpoint, self._measurer = session, loader, viewpoint, measurer
        self._listed: list[Line | Track] = []
        self.tools = Segments(_TOOLS)
        self.tools.chosen.connect(lambda tool: viewpoint.change(tool=tool, tab="result"))
        self.hint = label(role="muted", wrap=True)
        self.table = Table(3)
        self.table.clicked.connect(self._clicked)
        self.line_width, self.known_length = Number(1, WIDEST_LINE, "px"), Text("10 mm, say")
        self.radius, self.frame_rate = (
            Number(RADII[0] - 1, RADII[1], "px", unset="auto"),
            Text("frames a second"),
        )
        self.unmark = button("Undo this frame's mark", self._unmark, "link", "Find the point here again.")
        self.target, self.largest_angle = Dropdown(), Number(0.5, 180, "°", decimals=1, step=5)
        self.pixel_size, self.scale_bar = Text("12.5 µm, say"), QCheckBox("Bar")
        self.scale_bar.setToolTip(tip("Draw a scale bar, here and in exported videos and pictures."))
        self._form, self._rows = Form(), dict[QWidget, str]()
        for tool, name, field, help in (
            ("line", "Width", self.line_width, "How many pixels across the line are averaged."),
            (
                "line",
                "Real length",
                self.known_length,
                "The real length of this line. It sets the pixel size.",
            ),
            ("track", "Radius", self.radius, "The ring should hold the object and little else."),
            ("track", "Frame rate", self.frame_rate, "Frames a second as filmed. It sets the exposure."),
            ("angle", "Angle to", self.target, "A probe, or a spectrometer's curve from Reference."),
            ("angle", "Range", self.largest_angle, "The angle at which the colours end."),
        ):
            self._form.add(name, field, help)
            self._rows[field] = tool
        self._form.add(
            "Pixel size", boxed(row(self.pixel_size, self.scale_bar)), "What one pixel spans in the scene."
        )
        self.notice, self.caution = Notice(), Notice()
        close = IconButton("close", "Put the tools away (M)", lambda: viewpoint.change(tool=None))
        self.setLayout(
            column(
                row(label("MEASURE", "heading"), STRETCH, close), self.tools, self.hint, self.table,
                self.unmark, self._form, self.notice, self.caution,
                FailureNotice(session, loader, {"pixel_size"}), spacing=5,
            )
        )  # fmt: skip
        self._connect()

    def _connect(self) -> None:
        session = self._session
        self.line_width.edited.connect(lambda width: self._change(width=width))
        self.radius.edited.connect(lambda radius: self._change(radius=radius))
        self.target.edited.connect(lambda target: session.change_measurements(angle_to=target))
        self.largest_angle.edited.connect(lambda angle: session.change_measurements(largest_angle=angle))
        self.scale_bar.clicked.connect(lambda on: session.change_look(scale_bar=on))
        self.pixel_size.edited.connect(lambda text: self._label("pixel_size", text, parse_length))
        self.known_length.edited.connect(lambda text: self._label("pixel_size", text, self._per_pixel))
        self.frame_rate.edited.connect(lambda text: self._label("exposure", text, self._exposure))
        self._measurer.failed.connect(self.notice.say)
        for signal in (self._measurer.changed, session.probes_changed, session.look_changed):
            signal.connect(self._refresh)
        self._viewpoint.moved.connect(self._show_unmark)

    def _in_hand(self) -> Line | Track | None:
        measurements = self._session.measurements
        tool, among = self._viewpoint.tool, list[Line | Track]()
        among += measurements.lines if tool == "line" else measurements.tracks if tool == "track" else ()
        return among[-1] if among else None

    def remove_in_hand(self) -> None:
        """The line or track that was touched last, or with other tools the last probe."""
        if self._viewpoint.tool not in ("line", "track"):
            self._session.set_probes(self._session.probes[:-1])
        elif (figure := self._in_hand()) is not None:
            self._session.remove_figure(figure)

    def _change(self, **changes: int) -> None:
        if (figure := self._in_hand()) is not None:
            self._session.put_figure(replace(figure, **changes))  # type: ignore[arg-type]

    def _per_pixel(self, text: str) -> float:
        return parse_length(text, unit_needed=True) / self._session.measurements.lines[-1].length

    def _exposure(self, text: str) -> float:
        try:
            rate = float(text.replace(" ", ""))
        except ValueError:
            rate = math.nan
        if not 1e-6 < rate < 1e18 or self._measurer.source is None:
            raise InputError(f"{text!r} is no frame rate.", "Give a number above 0, such as 2500 or 1e6.")
        return self._measurer.source.depth / rate

    def _label(self, name: str, text: str, parse: Callable[[str], float]) -> None:
        """The capture keeps it for all its runs. A cube without one keeps it itself."""
        run = self._session.shown
        self.notice.clear()
        try:
            value = parse(text) if text else None
        except InputError as error:
            self.notice.say(explain(error))
            unfinished.refuse()
            self._refresh()
            return
        if self._viewpoint.on_capture:
            self._loader.change(**{name: value})
        elif run is not None and run.result is not None:
            setup = run.setup and run.setup.changed(**{name: value})
            self._session.change_run(run, setup=setup, result=replace(run.result, **{name: value}))  # type: ignore[arg-type]

    def _frame(self) -> int:
        source = self._measurer.source
        return self._viewpoint.index * (source.depth if source else 0) + self._viewpoint.frame

    def _unmark(self) -> None:
        if isinstance(track := self._in_hand(), Track):
            self._session.put_figure(track.unmarked(self._frame()))

    def _show_unmark(self) -> None:
        track = self._in_hand()
        marked = [mark.frame for mark in track.marks] if isinstance(track, Track) else []
        self.unmark.setVisible(len(marked) > 1)
        self.unmark.setEnabled(self._frame() in marked)

    def _clicked(self, cell: QModelIndex) -> None:
        change = self._session.remove_figure if cell.column() == _REMOVE else self._session.put_figure
        change(self._listed[cell.row()])

    def _cells(self, figure: Line | Track, source: FrameSource) -> list[str]:
        if isinstance(figure, Line):
            return [length_unit(source.pixel_size).text(figure.length), f"{figure.angle:.1f}°", "✕"]
        if figure not in self._measurer.trajectories:
            return ["following…", "", "✕"]
        if (found := self._measurer.trajectories[figure]) is None:
            return ["outside this run", "", "✕"]
        if found.mean_speed is None:
            return ["lost at once", "", "✕"]
        speed = speed_unit(source.pixel_size, source.axis.interval)
        solved = len(source.indices) * source.depth
        part = f"{found.count}/{solved} frames" * (found.count < solved)
        return ["mean " * (not part) + speed.text(found.mean_speed), part, "✕"]

    def _refresh(self) -> None:
        session, tool, source = self._session, self._viewpoint.tool, self._measurer.source
        if tool is None or source is None:
            return
        measurements, in_hand = session.measurements, self._in_hand()
        self.tools.buttons["track"].setVisible(not source.spectral)
        self.tools.buttons["angle"].setVisible(source.spectral)
        self.tools.set_value(tool)
        self.hint.setText(_TOOLS[tool][1])
        listed: tuple[Line | Track, ...] = measurements.lines if tool == "line" else measurements.tracks
        self._listed = sorted(listed if in_hand else (), key=lambda each: each.number)
        items = self.table.set_rows([(self._cells(each, source), "") for each in self._listed])
        for item, figure in zip(items, self._listed, strict=True):
            item.setIcon(0, badge_icon(figure.number))
            if figure is in_hand:
                with QSignalBlocker(self.table):
                    self.table.setCurrentItem(item)
        self.table.fit_rows(1, 3)
        self.table.setVisible(bool(items))
        for field, owner in self._rows.items():
            needs_figure = field in (self.line_width, self.known_length, self.radius)
            self._form.setRowVisible(field, owner == tool and (in_hand is not None or not needs_figure))
        size = source.pixel_size
        if isinstance(in_hand, Line):
            self.line_width.set_value(in_hand.width)
            self.known_length.set_value(length_text(size * in_hand.length) if size else "")
        elif isinstance(in_hand, Track):
            self.radius.set_value(in_hand.radius)
        self.frame_rate.set_value(f"{1 / source.axis.interval:.7g}" if source.axis.interval else "")
        self.pixel_size.set_value(length_text(size) if size else "")
        self.scale_bar.setEnabled(size is not None)
        self.scale_bar.setChecked(size is not None and session.look.scale_bar)
        targets = {probe.number: f"Probe {probe.number}" for probe in session.probes}
        self.target.set_choices(
            targets | {each: each.name for each in session.references} or {None: "No probe yet"}
        )
        self.target.set_value(measurements.angle_to or next(iter(targets), None))
        self.largest_angle.set_value(measurements.largest_angle)
        self.caution.say(_BLURRED if tool == "track" and _blurs_motion(session.shown) else "", "warning")
        self._show_unmark()
