"""Asks how a headerless file is laid out."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QWidget

from desci_core.errors import InputError
from desci_core.io.packing import PACKINGS
from desci_core.io.raw import frame_count, what_would_fit
from desci_core.io.source import RAW_TYPES, RawLayout
from desci_gui.state.wording import counted
from desci_gui.widgets.controls import STRETCH, Form, Notice, button, column, label, row
from desci_gui.widgets.fields import Dropdown, Number


class RawLayoutDialog(QDialog):
    chosen = Signal(object)

    def __init__(self, parent: QWidget, path: Path, start: RawLayout) -> None:
        super().__init__(parent)
        self.setWindowTitle("Headerless file")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._size = path.stat().st_size if path.is_file() else None
        self.rows, self.columns = Number(1, 100_000, "px"), Number(1, 100_000, "px")
        self.type = Dropdown({name: PACKINGS[name].title if name in PACKINGS else name for name in RAW_TYPES})
        self.big_endian = Dropdown({False: "Little-endian (most cameras)", True: "Big-endian"})
        self.header, self.padding, self.row_padding = (Number(0, 2**31 - 1, "bytes") for _ in range(3))
        self._verdict = Notice()
        self.open_button = button("Open", self._finish, "primary")
        self.open_button.setDefault(True)
        form = Form()
        field: Number | Dropdown
        for name, field, value, help in (
            ("Height", self.rows, start.rows, "Rows in each frame."),
            ("Width", self.columns, start.columns, "Pixels in each row."),
            (
                "Pixel type",
                self.type,
                start.dtype,
                "10-, 12- and 14-bit cameras write uint16, unless they pack.",
            ),
            ("Byte order", self.big_endian, start.big_endian, "If the picture is noise, try the other."),
            ("Skip first", self.header, start.header, "The length of any header."),
            (
                "After each frame",
                self.padding,
                start.padding,
                "Padding or a time stamp that follows a frame.",
            ),
            ("After each row", self.row_padding, start.row_padding, "Padding that follows a row."),
        ):
            form.add(name, field, help)
            field.set_value(value)  # type: ignore[arg-type]
            field.edited.connect(self._check)
        actions = row(STRETCH, button("Cancel", self.reject, "large"), self.open_button)
        question = label(f"{path.name} does not say how its pixels are laid out.", wrap=True)
        self.setLayout(column(question, form, self._verdict, STRETCH, actions, spacing=12, margin=16))
        self.resize(440, 420)
        self._check()

    def _layout(self) -> RawLayout:
        size = self.rows.number(), self.columns.number()
        skips = (field.number() for field in (self.header, self.padding, self.row_padding))
        return RawLayout(*size, self.type.value(), self.big_endian.value(), *skips)

    def _check(self) -> None:
        if self._size is None:
            return
        layout = self._layout()
        try:
            if frames := frame_count(layout, self._size):
                self._verdict.say(f"✓ That makes {counted(frames, 'frame')}.", "good")
            else:
                misfit = f"The file's {self._size:,} bytes are no whole number of such frames."
                self._verdict.say(f"{misfit} {what_would_fit(layout, self._size)}".rstrip(), "warning")
        except InputError as error:
            self._verdict.say(error.cause, "warning")

    def _finish(self) -> None:
        layout = self._layout()
        self.accept()
        self.chosen.emit(layout)
