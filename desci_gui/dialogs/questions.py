"""The few things worth interrupting for, and the choosers of files."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from desci_core.io import formats

CANCEL = "Cancel"
# Dozens of suffixes would widen the chooser beyond the screen.
_SHORT = QFileDialog.Option.HideNameFilterDetails


def kinds_of(name: str, *suffixes: str) -> str:
    """A chooser's filter. All files come second, since a file's first bytes say what it is."""
    patterns = dict.fromkeys(f"*{suffix}" for suffix in suffixes)
    return f"{name} ({' '.join(patterns)});;All files (*)"


def data_kinds(*more: str) -> str:
    """For every format that is read."""
    suffixes = (
        formats.PICTURE_SUFFIXES + formats.ARRAY_SUFFIXES + formats.VIDEO_SUFFIXES + formats.RAW_SUFFIXES
    )
    return kinds_of("Data that DeSCI Studio reads", *suffixes, *formats.TEXT_SUFFIXES, *more)


def table_kinds() -> str:
    return kinds_of("Tables", *formats.TEXT_SUFFIXES)


def ask(parent: QWidget, question: str, detail: str, *answers: str) -> str:
    """The answer that was clicked, or CANCEL. The first is the default."""
    box = QMessageBox(parent)
    box.setWindowTitle("DeSCI Studio")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(f"{question}\n\n{detail}")
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers]
    box.setDefaultButton(buttons[0])
    box.setEscapeButton(box.addButton(CANCEL, QMessageBox.ButtonRole.RejectRole))
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next(
        (answer for answer, button in zip(answers, buttons, strict=True) if button is clicked), CANCEL
    )


def ask_text(parent: QWidget, question: str, suggestion: str) -> str:
    """What was typed; empty after Cancel."""
    text, accepted = QInputDialog.getText(parent, "DeSCI Studio", question, text=suggestion)
    return text.strip() if accepted else ""


def choose_files(parent: QWidget, title: str, folder: Path, kinds: str = "") -> list[Path]:
    names = QFileDialog.getOpenFileNames(parent, title, str(folder), kinds or data_kinds(), options=_SHORT)[0]
    return [Path(name) for name in names]


def choose_file(parent: QWidget, title: str, folder: Path, kinds: str = "") -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, str(folder), kinds or data_kinds(), options=_SHORT)[0]
    return Path(name) if name else None


def choose_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def choose_target(parent: QWidget, title: str, suggestion: Path, kinds: str = "") -> Path | None:
    """Where to save. It does not ask about overwriting: the name may yet gain its suffix."""
    options = QFileDialog.Option.DontConfirmOverwrite
    name = QFileDialog.getSaveFileName(parent, title, str(suggestion), kinds, options=options)[0]
    return Path(name) if name else None


def may_replace(parent: QWidget, path: Path) -> bool:
    return ask(parent, f"{path.name} already exists.", "Replacing it cannot be undone.", "Replace") != CANCEL
