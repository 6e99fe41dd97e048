"""Input fields. `edited` fires only for the user's changes, and a passing wheel changes nothing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QLocale, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QValidator, QWheelEvent
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QLineEdit, QSizePolicy

from desci_gui.widgets.unfinished import unfinished


class Dropdown(QComboBox):
    """One of `choices`, which maps each value to its text."""

    edited = Signal(object)

    def __init__(self, choices: Mapping[Any, str] | None = None) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)
        self.setMaxVisibleItems(16)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.activated.connect(lambda: unfinished.forget_press())
        self.activated.connect(lambda: self.edited.emit(self.value()))
        self.set_choices(choices or {})

    def set_choices(self, choices: Mapping[Any, str]) -> None:
        if list(choices.items()) == [
            (value, self.itemText(place)) for place, value in enumerate(self._values)
        ]:
            return
        kept = self.value()
        self.clear()
        self._values = list(choices)
        self.addItems(list(choices.values()))
        self.set_value(kept)

    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def set_value(self, value: object) -> None:
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Number(QDoubleSpinBox):
    """A number with a unit. With `unset`, the lowest value reads as that word and means None."""

    edited = Signal(object)

    def __init__(
        self,
        least: float,
        most: float,
        unit: str = "",
        *,
        decimals: int = 0,
        step: float = 1,
        unset: str = "",
    ) -> None:
        super().__init__()
        self.setLocale(QLocale.c())
        self.setDecimals(decimals)
        self.setRange(least, most)
        self.setSingleStep(step)
        self.setSuffix(unit if unit in ("", "°", "×") else f" {unit}")
        self.setSpecialValueText(unset)
        self.setKeyboardTracking(False)
        self.setCorrectionMode(QDoubleSpinBox.CorrectionMode.CorrectToNearestValue)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumWidth(56)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.valueChanged.connect(lambda: self.edited.emit(self.number()))
        self.lineEdit().textEdited.connect(lambda: unfinished.typed_in(self))

    def enter(self) -> None:
        self.interpretText()

    def number(self) -> Any:
        if self.specialValueText() and self.value() == self.minimum():
            return None
        return self.value() if self.decimals() else int(self.value())

    def set_value(self, value: float | None) -> None:
        value = self.minimum() if value is None else value
        # Setting the value that it has would wipe out what is being typed.
        if round(value, self.decimals()) != self.value():
            with QSignalBlocker(self):
                self.setValue(value)

    def textFromValue(self, value: float) -> str:
        return f"{value:.10g}"

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        return super().validate(text.replace(",", "."), position)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class Text(QLineEdit):
    """A line of text, reported when the user has finished changing it."""

    edited = Signal(object)

    def __init__(self, placeholder: str = "") -> None:
        super().__init__()
        self.setPlaceholderText(placeholder)
        self.setMinimumWidth(56)
        self.editingFinished.connect(self.enter)
        self.textEdited.connect(lambda: unfinished.typed_in(self))

    def set_value(self, text: str) -> None:
        if not self.isModified():
            self.setText(text)
            self.setCursorPosition(0)

    def enter(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.edited.emit(self.text().strip())
