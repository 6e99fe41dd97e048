"""Lines and tracks over a picture, with handles to drag. Points are (x, y) in the picture's pixels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsItem

from desci_core.analysis.lines import Point
from desci_gui.theme import DARK
from desci_gui.widgets.image_view import ImageView, draw_tag
from desci_gui.widgets.probe_markers import marker_colour

_GRASP, _HANDLE, _LEAST_DRAG = 10, 5, 3
_INK = QColor(DARK.canvas)


@dataclass(frozen=True)
class Figure:
    kind: str
    number: int
    path: Sequence[Point | None]
    """None lifts the pen."""
    handles: Sequence[Point]
    text: str
    """Written beside the last handle."""
    dots: Sequence[Point] = ()
    width: float = 0
    """In the picture's pixels: a band along the path."""
    radius: float = 0
    """In the picture's pixels: a ring around each handle."""
    doubtful: bool = False


@dataclass(frozen=True)
class Drag:
    figure: Figure | None
    """As it was when the drag began. None: it began on the bare picture."""
    handle: int
    start: Point
    end: Point
    straight: bool
    """Shift is held."""
    first: bool
    last: bool


class Sketch(QObject):
    dragged = Signal(object)
    touched = Signal(object)
    """The Figure whose handle was pressed."""
    removed = Signal(object)

    def __init__(self, view: ImageView) -> None:
        super().__init__(view)
        self.view = view
        self.figures: Sequence[Figure] = ()
        self.draws = False
        """A drag on the bare picture is reported, and does not pan."""
        self._held: tuple[Figure | None, int, QPointF] | None = None
        self._moving = False
        view.overlays.append(self._paint)
        view.viewport().installEventFilter(self)

    def show(self, figures: Sequence[Figure]) -> None:
        if figures != self.figures:
            self.figures = figures
            self.view.viewport().update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent) or self.view.selecting:
            return False
        if event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            return self._press(event)
        if self._held is None:
            return False
        figure, handle, start = self._held
        last = event.type() == QEvent.Type.MouseButtonRelease
        if self._moving or (event.position() - start).manhattanLength() >= _LEAST_DRAG:
            straight = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            ends = self._in_picture(start), self._in_picture(event.position())
            self.dragged.emit(Drag(figure, handle, *ends, straight, not self._moving, last))
            self._moving = True
        if last:
            self._held = None
        return True

    def _press(self, event: QMouseEvent) -> bool:
        place, self._moving = event.position(), False
        reached = [
            (distance, figure, handle)
            for figure in self.figures
            for handle, point in enumerate(figure.handles)
            if (distance := math.hypot(*(self._on_screen(point) - place).toTuple())) <= _GRASP
        ]
        if reached:
            _, figure, handle = min(reversed(reached), key=lambda each: each[0])
            if event.button() == Qt.MouseButton.RightButton:
                self.removed.emit(figure)
            elif event.button() == Qt.MouseButton.LeftButton:
                self._held = (figure, handle, place)
                self.touched.emit(figure)
            return True
        upright = QGraphicsItem.GraphicsItemFlag.ItemIgnoresTransformations
        on_a_probe = any(item.flags() & upright for item in self.view.items(place.toPoint()))
        if self.draws and event.button() == Qt.MouseButton.LeftButton and not on_a_probe:
            self._held = (None, 0, place)
        return self._held is not None

    def _on_screen(self, point: Point) -> QPointF:
        return self.view.image.mapToScene(QPointF(point[0] + 0.5, point[1] + 0.5))

    def _in_picture(self, place: QPointF) -> Point:
        point = self.view.image.mapFromScene(place)
        return point.x() - 0.5, point.y() - 0.5

    def _paint(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        zoom = self.view.magnification / self.view.devicePixelRatioF()
        for figure in self.figures:
            colour, path, lifted = marker_colour(figure.number), QPainterPath(), True
            for point in figure.path:
                if point is not None:
                    (path.moveTo if lifted else path.lineTo)(self._on_screen(point))
                lifted = point is None
            if figure.width > 1:
                band = QColor(colour.red(), colour.green(), colour.blue(), 70)
                painter.strokePath(path, QPen(band, figure.width * zoom, c=Qt.PenCapStyle.FlatCap))
            rings = QPainterPath()
            for point in figure.handles:
                for radius in {_HANDLE, max(_HANDLE, figure.radius * zoom)}:
                    rings.addEllipse(self._on_screen(point), radius, radius)
            style = Qt.PenStyle.DotLine if figure.doubtful else Qt.PenStyle.SolidLine
            for shape, pen in ((path, QPen(colour, 1.5)), (rings, QPen(colour, 1.5, style))):
                painter.strokePath(shape, QPen(_INK, 3.2))
                painter.strokePath(shape, pen)
            painter.setPen(QPen(_INK, 1))
            painter.setBrush(colour)
            for point in figure.dots:
                painter.drawRect(QRectF(-3, -3, 6, 6).translated(self._on_screen(point)))
            if figure.handles:
                away = 0.7 * max(_HANDLE, figure.radius * zoom) + 4
                draw_tag(
                    painter, self._on_screen(figure.handles[-1]) + QPointF(away, away), figure.text, colour
                )
