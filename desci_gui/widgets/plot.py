"""A small themed line plot that can be saved as a picture."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PySide6.QtCore import QEvent, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QFont, QMouseEvent
from PySide6.QtWidgets import QWidget

from desci_gui.theme import Colours, theme
from desci_gui.widgets.controls import ElidedLabel, column, label, row

_MOST_DOTS = 32
_SHEET_TICKS = 5
# Qt draws a hairline many times faster than a wide one, which a long recording's trace needs.
_MOST_WIDE_POINTS = 250


@dataclass(frozen=True, eq=False)
class PlotLine:
    x: ArrayLike
    y: ArrayLike
    series: int = 0
    """Which of the theme's colours."""
    dashed: bool = False
    spread: ArrayLike | None = None
    """Drawn as a band this far above and below."""
    name: str = ""
    """For the legend of a saved plot."""
    dots: bool = False
    from_zero: bool = False
    """The axis includes 0, so that a steady value looks steady."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A picture between the axes, with y growing downwards. `x` and `y` are the middles of its pixels."""

    picture: NDArray[np.uint8]
    x: NDArray[np.float64]
    y: NDArray[np.float64]


def _span(values: Sequence[ArrayLike], *, rounded: bool) -> tuple[float, float]:
    """From the least to the most. Rounded ends seldom move, and an axis that stays is not drawn again."""
    joined = np.concatenate([np.ravel(each) for each in values])
    finite = joined[np.isfinite(joined)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if high - low <= 1e-6 * abs(high):
        room = abs(high) / 10 or 1.0
        return low - room, high + room
    if not rounded:
        return low, high
    step = 2.0 ** math.floor(math.log2((high - low) / 4))
    return math.floor(low / step) * step, math.ceil(high / step) * step


class Axes(pg.PlotWidget):
    """The drawing alone, in given colours."""

    pointed = Signal(object)
    """The x under the mouse, or None once it has left."""
    pressed = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self._curves: list[Any] = []
        self._extras: list[Any] = []
        self._ranges: object = None
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)
        self.plotItem.hideButtons()
        self.plotItem.disableAutoRange()
        self.plotItem.setMouseEnabled(False, False)
        self.plotItem.layout.setContentsMargins(0, 6, 8, 0)
        self._sheet: Any = None
        self.cursor_line = pg.InfiniteLine()
        self.cursor_line.hide()
        self.plotItem.addItem(self.cursor_line, ignoreBounds=True)

    def set_colours(self, colours: Colours, ground: str, font_pixels: int = 10) -> None:
        self.setBackground(ground)
        font = QFont(self.font())
        font.setPixelSize(font_pixels)
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.setPen(colours.faint)
            axis.setTextPen(colours.muted)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=font, tickLength=3, maxTickLevel=1, maxTextLevel=1)
        self.cursor_line.setPen(pg.mkPen(colours.faint))

    def draw(
        self,
        lines: Sequence[PlotLine],
        colours: Colours,
        x_end: float | None = None,
        scale: float | None = None,
    ) -> None:
        """The x axis reaches at least to `x_end`. `scale` is the device's pixels to a point."""
        scale = scale or self.devicePixelRatioF()
        for extra in self._extras:
            self.plotItem.removeItem(extra)
        self._extras = []
        while len(self._curves) > len(lines):
            self.plotItem.removeItem(self._curves.pop())
        while len(self._curves) < len(lines):
            self._curves.append(pg.PlotCurveItem(antialias=True, connect="finite"))
            self.plotItem.addItem(self._curves[-1])
        for curve, line in zip(self._curves, lines, strict=True):
            x, y = np.asarray(line.x, float), np.asarray(line.y, float)
            colour = QColor(colours.series[line.series % len(colours.series)])
            style = Qt.PenStyle.DashLine if line.dashed else Qt.PenStyle.SolidLine
            width = 1 if len(x) > _MOST_WIDE_POINTS else scale * (1.3 if line.dashed else 1.8)
            pen = pg.mkPen(colour, width=width, style=style)
            curve.setData(x, y, pen=pen, connect="finite", antialias=True)
            if len(x) == 1 or (line.dots and len(x) <= _MOST_DOTS):
                self._extras.append(pg.ScatterPlotItem(x, y, size=5, pen=None, brush=colour))
            if line.spread is not None:
                colour.setAlpha(45)
                spread = np.asarray(line.spread)
                edges = (pg.PlotCurveItem(x, y + sign * spread) for sign in (-1, 1))
                self._extras.append(pg.FillBetweenItem(*edges, brush=colour))
        for extra in self._extras:
            self.plotItem.addItem(extra)
        if lines:
            xs = [*(line.x for line in lines), [] if x_end is None else [x_end]]
            spreads = (0 if line.spread is None else np.asarray(line.spread) for line in lines)
            ys = [
                np.add(line.y, sign * s) for line, s in zip(lines, spreads, strict=True) for sign in (-1, 1)
            ]
            ys += [np.zeros(1)] * any(line.from_zero for line in lines)
            ranges = {"xRange": _span(xs, rounded=False), "yRange": _span(ys, rounded=True)}
            if ranges != self._ranges:
                self._ranges = ranges
                self.plotItem.setRange(**ranges, padding=0.04)

    def draw_sheet(self, sheet: Sheet) -> None:
        """Rows are equally high, as wavelengths need not be evenly spaced: the ticks say where each lies."""
        if self._sheet is None:
            self._sheet = pg.ImageItem(axisOrder="row-major")
            self._sheet.setZValue(-1)
            self.plotItem.addItem(self._sheet)
            self.plotItem.invertY()
            self.cursor_line.setAngle(0)
        step, rows = float(sheet.x[-1] - sheet.x[0]) / max(1, len(sheet.x) - 1) or 1.0, len(sheet.y)
        area = QRectF(sheet.x[0] - step / 2, -0.5, step * len(sheet.x), rows)
        self._sheet.setImage(sheet.picture, autoLevels=False, levels=None, rect=area)
        places = range(0, rows, math.ceil(rows / _SHEET_TICKS))
        self.plotItem.getAxis("left").setTicks([[(place, f"{sheet.y[place]:.4g}") for place in places]])
        self.plotItem.setRange(area, padding=0.01)

    def _place(self, event: QMouseEvent) -> Any:
        return self.plotItem.vb.mapSceneToView(self.mapToScene(event.position().toPoint()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.pressed.emit(*self._place(event).toTuple())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.pointed.emit(self._place(event).x())

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit(None)

    def add_labels(self, x_label: str, y_label: str, lines: Sequence[PlotLine], colours: Colours) -> None:
        self.plotItem.setLabel("bottom", html.escape(x_label), color=colours.text)
        self.plotItem.setLabel("left", html.escape(y_label), color=colours.text)
        named = [(curve, line.name) for curve, line in zip(self._curves, lines, strict=True) if line.name]
        if named:
            legend = pg.LegendItem(labelTextColor=colours.text, colCount=min(len(named), 3))
            self.plotItem.layout.addItem(legend, 4, 1)
            for curve, name in named:
                legend.addItem(curve, html.escape(name))


class Plot(QWidget):
    """A title, the latest value, and the lines; or a hint while there are none."""

    pointed = Signal(str)
    """The values nearest to the mouse."""

    def __init__(self, title: str = "", x_label: str = "", hint: str = "") -> None:
        super().__init__()
        self.x_label = x_label
        self.y_label = title
        self.lines: Sequence[PlotLine] = ()
        self.sheet: Sheet | None = None
        self.title = ElidedLabel(title, "muted")
        self.value = label()
        self.hint = label(hint, "muted", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.axes = Axes()
        self.axes.setMinimumHeight(60)
        self.axes.hide()
        self.axes.pointed.connect(self._read_out)
        top = row(self.title, self.value)
        top.setStretch(0, 1)
        box = column(top, spacing=0)
        box.addWidget(self.axes, 1)
        box.addWidget(self.hint, 1)
        self.setLayout(box)
        theme.changed.connect(self._recolour)
        self._recolour()

    def set_labels(self, y_label: str, x_label: str) -> None:
        self.y_label, self.x_label = y_label, x_label
        self.title.setText(f"{y_label} by {x_label}")

    def set_lines(self, lines: Sequence[PlotLine], value: str = "", x_end: float | None = None) -> None:
        self.lines = lines
        self.value.setTextFormat(Qt.TextFormat.PlainText)
        self.value.setText(value)
        self.axes.setVisible(bool(lines))
        self.hint.setVisible(not lines)
        self.axes.draw(lines, theme.colours, x_end)

    def set_sheet(self, sheet: Sheet | None) -> None:
        """In place of lines. The cursor then marks a row, by its place from 0."""
        self.sheet = sheet
        self.axes.setVisible(sheet is not None)
        self.hint.setVisible(sheet is None)
        if sheet is not None:
            self.axes.draw_sheet(sheet)

    def set_key(self, texts: Sequence[str]) -> None:
        """In place of the value: a text for each line, after a mark in its colour."""
        marks = (f"<span style='color: {theme.series(line.series)}'>●</span>" for line in self.lines)
        self.value.setTextFormat(Qt.TextFormat.RichText)
        self.value.setText(
            "&nbsp; ".join(f"{m} {html.escape(t)}" for m, t in zip(marks, texts, strict=True) if t)
        )

    def set_cursor(self, x: float | None) -> None:
        self.axes.cursor_line.setVisible(x is not None)
        if x is not None:
            self.axes.cursor_line.setValue(x)

    def _read_out(self, x: float | None) -> None:
        if x is None or not self.lines:
            self.pointed.emit("")
            return
        solid = [(np.asarray(line.x, float), np.asarray(line.y)) for line in self.lines if not line.dashed]
        points = [(xs[place], ys[place]) for xs, ys in solid for place in [np.abs(xs - x).argmin()]]
        values = "  ".join(f"{y:.5g}" for _, y in points)
        self.pointed.emit(f"{self.x_label} {points[0][0]:.5g}    {self.y_label} {values}" if points else "")

    def _recolour(self) -> None:
        self.axes.set_colours(theme.colours, theme.colours.panel)
        self.axes.draw(self.lines, theme.colours)


class PlotPair(QWidget):
    """Each is filled after its delay, so that no turn of the event loop draws the picture and both plots."""

    def __init__(self, delays: tuple[int, int], *fills: Callable[[], None]) -> None:
        super().__init__()
        self.first, self.second = Plot(), Plot()
        box = row(self.first, self.second, spacing=16)
        box.setContentsMargins(10, 6, 10, 4)
        self.setLayout(box)
        self._timers = [QTimer(self, singleShot=True, interval=delay) for delay in delays]
        for place, fill in enumerate(fills):
            box.setStretch(place, 1)
            self._timers[place].timeout.connect(fill)

    @property
    def busy(self) -> bool:
        return any(timer.isActive() for timer in self._timers)

    def refresh(self, count: int = 2) -> None:
        for timer in self._timers[:count]:
            if not timer.isActive():
                timer.start()
