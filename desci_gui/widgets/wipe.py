"""A second picture over the first, to the right of a line that can be dragged."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtWidgets import QGraphicsItem, QGraphicsRectItem

from desci_gui.widgets.image_view import ImageView


class Wipe:
    def __init__(self, view: ImageView) -> None:
        self._view = view
        self._bounds = QRectF()
        # Within the first picture's item, so that it lies under the probes.
        self._window = QGraphicsRectItem(view.image)
        self._window.setZValue(-1)
        self._window.setPen(Qt.PenStyle.NoPen)
        self._window.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self._image = pg.ImageItem(axisOrder="row-major")
        self._image.setParentItem(self._window)
        self.line = pg.InfiniteLine(
            movable=True, pen=pg.mkPen("#ffd54a", width=2), hoverPen=pg.mkPen("#ffd54a", width=4)
        )
        self.line.addMarker("<|>", 0.5, 14)
        self.line.setCursor(Qt.CursorShape.SplitHCursor)
        self.line.sigPositionChanged.connect(self._clip)
        view.box.addItem(self.line, ignoreBounds=True)
        self.show(None)

    def show(self, picture: NDArray[np.uint8] | None) -> None:
        self._window.setVisible(picture is not None)
        self.line.setVisible(picture is not None)
        if picture is None:
            return
        transform = self._view.image.transform()
        self._image.setImage(picture, autoLevels=False, levels=None)
        # The clipping window stays upright, and the picture in it turns.
        self._window.setTransform(transform.inverted()[0])
        self._image.setTransform(transform)
        bounds = transform.mapRect(QRectF(0, 0, picture.shape[1], picture.shape[0]))
        if bounds != self._bounds:
            self._bounds = bounds
            self.line.setBounds((bounds.left(), bounds.right()))
            self.line.setValue(bounds.center().x())
            self._clip()

    def covers(self, row: int, column: int) -> bool:
        """Whether the second picture is the one seen at this pixel."""
        return bool(self._image.transform().map(QPointF(column + 0.5, row + 0.5)).x() >= self.line.value())

    def _clip(self) -> None:
        shown = QRectF(self._bounds)
        shown.setLeft(self.line.value())
        self._window.setRect(shown)
