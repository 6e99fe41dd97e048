"""A plain list with a few columns. Its texts are shown as text."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from desci_gui.widgets.controls import tip


class Table(QTreeWidget):
    """The first column takes the room that the others leave."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.setColumnCount(columns)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        header = self.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(4)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def set_rows(self, rows: Sequence[tuple[Sequence[str], str]]) -> list[QTreeWidgetItem]:
        """Each row is its texts and its tooltip. Items are reused, so that the scroll position holds."""
        with QSignalBlocker(self):
            while self.topLevelItemCount() > len(rows):
                self.takeTopLevelItem(len(rows))
            while self.topLevelItemCount() < len(rows):
                self.addTopLevelItem(QTreeWidgetItem())
        items = [item for place in range(len(rows)) if (item := self.topLevelItem(place)) is not None]
        for item, (texts, help) in zip(items, rows, strict=True):
            for place, text in enumerate(texts):
                item.setText(place, text)
                item.setToolTip(place, tip(help))
                if place:
                    item.setTextAlignment(place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        return items

    def texts(self) -> list[list[str]]:
        items = (self.topLevelItem(place) for place in range(self.topLevelItemCount()))
        return [[item.text(place) for place in range(self.columnCount())] for item in items if item]

    def fit_rows(self, least: int, most: int) -> None:
        """Be as high as its rows, within these counts."""
        height = max(self.sizeHintForRow(0), self.fontMetrics().height() + 6)
        self.setFixedHeight(
            min(max(least, self.topLevelItemCount()), most) * height + 2 * self.frameWidth() + 2
        )
