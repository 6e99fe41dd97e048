"""The list of a folder's snapshots. Only the rows in view cost time, however long the recording."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeView

from desci_core.batch import Entry
from desci_gui.state.wording import duration
from desci_gui.theme import theme
from desci_gui.widgets.controls import tip

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_WIDTHS = {"Snapshot": 0, "State": 76, "Time": 52, "PSNR": 60}
_STATES = {"waiting": "waiting", "finished": "done", "diverged": "diverged", "failed": "skipped"}


def remarks(entry: Entry) -> str:
    return "\n".join(filter(None, (entry.error, *entry.warnings)))


class _Model(QAbstractTableModel):
    entries: Sequence[Entry] = ()
    solving: int | None = None

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.entries)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return len(_WIDTHS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        return list(_WIDTHS)[section] if role == _Role.DisplayRole else None

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole:
            return self.texts(index.row())[index.column()]
        if role == _Role.ToolTipRole:
            entry = self.entries[index.row()]
            return tip(f"{entry.input}\n{remarks(entry)}".strip())
        if role == _Role.ForegroundRole and index.column() == 1:
            return QColor(self._colour(self.entries[index.row()]))
        return None

    def texts(self, row: int) -> list[str]:
        entry = self.entries[row]
        state = "solving" if entry.number == self.solving else _STATES[entry.status]
        return [
            entry.label,
            state + " ⚠" * bool(entry.warnings and state == "done"),
            "" if entry.seconds is None else duration(entry.seconds),
            "" if entry.psnr is None else f"{entry.psnr:.1f} dB",
        ]

    def _colour(self, entry: Entry) -> str:
        colours = theme.colours
        if entry.status == "waiting":
            return colours.accent if entry.number == self.solving else colours.muted
        return (
            colours.error if entry.status == "failed" else colours.warning if entry.warnings else colours.good
        )

    def replace(self, entries: Sequence[Entry], solving: int | None) -> None:
        """Growing keeps the selection and the scroll position."""
        before, self.solving = len(self.entries), solving
        if len(entries) < before:
            self.beginResetModel()
            self.entries = entries
            self.endResetModel()
        elif len(entries) > before:
            self.beginInsertRows(_ROOT, before, len(entries) - 1)
            self.entries = entries
            self.endInsertRows()
        else:
            self.entries = entries


class EntryList(QTreeView):
    picked = Signal(object)
    """The entry that the user has selected."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setAccessibleName("Snapshots")
        self.header().setStretchLastSection(False)
        for place, width in enumerate(_WIDTHS.values()):
            self.setColumnWidth(place, width)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.selectionModel().selectionChanged.connect(self._selected)
        self.set_entries((), None)

    @property
    def entries(self) -> Sequence[Entry]:
        return self._model.entries

    def texts(self) -> list[list[str]]:
        return [self._model.texts(row) for row in range(len(self.entries))]

    def set_entries(self, entries: Sequence[Entry], solving: int | None) -> None:
        """`solving` is the number of the one under way, which is kept in view unless a row is selected."""
        moved = solving != self._model.solving
        if entries and entries is self.entries and not moved:
            return
        self._model.replace(entries, solving)
        self.setColumnHidden(len(_WIDTHS) - 1, all(entry.psnr is None for entry in entries))
        self.viewport().update()
        if moved and not self.selectionModel().hasSelection():
            for row in (row for row, entry in enumerate(entries) if entry.number == solving):
                self.scrollTo(self._model.index(row, 0))

    def _selected(self) -> None:
        for index in self.selectionModel().selectedRows():
            self.picked.emit(self.entries[index.row()])
