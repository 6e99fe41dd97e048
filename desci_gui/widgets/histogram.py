"""The histogram, with the black and white levels as handles on it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from desci_gui.theme import theme

_MARGIN = 6


class Histogram(QWidget):
    """Counts on a square-root scale, under the curve that maps values to brightness."""

    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self._heights: NDArray[np.float64] = np.zeros(0)
        self._counted = self._span = self._levels = (0.0, 1.0)
        self._gamma = 1.0
        self._held: int | None = None
        self.setFixedHeight(54)
        self.setCursor(Qt.CursorShape.SizeHorCursor)

    def set_counts(self, counts: NDArray[np.int64], span: tuple[float, float]) -> None:
        self._heights = np.sqrt(counts / max(1, counts.max(initial=0)))
        self._counted = span
        self.set_levels(self._levels, self._gamma)

    def set_levels(self, levels: tuple[float, float], gamma: float) -> None:
        self._levels, self._gamma = levels, gamma
        if self._held is None:
            self._span = (min(self._counted[0], levels[0]), max(self._counted[1], levels[1]))
        self.update()

    def x_of(self, value: float) -> float:
        low, high = self._span
        return _MARGIN + (value - low) / ((high - low) or 1) * (self.width() - 2 * _MARGIN)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, floor, height = theme.colours, self.height() - 1, self.height() - 6
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(colours.line))
            painter.setBrush(QColor(colours.field))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 5, 5)
            if not self._heights.size:
                return
            left, right = map(self.x_of, self._counted)
            places = np.linspace(left, right, self._heights.size)
            outline = [QPointF(x, floor - h * height) for x, h in zip(places, self._heights, strict=True)]
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colours.faint))
            painter.drawPolygon(QPolygonF([QPointF(left, floor), *outline, QPointF(right, floor)]))
            black, white = map(self.x_of, self._levels)
            shares = np.linspace(0, 1, 33) ** 2
            curve = [QPointF(black + s * (white - black), floor - s**self._gamma * height) for s in shares]
            painter.setPen(QPen(QColor(colours.muted), 1))
            painter.drawPolyline(QPolygonF(curve))
            painter.setPen(QPen(QColor(colours.accent), 1.5))
            painter.setBrush(QColor(colours.accent))
            for x in (black, white):
                painter.drawLine(QPointF(x, 1), QPointF(x, floor))
                painter.drawRoundedRect(QRectF(x - 2, floor / 2 - 7, 4, 14), 2, 2)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held = min((0, 1), key=lambda end: abs(self.x_of(self._levels[end]) - event.position().x()))
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is None:
            return
        (low, high), (black, white) = self._span, self._levels
        share = min(1, max(0, (event.position().x() - _MARGIN) / (self.width() - 2 * _MARGIN)))
        value, gap = low + share * (high - low), (high - low) / 200
        if self._held == 0:
            self.dragged.emit(min(value, white - gap), white)
        else:
            self.dragged.emit(black, max(value, black + gap))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held = None
