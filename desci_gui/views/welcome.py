"""The empty window: where to drop files, three demos, and what was opened last."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPainterPath, QPaintEvent, QPixmap
from PySide6.QtWidgets import QFrame, QLabel, QPushButton, QWidget

from desci_core.paths import RESOURCES
from desci_gui.state.wording import DEMOS
from desci_gui.theme import app_icon
from desci_gui.widgets.controls import STRETCH, Action, button, clear, column, label, restyle, row

CARD_PICTURE = (216, 132)
_MOST_LINKS = 3
_LONGEST_LINK = 190


def _centred(text: str, role: str) -> QLabel:
    widget = label(text, role, wrap=True)
    widget.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return widget


class _Picture(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._pixmap = QPixmap(str(RESOURCES / f"demo_{name}.jpg"))
        self.setFixedSize(*CARD_PICTURE)

    def paintEvent(self, event: QPaintEvent) -> None:
        outline = QPainterPath()
        outline.addRoundedRect(QRectF(self.rect()), 6, 6)
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            painter.setClipPath(outline)
            painter.drawPixmap(self.rect(), self._pixmap)


class Card(QPushButton):
    def __init__(self, name: str, title: str, text: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setAccessibleName(title)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        words = label(title, "subtitle"), label(text, "muted", wrap=True)
        self.setLayout(column(_Picture(name), *words, STRETCH, spacing=5, margin=9))
        self.setFixedSize(CARD_PICTURE[0] + 18, CARD_PICTURE[1] + 92)


class Welcome(QWidget):
    demo_chosen = Signal(str)

    def __init__(self, open_files: Action, open_folder: Action, simulate: Action) -> None:
        super().__init__()
        self.setProperty("role", "canvas")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        icon = QLabel()
        icon.setPixmap(app_icon().pixmap(48, 48))
        icon.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.target = QFrame()
        self.target.setProperty("role", "drop")
        self.target.setFixedWidth(3 * (CARD_PICTURE[0] + 18) + 2 * 14)
        self.target.setMaximumHeight(270)
        self.open_button = button("Open files…", open_files, "primary")
        self._links = column(spacing=0)
        self.target.setLayout(
            column(
                STRETCH,
                icon,
                _centred("Drop a snapshot and its masks here", "title"),
                _centred(
                    "One file or two: MAT, TIFF, PNG, NPY, HDF5 or raw. A folder is a recording.", "muted"
                ),
                row(
                    STRETCH,
                    self.open_button,
                    button("Open a folder…", open_folder, "large"),
                    STRETCH,
                    margin=4,
                ),
                self._links,
                STRETCH,
                margin=10,
            )
        )
        self.cards = {name: Card(name, *texts) for name, texts in DEMOS.items()}
        for name, card in self.cards.items():
            card.clicked.connect(lambda _=False, name=name: self.demo_chosen.emit(name))
        own = button("Simulate your own…", simulate, "link", "Make a snapshot from any scene or video.")
        middle = column(
            STRETCH, self.target, row(label("NO DATA? TRY A DEMO", "heading"), STRETCH, own), spacing=14
        )
        middle.setStretch(1, 20)
        middle.addLayout(row(*self.cards.values(), spacing=14))
        middle.addStretch(1)
        self.setLayout(row(STRETCH, middle, STRETCH, spacing=0, margin=12))

    def set_inviting(self, inviting: bool) -> None:
        """While files hover over the window."""
        restyle(self.target, active=inviting)

    def set_links(self, groups: dict[str, Sequence[tuple[str, Action]]]) -> None:
        clear(self._links)
        for title, links in groups.items():
            line = QWidget()
            line.setLayout(
                row(STRETCH, label(title, "muted"), *map(self._link, links[:_MOST_LINKS]), STRETCH)
            )
            self._links.addWidget(line)
            line.setVisible(bool(links))

    def _link(self, link: tuple[str, Action]) -> QPushButton:
        name, action = link
        short = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _LONGEST_LINK)
        return button(short, action, "link", name)
