"""What the large windows beside the main one share."""

from __future__ import annotations

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog

from desci_gui.widgets.player import Player

# Room for the title bar and a task bar.
_AROUND = QSize(24, 56)


def fill_screen(dialog: QDialog, width: int, height: int) -> None:
    """Give `dialog` this size, or what the screen has, and let it be maximised for a projector."""
    dialog.setWindowFlag(Qt.WindowType.WindowMaximizeButtonHint)
    dialog.resize(QSize(width, height).boundedTo(dialog.screen().availableSize() - _AROUND))


def player_keys(dialog: QDialog, player: Player) -> None:
    """Space plays and the arrows step, as in the main window."""
    for key, action in (
        ("Space", player.toggle),
        ("Left", lambda: player.step(-1)),
        ("Right", lambda: player.step(1)),
    ):
        QShortcut(QKeySequence(key), dialog, action)
