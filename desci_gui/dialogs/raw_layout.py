"""Asks how a headerless file is laid out."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QWidget

from desci_core.io.source import RAW_TYPES, RawLayout
from desci_gui.state.wording import counted
from desci_gui.widgets.controls import STRETCH, Form, Notice, button, column, label, row
from desci_gui.widgets.fields import Choice, Number


class RawLayoutDialog(QDialog):
    chosen = Signal(object)

    def __init__(self, parent: QWidget, path: Path, start: RawLayout) -> None:
        super().__init__(parent)
        self.setWindowTitle("Headerless file")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._size = path.stat().st_size if path.is_file() else None
        self.rows, self.columns = Number(1, 100_000, "px"), Number(1, 100_000, "px")
        self.type = Choice({name: name for name in RAW_TYPES})
        self.big_endian = Choice({False: "Little-endian (most cameras)", True: "Big-endian"})
        self.header = Number(0, 2**31 - 1, "bytes")
        self._verdict = Notice()
        self.open_button = button("Open", self._finish, "primary")
        self.open_button.setDefault(True)
        form = Form()
        field: Number | Choice
        for name, field, value, help in (
            ("Height", self.rows, start.rows, "Rows in each frame."),
            ("Width", self.columns, start.columns, "Pixels in each row."),
            ("Pixel type", self.type, start.dtype, "10-, 12- and 14-bit cameras write uint16."),
            ("Byte order", self.big_endian, start.big_endian, "If the picture is noise, try the other."),
            ("Skip first", self.header, start.header, "The length of any header."),
        ):
            form.add(name, field, help)
            field.set_value(value)  # type: ignore[arg-type]
            field.edited.connect(self._check)
        actions = row(STRETCH, button("Cancel", self.reject, "large"), self.open_button)
        question = label(f"{path.name} does not say how its pixels are laid out.", wrap=True)
        self.setLayout(column(question, form, self._verdict, STRETCH, actions, spacing=12, margin=16))
        self.resize(380, 320)
        self._check()

    def _layout(self) -> RawLayout:
        size = self.rows.number(), self.columns.number()
        return RawLayout(*size, self.type.value(), self.big_endian.value(), self.header.number())

    def _check(self) -> None:
        if self._size is not None:
            layout = self._layout()
            frame_bytes = layout.rows * layout.columns * int(layout.dtype.lstrip("uintfloa")) // 8
            frames, rest = divmod(max(0, self._size - layout.header), frame_bytes)
            if frames and not rest:
                self._verdict.say(f"✓ That makes {counted(frames, 'frame')}.", "good")
            else:
                self._verdict.say(
                    f"The file's {self._size:,} bytes are no whole number of such frames.", "warning"
                )

    def _finish(self) -> None:
        layout = self._layout()
        self.accept()
        self.chosen.emit(layout)
