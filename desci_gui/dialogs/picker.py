"""Lets the user say which array of a file is meant, by its picture."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QWidget

from desci_core.analysis.display import Look, Picture, render
from desci_core.capture import Choice, thumbnail
from desci_core.errors import InputError
from desci_gui.tasks import Task, start_task
from desci_gui.theme import theme
from desci_gui.widgets.controls import STRETCH, button, column, label, row, tip
from desci_gui.widgets.image_view import pixmap_of
from desci_gui.widgets.tool_window import fill_screen

_SIDE = 150


def _draw_thumbnails(task: Task, choices: Sequence[Choice]) -> dict[int, Picture]:
    pictures: dict[int, Picture] = {}
    for place, choice in enumerate(choices):
        if choice.preview is not None and not task.stop.is_set():
            try:
                pictures[place] = render(thumbnail(choice.preview, _SIDE), Look())
            except InputError:
                continue
            task.report(dict(pictures))
    return pictures


class Picker(QDialog):
    picked = Signal(object)
    """The Setup of the choice."""

    def __init__(self, parent: QWidget, question: str, choices: Sequence[Choice]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Which one?")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._choices = choices
        self.list = QListWidget()
        self.list.setViewMode(QListWidget.ViewMode.IconMode)
        self.list.setMovement(QListWidget.Movement.Static)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setIconSize(QSize(_SIDE, _SIDE))
        self.list.setWordWrap(True)
        self.list.setSpacing(6)
        blank = QPixmap(_SIDE, _SIDE)
        blank.fill(theme.colours.raised)
        for choice in choices:
            item = QListWidgetItem(QIcon(blank), choice.label)
            item.setToolTip(tip(choice.label))
            item.setSizeHint(QSize(_SIDE + 36, _SIDE + 60))
            self.list.addItem(item)
        self.list.setCurrentRow(0)
        self.list.itemDoubleClicked.connect(self._pick)
        self.use = button("Use this", self._pick, "primary")
        self.use.setDefault(True)
        actions = row(STRETCH, button("Cancel", self.reject, "large"), self.use)
        self.setLayout(column(label(question, wrap=True), self.list, actions, spacing=12, margin=16))
        fill_screen(self, min(max(len(choices), 2), 4) * (_SIDE + 48) + 64, 350 if len(choices) <= 4 else 580)
        task = start_task(
            self, lambda task: _draw_thumbnails(task, choices), self._show, on_progress=self._show
        )
        self.finished.connect(lambda: task.abandon())

    def _show(self, pictures: dict[int, Picture]) -> None:
        for place, picture in pictures.items():
            pixmap = pixmap_of(picture).scaled(_SIDE, _SIDE, Qt.AspectRatioMode.KeepAspectRatio)
            icon = QIcon(pixmap)
            icon.addPixmap(pixmap, QIcon.Mode.Selected)
            self.list.item(place).setIcon(icon)

    def _pick(self) -> None:
        choice = self._choices[self.list.currentRow()]
        self.accept()
        self.picked.emit(choice.setup)
