"""Draws a plot afresh for print: on white, with axis labels and a legend."""

from __future__ import annotations

from PySide6.QtCore import QBuffer, QIODevice, QRectF, QSize, Qt
from PySide6.QtGui import QImage, QImageWriter, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator

from desci_gui.theme import LIGHT
from desci_gui.widgets.plot import Axes, Plot

_SIZE = QSize(640, 400)
_PNG_SCALE = 2


def plot_file(plot: Plot, suffix: str, provenance: str) -> bytes:
    """The contents of a .png or .svg file, with `provenance` inside."""
    axes = Axes()
    axes.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    axes.plotItem.layout.setContentsMargins(10, 14, 18, 8)
    axes.set_colours(LIGHT, "white", font_pixels=12)
    axes.draw(plot.lines, LIGHT, scale=1 if suffix == ".svg" else _PNG_SCALE)
    if plot.sheet is not None:
        axes.draw_sheet(plot.sheet)
    axes.add_labels(plot.x_label, plot.y_label, plot.lines, LIGHT)
    axes.resize(_SIZE)
    axes.show()
    # The axes learn how wide their numbers are by being drawn once.
    axes.grab()
    axes.plotItem.layout.activate()
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if suffix == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setSize(_SIZE)
        drawing.setResolution(axes.logicalDpiX())
        drawing.setViewBox(QRectF(0, 0, _SIZE.width(), _SIZE.height()))
        drawing.setTitle(plot.title.text())
        drawing.setDescription(provenance)
        _draw(axes, drawing)
    else:
        picture = QImage(_SIZE * _PNG_SCALE, QImage.Format.Format_RGB32)
        picture.setDevicePixelRatio(_PNG_SCALE)
        _draw(axes, picture)
        picture.setText("desci", provenance)
        QImageWriter(buffer, b"png").write(picture)
    axes.close()
    axes.deleteLater()
    return bytes(buffer.data().data())


def _draw(axes: Axes, device: QPaintDevice) -> None:
    page = QRectF(0, 0, _SIZE.width(), _SIZE.height())
    with QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(page, Qt.GlobalColor.white)
        axes.sceneObj.render(painter, page, page)
