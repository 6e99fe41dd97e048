"""A row that breaks into several when it has no room, so that it sets no least width for the window."""

from __future__ import annotations

from PySide6.QtCore import QRect, QSize
from PySide6.QtWidgets import QLayout, QLayoutItem, QWidget

_GAP, _LINE_GAP = 6, 2


class WrappingRow(QLayout):
    """Widgets keep their own widths. Those after a None stand at the right end of their line."""

    def __init__(self, *widgets: QWidget | None, margins: tuple[int, int, int, int] = (6, 6, 6, 6)) -> None:
        super().__init__()
        self._items: list[QLayoutItem] = []
        self._left_count = widgets.index(None) if None in widgets else len(widgets)
        self.setContentsMargins(*margins)
        for widget in filter(None, widgets):
            self.addWidget(widget)

    def addItem(self, item: QLayoutItem) -> None:
        self._items.append(item)

    def count(self) -> int:
        return len(self._items)

    def itemAt(self, index: int) -> QLayoutItem | None:
        return self._items[index] if 0 <= index < len(self._items) else None

    def takeAt(self, index: int) -> QLayoutItem | None:
        return self._items.pop(index) if 0 <= index < len(self._items) else None

    def hasHeightForWidth(self) -> bool:
        return True

    def heightForWidth(self, width: int) -> int:
        margins = self.contentsMargins()
        lines = self._lines(width - margins.left() - margins.right())
        return sum(_height(line) + _LINE_GAP for line in lines) - _LINE_GAP + margins.top() + margins.bottom()

    def minimumSize(self) -> QSize:
        size = QSize(0, 0)
        for item in self._items:
            size = size.expandedTo(item.sizeHint())
        return size.grownBy(self.contentsMargins())

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def setGeometry(self, area: QRect) -> None:
        super().setGeometry(area)
        area = area.marginsRemoved(self.contentsMargins())
        top = area.top()
        for line in self._lines(area.width()):
            left, spare = area.left(), max(0, area.width() - _width(line))
            for item in line:
                size = item.sizeHint()
                shift = spare if self._items.index(item) >= self._left_count else 0
                middle = (_height(line) - size.height()) // 2
                item.setGeometry(QRect(left + shift, top + middle, size.width(), size.height()))
                left += size.width() + _GAP
            top += _height(line) + _LINE_GAP

    def _lines(self, width: int) -> list[list[QLayoutItem]]:
        lines: list[list[QLayoutItem]] = [[]]
        for item in self._items:
            if not item.isEmpty():
                if lines[-1] and _width([*lines[-1], item]) > width:
                    lines.append([])
                lines[-1].append(item)
        return lines


def _width(line: list[QLayoutItem]) -> int:
    return sum(item.sizeHint().width() + _GAP for item in line) - _GAP


def _height(line: list[QLayoutItem]) -> int:
    return max((item.sizeHint().height() for item in line), default=0)
