"""The guide and the About box."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLabel, QTextBrowser, QWidget

from desci_core.paths import RESOURCES
from desci_core.version import __version__
from desci_gui.theme import app_icon
from desci_gui.widgets.controls import STRETCH, button, column, label, row, rule
from desci_gui.widgets.tool_window import fill_screen

CITATION = (
    "Y. Liu, X. Yuan, J. Suo, D. J. Brady and Q. Dai, “Rank Minimization for Snapshot Compressive Imaging”, "
    "IEEE Transactions on Pattern Analysis and Machine Intelligence 41(12), 2990–3006, 2019."
)


class GuideDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Guide and shortcuts")
        self.page = QTextBrowser()
        self.page.document().setDocumentMargin(16)
        self.page.setHtml((RESOURCES / "guide.html").read_text(encoding="utf-8"))
        self.setLayout(column(self.page, row(STRETCH, button("Close", self.accept)), margin=12))
        fill_screen(self, 700, 620)


class About(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("About DeSCI Studio")
        icon = QLabel()
        icon.setPixmap(app_icon().pixmap(64, 64))
        self.citation = label(CITATION, wrap=True)
        self.citation.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        name = column(label("DeSCI Studio", "title"), label(f"Version {__version__}", "muted"), spacing=0)
        self.setLayout(
            column(
                row(icon, name, STRETCH, spacing=14),
                label(
                    "Turns one coded exposure into a video or a spectral cube, with no training.", wrap=True
                ),
                rule(),
                label("The method follows this paper. Please cite it with your results:", "muted", wrap=True),
                self.citation,
                rule(),
                label(
                    "The window uses Qt (LGPL). MP4 export uses x264 (GPL) through PyAV.", "muted", wrap=True
                ),
                row(STRETCH, button("Close", self.accept)),
                spacing=12,
                margin=20,
            )
        )
        self.setFixedWidth(480)
