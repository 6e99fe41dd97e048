"""The columns at the sides of the window."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QSplitter, QWidget

from desci_gui.widgets.controls import boxed, clear, column, rule

_MARGIN = 10
_LEAST_WIDTH = 250


class Sidebar(QWidget):
    """Sections that scroll when there is no room, over a footer that is always in view."""

    def __init__(self, sections: Sequence[QWidget], footer: QWidget, growing: QWidget | None = None) -> None:
        super().__init__()
        self._box, self._growing = column(spacing=8, margin=_MARGIN), growing
        self._sections: Sequence[QWidget] = ()
        self.body = boxed(self._box)
        self.arrange(sections)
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

    def arrange(self, sections: Sequence[QWidget]) -> None:
        """Show these, in this order, and hide any others that it has shown."""
        if list(sections) == list(self._sections):
            return
        for section in self._sections:
            self._box.removeWidget(section)
            if section not in sections:
                section.hide()
        clear(self._box)
        self._sections = sections
        for section in sections:
            if section is not sections[0]:
                self._box.addWidget(rule())
            self._box.addWidget(section, int(section is self._growing))
            section.show()
        if self._growing not in sections:
            self._box.addStretch(1)


def splitter(orientation: Qt.Orientation, widgets: Sequence[QWidget], growing: QWidget) -> QSplitter:
    """Only `growing` takes more room as the window grows, and only the others can be pushed shut."""
    split = QSplitter(orientation)
    split.setHandleWidth(1)
    for place, widget in enumerate(widgets):
        split.addWidget(widget)
        split.setStretchFactor(place, int(widget is growing))
        split.setCollapsible(place, widget is not growing)
    return split
