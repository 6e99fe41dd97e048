"""How the masks fit: maps over the snapshot, and what was found in plain words."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QPointF
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QDialog, QGridLayout, QWidget

from desci_core.analysis.display import Picture
from desci_core.arrays import Floats
from desci_core.capture import Capture
from desci_core.capture.misfit import Misfit, misfit_of
from desci_gui.panels.fit import FitNotices
from desci_gui.state.loader import Loader
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import STRETCH, Segments, boxed, button, clear, column, label, row
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.sidebar import Sidebar
from desci_gui.widgets.tool_window import fill_screen

_MAPS = {
    "place": (
        "Out of place",
        "How far each part of the masks, as they were saved, lies from where the snapshot shows it. The "
        "arrows are enlarged, and point to where it belongs.",
    ),
    "match": (
        "Match",
        "How much of the snapshot's fine pattern the masks explain, as they are used now. Edges, texture and "
        "motion lower it too. Dark parts cannot tell, and stay grey.",
    ),
}
_SIDE_WIDTH, _ARROWS, _LEAST_PIXELS = 380, 9, 1.0


@dataclass(frozen=True, eq=False)
class _Map:
    values: Floats
    picture: Picture
    key: tuple[Picture, str, str]


def _mapped(capture: Capture, index: int, self_calibrated: bool) -> tuple[Misfit, dict[str, _Map]]:
    misfit = misfit_of(capture, index, self_calibrated=self_calibrated)
    picture, key = misfit.tinted(misfit.match, 1, 0)
    maps = {"match": _Map(misfit.match, picture, (key, "good", "none"))}
    if (distance := misfit.distance) is not None:
        largest = max(float(distance.max()), _LEAST_PIXELS)
        picture, key = misfit.tinted(distance, 0, largest)
        maps["place"] = _Map(distance, picture, (key, "0", f"{largest:.1f} px"))
    return misfit, maps


class MisfitDialog(QDialog):
    """It follows the capture that is open, so that a mend shows at once."""

    def __init__(self, parent: QWidget, session: Session, loader: Loader, viewpoint: Viewpoint) -> None:
        super().__init__(parent)
        self.setWindowTitle("How the masks fit")
        self._session, self._viewpoint, self._mapper = session, viewpoint, Latest(self)
        self._maps: dict[str, _Map] = {}
        self._wanted = ""
        self.misfit: Misfit | None = None
        self.kind = Segments({name: (title, "") for name, (title, _) in _MAPS.items()})
        self.kind.chosen.connect(self._choose)
        self.view, self.pointer = ImageView(), label(role="muted")
        self.view.overlays.insert(0, self._draw_arrows)
        self.view.hovered.connect(self._point)
        self.legend, self.notices = label(role="muted", wrap=True), FitNotices(session, loader)
        self._table = QGridLayout()
        self._table.setContentsMargins(0, 0, 0, 0)
        self.figures = boxed(self._table)
        side = Sidebar([self.notices, self.figures], boxed(row(STRETCH, button("Close", self.close))))
        side.setFixedWidth(_SIDE_WIDTH)
        maps = column(row(self.kind, STRETCH, self.pointer), self.view, self.legend, margin=10)
        maps.setStretch(1, 1)
        self.setLayout(row(maps, side, spacing=0))
        fill_screen(self, 920, 600)
        session.capture_changed.connect(self._measure)
        self._measure()

    def _measure(self) -> None:
        capture = self._session.capture
        self._mapper.discard()
        self._show((None, {}))
        if capture is None:
            self.view.set_caption("No snapshot is open.")
            return
        index = min(self._viewpoint.index, capture.count - 1)
        self.view.set_caption("Measuring…")
        self._mapper.submit(
            partial(_mapped, capture, index, self._session.settings.self_calibration != "off"),
            partial(self._show, caption=f"Snapshot {index + 1}" * (capture.count > 1)),
            lambda error: self.view.set_caption(explain(error)),
        )

    def _show(self, found: tuple[Misfit | None, dict[str, _Map]], caption: str = "") -> None:
        self.misfit, self._maps = found
        self.view.set_caption(caption)
        self.kind.buttons["place"].setEnabled("place" in self._maps)
        clear(self._table)
        for place, (name, value, state) in enumerate(self.misfit.figures if self.misfit else ()):
            cells = (label(name, "muted"), label(value, "" if state else "faint", wrap=True), label(state))
            for across, cell in enumerate(cells):
                self._table.addWidget(cell, place, across)
        self._table.setColumnStretch(1, 1)
        moved = "place" in self._maps and bool(self._maps["place"].values.any())
        self._draw(self._wanted if self._wanted in self._maps else "place" if moved else "match")

    def _choose(self, kind: str) -> None:
        self._wanted = kind
        self._draw(kind)

    def _draw(self, kind: str) -> None:
        shown = self._maps.get(kind)
        self.kind.set_value(kind)
        self.legend.setText(_MAPS[kind][1])
        self.view.set_picture(shown.picture if shown else None)
        self.view.set_key(shown.key if shown else None)

    def _point(self, pixel: tuple[int, int] | None) -> None:
        kind, text = self.kind.value(), ""
        if pixel is not None and kind in self._maps:
            value = self._maps[kind].values[pixel]
            reading = f"{value:.2f} px" if kind == "place" else f"correlation {value:.2f}"
            text = f"x {pixel[1]}    y {pixel[0]}    {'too dark' if np.isnan(value) else reading}"
        self.pointer.setText(text)

    def _draw_arrows(self, painter: QPainter) -> None:
        if self.misfit is None or (moves := self.misfit.displacement) is None or self.kind.value() != "place":
            return
        rows, columns = moves.shape[1:]
        pitch = max(max(rows, columns) // _ARROWS, 1)
        gain = 0.7 * pitch / max(float(np.hypot(*moves[:, ::pitch, ::pitch]).max()), _LEAST_PIXELS)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("white"), 1.5))
        for y in range(pitch // 2, rows, pitch):
            for x in range(pitch // 2, columns, pitch):
                middle, half = QPointF(x, y), QPointF(*moves[::-1, y, x].tolist()) * (gain / 2)
                shaft = QLineF(*map(self.view.image.mapToScene, (middle + half, middle - half)))
                barbs = (
                    QLineF.fromPolar(min(6, shaft.length() / 2), shaft.angle() + turn) for turn in (-28, 28)
                )
                painter.drawLines([shaft, *(barb.translated(shaft.p1()) for barb in barbs)])
