"""Every setting of the solver, in a form that follows from `CONTROLS`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desci_core.solver.settings import CONTROLS, Control, Settings
from desci_gui.state.wording import BASIC_SETTINGS, CHOICE_NAMES, shown_value
from desci_gui.widgets.controls import Form
from desci_gui.widgets.fields import Dropdown, Text


def _parsed(text: str, control: Control) -> object:
    """The value typed. What is no number stays text, for `Settings` to refuse in its own words."""
    try:
        if not text:
            return None
        if control.kind == "numbers":
            return tuple(float(word) for word in re.split(r"[,;\s]+", text) if word)
        return int(text) if control.kind == "whole" else float(text.replace(",", "."))
    except ValueError:
        return text


def _choice_name(choice: str) -> str:
    return CHOICE_NAMES.get(choice, choice.capitalize())


def _automatic(chosen: Any, unit: str = "") -> str:
    """`chosen` is a value, a list of those that were used in turn, or None."""
    values = chosen if isinstance(chosen, list) else [] if chosen is None else [chosen]
    texts = [_choice_name(each) if isinstance(each, str) else f"{each:.4g}" for each in values]
    if texts:
        return f"auto: {texts[0]}" + f"–{texts[-1]}" * (len(texts) > 1)
    return f"auto ({unit})" if unit else "auto"


class AdvancedForm(QWidget):
    """An empty field means "let the preset and the data choose"."""

    edited = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Dropdown | Text] = {}
        self._form = Form()
        self.setLayout(self._form)
        for name, control in CONTROLS.items():
            if name in BASIC_SETTINGS:
                continue
            field: Dropdown | Text
            if control.kind == "choice":
                names = {choice: _choice_name(choice) for choice in control.choices if choice != "automatic"}
                field, help = Dropdown({None: "auto", **names}), control.help
            else:
                span = f"From {control.least:g} to {control.most:g}" if control.most < 1e9 else "In"
                field = Text()
                help = f"{control.help}\n{span} {control.unit}".rstrip() + ". Leave empty for automatic."
            field.edited.connect(partial(self._edited, name))
            self._form.add(control.label, field, help)
            self.fields[name] = field

    def show_values(self, method: str, values: Mapping[str, Any], chosen: Mapping[str, Any]) -> None:
        """`chosen` is what the run in view settled on; empty fields show it."""
        for name, field in self.fields.items():
            control, value = CONTROLS[name], values.get(name)
            self._form.setRowVisible(field, Settings(method=method).reads(name))
            if isinstance(field, Dropdown):
                field.setItemText(0, _automatic(chosen.get(name)))
                field.set_value(value)
                continue
            field.set_value("" if value is None else shown_value(value))
            field.setPlaceholderText(_automatic(chosen.get(name), control.unit))

    def _edited(self, name: str, value: Any) -> None:
        control = CONTROLS[name]
        self.edited.emit(name, value if control.kind == "choice" else _parsed(value, control))
