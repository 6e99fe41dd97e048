"""Probes on a picture: a numbered badge to drag, and a corner to widen it by."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QIcon, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QGraphicsItem, QGraphicsRectItem, QGraphicsSceneMouseEvent

from desci_core.analysis.probes import Probe, moved_inside
from desci_core.arrays import Region
from desci_gui.theme import DARK
from desci_gui.widgets.image_view import ImageView

_INK = QColor(DARK.canvas)


def marker_colour(number: int) -> QColor:
    # The dark theme's bright colours read best on a picture, in either theme.
    return QColor(DARK.series[(number - 1) % len(DARK.series)])


def _draw_disc(painter: QPainter, disc: QRectF, number: int) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(_INK, 1))
    painter.setBrush(marker_colour(number))
    painter.drawEllipse(disc)
    font = QFont()
    font.setPixelSize(round(0.62 * disc.height()))
    font.setBold(True)
    painter.setFont(font)
    painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, str(number))


@cache
def badge_icon(number: int) -> QIcon:
    pixmap = QPixmap(48, 48)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        _draw_disc(painter, QRectF(1, 1, 46, 46), number)
    return QIcon(pixmap)


class _Handle(QGraphicsItem):
    """Keeps its size and stays upright, whatever the zoom and rotation."""

    area: QRectF

    def __init__(self, marker: Marker, dragged: Callable[[int, int], None], help: str) -> None:
        super().__init__(marker.view.image)
        self.marker, self._dragged = marker, dragged
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIgnoresTransformations)
        self.setToolTip(help)

    def boundingRect(self) -> QRectF:
        return self.area

    def mousePressEvent(self, event: QGraphicsSceneMouseEvent) -> None:
        self.marker.held = self.marker.region

    def mouseMoveEvent(self, event: QGraphicsSceneMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            to_pixels = self.marker.view.image.mapFromScene
            by = to_pixels(event.scenePos()) - to_pixels(event.buttonDownScenePos(Qt.MouseButton.LeftButton))
            self._dragged(math.floor(by.y() + 0.5), math.floor(by.x() + 0.5))

    def mouseReleaseEvent(self, event: QGraphicsSceneMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            self.marker.layer.removed.emit(self.marker.number)


class _Badge(_Handle):
    area = QRectF(-23, -23, 29, 29)

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for pen in (QPen(_INK, 3.5), QPen(self.marker.colour, 1.5)):
            painter.setPen(pen)
            painter.drawEllipse(QPointF(), 3.5, 3.5)
        _draw_disc(painter, QRectF(-21, -21, 18, 18), self.marker.number)


class _Grip(_Handle):
    area = QRectF(0, 0, 13, 13)

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(_INK, 1))
        painter.setBrush(self.marker.colour)
        painter.drawPolygon([QPointF(11, 2), QPointF(11, 11), QPointF(2, 11)])


class Marker:
    def __init__(self, layer: ProbeLayer, number: int) -> None:
        self.layer, self.view, self.number = layer, layer.view, number
        self.colour = marker_colour(number)
        self.region = self.held = Region(0, 0, 1, 1)
        self.frame = QGraphicsRectItem(self.view.image)
        pen = QPen(self.colour, 1.5)
        pen.setCosmetic(True)
        self.frame.setPen(pen)
        self.badge = _Badge(self, self._move, "Drag to move. Right-click to remove.")
        self.badge.setCursor(Qt.CursorShape.SizeAllCursor)
        self.grip = _Grip(self, self._widen, "Drag to widen the probe to a region.")
        self.grip.setCursor(Qt.CursorShape.SizeFDiagCursor)

    def place(self, region: Region) -> None:
        self.region = region
        area = QRectF(region.left, region.top, region.width, region.height)
        self.frame.setRect(area)
        corners = [area.topLeft(), area.topRight(), area.bottomLeft(), area.bottomRight()]
        corners.sort(key=lambda corner: sum(self.view.image.transform().map(corner).toTuple()))
        self.badge.setPos(area.center() if region.height == region.width == 1 else corners[0])
        self.grip.setPos(corners[-1])
        self._grows = (corners[-1].y() > area.center().y(), corners[-1].x() > area.center().x())

    def remove(self) -> None:
        for item in (self.frame, self.badge, self.grip):
            self.view.scene().removeItem(item)

    def _move(self, down: int, right: int) -> None:
        held = self.held
        self._offer(Region(held.top + down, held.left + right, held.height, held.width))

    def _widen(self, down: int, right: int) -> None:
        rows, columns = self.layer.shape
        top, height = _stretched(self.held.top, self.held.height, down, self._grows[0], rows)
        left, width = _stretched(self.held.left, self.held.width, right, self._grows[1], columns)
        self._offer(Region(top, left, height, width))

    def _offer(self, region: Region) -> None:
        region = moved_inside(region, *self.layer.shape)
        if region != self.region:
            self.layer.moved.emit(Probe(self.number, region))


def _stretched(start: int, length: int, by: int, at_end: bool, limit: int) -> tuple[int, int]:
    if at_end:
        return start, min(max(1, length + by), limit - start)
    new_start = max(0, min(start + by, start + length - 1))
    return new_start, start + length - new_start


class ProbeLayer(QObject):
    """The probes of one view, in the pixels of its picture."""

    moved = Signal(object)
    removed = Signal(int)

    def __init__(self, view: ImageView) -> None:
        super().__init__(view)
        self.view = view
        self.shape = (1, 1)
        self.markers: dict[int, Marker] = {}
        self._shown: object = None

    def show(self, probes: Sequence[Probe], shape: tuple[int, int]) -> None:
        wanted = (tuple(probes), shape, self.view.image.transform())
        if wanted == self._shown:
            return
        self._shown, self.shape = wanted, shape
        for number in self.markers.keys() - {probe.number for probe in probes}:
            self.markers.pop(number).remove()
        for probe in probes:
            if probe.number not in self.markers:
                self.markers[probe.number] = Marker(self, probe.number)
            self.markers[probe.number].place(probe.region)
