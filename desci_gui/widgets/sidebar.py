"""The columns at the sides of the window."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QSplitter, QWidget

from desci_gui.widgets.controls import boxed, column, rule

_MARGIN = 10
_LEAST_WIDTH = 250


class Sidebar(QWidget):
    """Sections that scroll when there is no room, over a footer that is always in view."""

    def __init__(self, sections: Sequence[QWidget], footer: QWidget, growing: QWidget | None = None) -> None:
        super().__init__()
        box = column(spacing=8, margin=_MARGIN)
        for section in sections:
            if section is not sections[0]:
                box.addWidget(rule())
            box.addWidget(section, int(section is growing))
        if growing is None:
            box.addStretch(1)
        self.body = boxed(box)
        # An explicit least width keeps a long text from widening the column beyond its view.
        self.body.setMinimumWidth(_LEAST_WIDTH - _MARGIN)
        self.scroller = QScrollArea()
        self.scroller.setWidget(self.body)
        self.scroller.setWidgetResizable(True)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = column(self.scroller, rule(), column(footer, margin=_MARGIN), spacing=0)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.setMinimumWidth(_LEAST_WIDTH)


def splitter(orientation: Qt.Orientation, widgets: Sequence[QWidget], growing: QWidget) -> QSplitter:
    """Only `growing` takes more room as the window grows, and only the others can be pushed shut."""
    split = QSplitter(orientation)
    split.setHandleWidth(1)
    for place, widget in enumerate(widgets):
        split.addWidget(widget)
        split.setStretchFactor(place, int(widget is growing))
        split.setCollapsible(place, widget is not growing)
    return split
