"""What is typed but not yet entered. No button takes the focus, so each command first enters it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol
from weakref import WeakSet

from PySide6.QtWidgets import QWidget
from shiboken6 import isValid


class Field(Protocol):
    def enter(self) -> None:
        """Report what is typed, as Enter does."""


class Unfinished:
    def __init__(self) -> None:
        self._fields: WeakSet[Field] = WeakSet()
        self._held: tuple[QWidget, Callable[[], object]] | None = None
        self._refused = False

    def refuse(self) -> None:
        """For whoever hears of a value and cannot take it: the command that entered it does not go on."""
        self._refused = True

    def typed_in(self, field: Field) -> None:
        self._fields.add(field)
        self.forget_press()

    def forget_press(self) -> None:
        self._held = None

    def then(self, action: Callable[[], object], button: QWidget | None = None) -> None:
        """Enter what is typed and, unless it is refused, act. A `button` that this disables acts later."""
        fields, self._fields, self._held = list(self._fields), WeakSet(), None
        self._refused = False
        for field in filter(isValid, fields):
            field.enter()
        if self._refused:
            return
        if button is None or button.isEnabled():
            action()
        else:
            self._held = (button, action)

    def resume(self, button: QWidget) -> None:
        if self._held is not None and self._held[0] is button and button.isEnabled():
            self.then(self._held[1], button)


unfinished = Unfinished()
