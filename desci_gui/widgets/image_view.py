"""A picture with honest pixels: row 0 on top, square and unsmoothed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPixmap, QTransform
from PySide6.QtWidgets import QGraphicsRectItem

from desci_core.analysis.scale import scale_bar
from desci_core.arrays import Region
from desci_gui.theme import theme
from desci_gui.widgets.controls import label

_SMALLEST_REGION = 2
_INSET = 6
_LIGHT, _SHADE = QColor("#e3e6ec"), QColor(12, 14, 18, 190)
_KEY_WIDTH = 130


def pixmap_of(picture: NDArray[np.uint8]) -> QPixmap:
    pixels = np.ascontiguousarray(picture)
    rows, columns = pixels.shape[:2]
    return QPixmap.fromImage(QImage(pixels.data, columns, rows, 3 * columns, QImage.Format.Format_RGB888))


def draw_tag(painter: QPainter, corner: QPointF, text: str, colour: QColor = _LIGHT) -> None:
    """`text` on a dark ground, below and to the right of `corner`, but within the view."""
    width, height = painter.fontMetrics().size(0, text).toTuple()
    tag = QRectF(corner.x(), corner.y(), width + _INSET, height + 2)
    if painter.window().contains(corner.toPoint()):
        tag.moveRight(min(tag.right(), painter.window().right()))
        tag.moveBottom(min(tag.bottom(), painter.window().bottom()))
    painter.fillRect(tag, _SHADE)
    painter.setPen(colour)
    painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, text)


class _Box(pg.ViewBox):
    def __init__(self, view: ImageView) -> None:
        super().__init__(lockAspect=True, invertY=True, enableMenu=False)
        self._view = view
        self.disableAutoRange()

    def mouseClickEvent(self, event: Any) -> None:
        pixel = self._view.pixel_at(event.scenePos())
        if event.button() == Qt.MouseButton.LeftButton and pixel is not None and not event.double():
            event.accept()
            self._view.clicked.emit(*pixel)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if self._view.selecting and event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self._view.drag_region(event.buttonDownScenePos(), event.scenePos(), event.isFinish())
        else:
            super().mouseDragEvent(event, axis)


class ImageView(pg.GraphicsView):
    """The wheel zooms and a drag pans. An item parented to `image` has x = column and y = row."""

    clicked = Signal(int, int)
    """Row and column."""
    hovered = Signal(object)
    """(row, column), or None outside the picture."""
    selected = Signal(object)
    """The Region dragged after `set_selecting(True)`."""

    def __init__(self, caption: str = "") -> None:
        super().__init__()
        self.selecting = False
        self._fitted, self._overview = True, False
        self._shape = (0, 0)
        self._linked: list[ImageView] = []
        self._tags: Sequence[tuple[Region, str]] = ()
        self._pixel_size: float | None = None
        self._key: tuple[QPixmap, str, str] | None = None
        self.overlays: list[Callable[[QPainter], None]] = [self._draw_tags, self._draw_scale, self._draw_key]
        """What is drawn over the picture, in the view's own pixels."""
        self.box = _Box(self)
        self.setCentralItem(self.box)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAcceptDrops(False)
        self.setMinimumSize(80, 80)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.box.addItem(self.image)
        self._marks = pg.ImageItem(axisOrder="row-major")
        self._marks.setParentItem(self.image)
        self._outline = QGraphicsRectItem(self.image)
        self._outline.setPen(pg.mkPen("#ffd54a", width=2, style=Qt.PenStyle.DashLine))
        self._outline.hide()
        self.caption = label(role="caption")
        self.caption.setParent(self)
        self.caption.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.set_caption(caption)
        self.box.sigRangeChangedManually.connect(self._moved_by_hand)
        self.box.sigResized.connect(self._keep_fitted)
        self.box.sigTransformChanged.connect(self._place_caption)
        self.box.sigTransformChanged.connect(self._choose_blending)
        theme.changed.connect(self._recolour)
        self._recolour()

    def set_picture(self, picture: NDArray[np.uint8] | None) -> None:
        """Show uint8 (rows, columns, 3) or (rows, columns) as it is."""
        if picture is None:
            self.image.clear()
            self.image.hide()
            return
        self.image.setImage(picture, autoLevels=False, levels=None)
        self.image.show()
        if picture.shape[:2] != self._shape:
            self._shape = picture.shape[:2]
            self.fit()

    def set_marks(self, marks: NDArray[np.uint8] | None) -> None:
        """Lay RGBA pixels over the picture."""
        self._marks.setVisible(marks is not None)
        if marks is not None:
            self._marks.setImage(marks, autoLevels=False, levels=None)

    def set_outline(self, region: Region | None) -> None:
        self._outline.setVisible(region is not None)
        if region is not None:
            self._outline.setRect(QRectF(region.left, region.top, region.width, region.height))

    def set_caption(self, text: str) -> None:
        if text != self.caption.text():
            self.caption.setText(text)
            self._place_caption()
        self.caption.setVisible(bool(text))

    def set_tags(self, tags: Sequence[tuple[Region, str]]) -> None:
        """A text in the corner of each region, sharp at any zoom."""
        if tags != self._tags:
            self._tags = tags
            self.viewport().update()

    def set_pixel_size(self, micrometres: float | None) -> None:
        """With one, a scale bar is drawn."""
        if micrometres != self._pixel_size:
            self._pixel_size = micrometres
            self.viewport().update()

    def set_key(self, key: tuple[NDArray[np.uint8], str, str] | None) -> None:
        """A row of colours, with the texts for its two ends."""
        if key or self._key:
            self._key = key and (pixmap_of(key[0][None]), *key[1:])
            self.viewport().update()

    def set_overview(self, overview: bool) -> None:
        """An overview is blended while it is drawn smaller than it is, as dropped pixels would garble it."""
        self._overview = overview
        self._choose_blending()

    def set_orientation(self, rotation: float, flip_horizontal: bool, flip_vertical: bool) -> None:
        """Flip, then turn clockwise by `rotation` degrees."""
        transform = (
            QTransform().rotate(rotation).scale(-1 if flip_horizontal else 1, -1 if flip_vertical else 1)
        )
        if transform != self.image.transform():
            self.image.setTransform(transform)
            self.fit()

    def set_selecting(self, selecting: bool) -> None:
        """While set, a drag marks a region instead of panning."""
        self.selecting = selecting
        self.viewport().setCursor(Qt.CursorShape.CrossCursor if selecting else Qt.CursorShape.ArrowCursor)

    def link(self, other: ImageView, linked: bool = True) -> None:
        """Zoom and pan together with `other`, or no longer."""
        if linked == (other in self._linked):
            return
        for first, second in ((self, other), (other, self)):
            (first._linked.append if linked else first._linked.remove)(second)
            first.fit()

    def fit(self) -> None:
        self._fitted = True
        rows, columns = self._shape
        if rows:
            self.box.setRange(self.image.transform().mapRect(QRectF(0, 0, columns, rows)), padding=0.012)

    def zoom(self, factor: float) -> None:
        self.box.scaleBy((1 / factor, 1 / factor))
        self._moved_by_hand()

    @property
    def magnification(self) -> float:
        """Pixels of the screen along one pixel of the picture."""
        return float(self.devicePixelRatioF() * self.box.width() / self.box.viewRect().width())

    def pixel_at(self, scene_position: QPointF) -> tuple[int, int] | None:
        point = self.image.mapFromScene(scene_position)
        row, column = math.floor(point.y()), math.floor(point.x())
        inside = self.image.isVisible() and 0 <= row < self._shape[0] and 0 <= column < self._shape[1]
        return (row, column) if inside else None

    def point_of(self, row: float, column: float) -> QPoint:
        """Where the middle of a pixel is drawn in the viewport."""
        self.box.updateMatrix()
        return self.mapFromScene(self.image.mapToScene(QPointF(column + 0.5, row + 0.5)))

    def drag_region(self, start: QPointF, end: QPointF, finished: bool) -> None:
        rows, columns = self._shape
        area = QRectF(self.image.mapFromScene(start), self.image.mapFromScene(end)).normalized()
        top, left = max(0, math.floor(area.top())), max(0, math.floor(area.left()))
        bottom, right = min(rows, math.ceil(area.bottom())), min(columns, math.ceil(area.right()))
        region = Region(top, left, bottom - top, right - left)
        usable = min(region.height, region.width) >= _SMALLEST_REGION
        self.set_outline(region if usable else None)
        if finished and usable:
            self.selected.emit(region)

    def drawForeground(self, painter: QPainter, area: QRectF) -> None:
        for paint in self.overlays if self.image.isVisible() else ():
            painter.save()
            paint(painter)
            painter.restore()

    def _draw_tags(self, painter: QPainter) -> None:
        for region, text in self._tags:
            tile = self.image.mapRectToScene(QRectF(region.left, region.top, region.width, region.height))
            width, height = self.fontMetrics().size(0, text).toTuple()
            if width + _INSET < tile.width() and 2 * (height + 2) < tile.height():
                draw_tag(painter, tile.topLeft(), text)

    def _seen(self) -> QRectF:
        """The part of the picture that is in view, less a margin."""
        seen = self.image.sceneBoundingRect().intersected(QRectF(self.viewport().rect()))
        return seen.adjusted(_INSET, _INSET, -_INSET, -_INSET)

    def _draw_scale(self, painter: QPainter) -> None:
        if self._pixel_size is None or (seen := self._seen()).width() < 60:
            return
        zoom = self.magnification / self.devicePixelRatioF()
        pixels, text = scale_bar(self._pixel_size, seen.width() / zoom)
        width, height = painter.fontMetrics().size(0, text).toTuple()
        ground = QRectF(0, 0, max(pixels * zoom, width) + 2 * _INSET, height + 12)
        ground.moveBottomRight(seen.bottomRight())
        painter.fillRect(ground, _SHADE)
        painter.fillRect(
            QRectF(ground.center().x() - pixels * zoom / 2, ground.bottom() - 8, pixels * zoom, 4), "white"
        )
        painter.setPen(_LIGHT)
        painter.drawText(ground.adjusted(0, 2, 0, 0), Qt.AlignmentFlag.AlignHCenter, text)

    def _draw_key(self, painter: QPainter) -> None:
        if self._key is None:
            return
        (colours, first, last), seen = self._key, self._seen()
        ground = QRectF(0, 0, min(_KEY_WIDTH, seen.width() / 2), painter.fontMetrics().height() + 16)
        ground.moveBottomLeft(seen.bottomLeft())
        painter.fillRect(ground, _SHADE)
        inner = ground.adjusted(_INSET, 2, -_INSET, -4)
        painter.drawPixmap(
            QRectF(inner.left(), inner.bottom() - 8, inner.width(), 8), colours, QRectF(colours.rect())
        )
        painter.setPen(_LIGHT)
        painter.drawText(inner, Qt.AlignmentFlag.AlignLeft, first)
        painter.drawText(inner, Qt.AlignmentFlag.AlignRight, last)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self.hovered.emit(self.pixel_at(self.mapToScene(event.position().toPoint())))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def _moved_by_hand(self) -> None:
        self._fitted = False
        for other in self._linked:
            other._fitted = False
            other.box.setRange(self.box.viewRect(), padding=0)

    def _place_caption(self) -> None:
        """Above the picture's corner where there is room, else inside it."""
        caption, room = self.caption, self.width() - 2 * _INSET
        caption.setWordWrap(False)
        width = min(caption.sizeHint().width(), room)
        caption.setWordWrap(width == room)
        caption.resize(width, caption.heightForWidth(width) if width == room else caption.sizeHint().height())
        corner = self.image.sceneBoundingRect().topLeft().toPoint()
        above = corner.y() - caption.height() - 3
        left, top = (corner.x(), above) if above > 0 else (corner.x() + _INSET, corner.y() + _INSET)
        lowest = self.height() - caption.height()
        caption.move(max(_INSET, min(left, room + _INSET - width)), max(3, min(top, lowest)))

    def _choose_blending(self) -> None:
        self.setRenderHint(
            QPainter.RenderHint.SmoothPixmapTransform, self._overview and self.magnification < 1
        )

    def _keep_fitted(self) -> None:
        if self._fitted:
            self.fit()

    def _recolour(self) -> None:
        self.setBackground(theme.colours.canvas)
