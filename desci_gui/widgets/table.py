"""A plain list with a few columns. Its texts are shown as text."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from PySide6.QtCore import (
    QAbstractItemModel,
    QEvent,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    QRect,
    QSignalBlocker,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent, QPainter
from PySide6.QtWidgets import (
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from desci_gui.theme import theme
from desci_gui.widgets.controls import tip
from desci_gui.widgets.fields import Text

Index = QModelIndex | QPersistentModelIndex

_DETAIL = Qt.ItemDataRole.UserRole
TO_EDIT = Qt.ItemDataRole.UserRole + 1
"""A cell's text for typing over, where that is not all that it shows."""


class _Cells(QStyledItemDelegate):
    """What is typed goes to the table's owner, who sets the text."""

    def __init__(self, table: Table, editable: Collection[int]) -> None:
        super().__init__(table)
        self._table, self._editable = table, editable

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        if index.column() not in self._editable:
            return None  # type: ignore[return-value]
        editor = Text()
        editor.setParent(parent)
        editor.setText(index.data(TO_EDIT) or index.data())
        place = QPersistentModelIndex(index)

        def report(text: str) -> None:
            if place.isValid():
                self._table.typed.emit(place.row(), place.column(), text)

        editor.edited.connect(report)
        return editor

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        """A row that is refreshed must not wipe out what is being typed in it."""

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        if isinstance(editor, Text):
            editor.enter()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # Esc gives the text up, though the editor then loses the focus as if it were done.
        if (
            isinstance(watched, QLineEdit)
            and isinstance(event, QKeyEvent)
            and event.key() == Qt.Key.Key_Escape
        ):
            watched.setModified(False)
        return super().eventFilter(watched, event)

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        size = super().sizeHint(option, index)
        if self._table.wordWrap():
            room = QRect(0, 0, self._table.columnWidth(index.column()) - 12, 0)
            text = self._table.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, index.data() or "")
            size.setHeight(max(size.height(), text.height() + 8))
        if index.sibling(index.row(), 0).data(_DETAIL):
            size.setHeight(size.height() + self._table.fontMetrics().height())
        return size


class Table(QTreeWidget):
    """The first column takes the room that the others leave."""

    typed = Signal(int, int, str)
    """The row, the column and the text."""

    def __init__(self, columns: int, *, editable: Collection[int] = (), numbers_from: int = 1) -> None:
        """Columns from `numbers_from` on are set to the right."""
        super().__init__()
        self._editable, self._numbers_from = editable, numbers_from
        self.setColumnCount(columns)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setItemDelegate(_Cells(self, editable))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        header = self.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(4)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def set_rows(
        self, rows: Sequence[tuple[Sequence[str], str]], details: Sequence[str] = ()
    ) -> list[QTreeWidgetItem]:
        """Each row is its texts and its tooltip, and has any of `details` as a second line.

        Items are reused, so that the scroll position holds.
        """
        with QSignalBlocker(self):
            while self.topLevelItemCount() > len(rows):
                self.takeTopLevelItem(len(rows))
            while self.topLevelItemCount() < len(rows):
                self.addTopLevelItem(new := QTreeWidgetItem())
                if self._editable:
                    new.setFlags(new.flags() | Qt.ItemFlag.ItemIsEditable)
        items = [item for place in range(len(rows)) if (item := self.topLevelItem(place)) is not None]
        for item, (texts, help), detail in zip(items, rows, details or [""] * len(rows), strict=True):
            item.setData(0, _DETAIL, detail)
            level = Qt.AlignmentFlag.AlignTop if detail else Qt.AlignmentFlag.AlignVCenter
            for place, text in enumerate(texts):
                side = (
                    Qt.AlignmentFlag.AlignLeft if place < self._numbers_from else Qt.AlignmentFlag.AlignRight
                )
                item.setText(place, text)
                item.setToolTip(place, tip(help))
                item.setTextAlignment(place, side | level)
        return items

    def drawRow(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().drawRow(painter, option, index)
        if detail := self.model().index(index.row(), 0).data(_DETAIL):
            area = option.rect.adjusted(5, 0, -5, -3)
            text = self.fontMetrics().elidedText(detail, Qt.TextElideMode.ElideRight, area.width())
            painter.setPen(QColor(theme.colours.muted))
            painter.drawText(area, Qt.AlignmentFlag.AlignBottom, text)

    def texts(self) -> list[list[str]]:
        items = (self.topLevelItem(place) for place in range(self.topLevelItemCount()))
        return [[item.text(place) for place in range(self.columnCount())] for item in items if item]

    def details(self) -> list[str]:
        return [self.model().index(place, 0).data(_DETAIL) for place in range(self.topLevelItemCount())]

    def fit_rows(self, least: int, most: int) -> None:
        """Be as high as its rows, within these counts."""
        height = max(self.sizeHintForRow(0), self.fontMetrics().height() + 6)
        self.setFixedHeight(
            min(max(least, self.topLevelItemCount()), most) * height + 2 * self.frameWidth() + 2
        )
