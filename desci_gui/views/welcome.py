"""The empty window: where to drop files, four demos, and what was opened last."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QPoint, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPainterPath, QPaintEvent, QPixmap
from PySide6.QtWidgets import QFrame, QLabel, QPushButton, QSizePolicy, QWidget

from desci_core.paths import RESOURCES
from desci_gui.state.wording import DEMOS
from desci_gui.theme import app_icon
from desci_gui.widgets.controls import STRETCH, Action, boxed, button, clear, column, label, restyle, row

CARD_PICTURE = (216, 132)
_CARD_GAP = 8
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
        self.setMinimumHeight(40)
        self.setMaximumHeight(CARD_PICTURE[1])

    def paintEvent(self, event: QPaintEvent) -> None:
        outline = QPainterPath()
        outline.addRoundedRect(QRectF(self.rect()), 6, 6)
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            painter.setClipPath(outline)
            covering = QRect(
                QPoint(),
                self._pixmap.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatioByExpanding),
            )
            covering.moveCenter(self.rect().center())
            painter.drawPixmap(covering, self._pixmap)


class Card(QPushButton):
    def __init__(self, name: str, title: str, text: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setAccessibleName(title)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        words = label(title, "subtitle", wrap=True), label(text, "muted", wrap=True)
        box = column(_Picture(name), *words, STRETCH, spacing=5, margin=9)
        box.setStretch(0, 100)
        self.setLayout(box)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(100, 150)
        self.setMaximumSize(CARD_PICTURE[0] + 18, CARD_PICTURE[1] + 92)


class Welcome(QWidget):
    demo_chosen = Signal(str)
    live_chosen, camera_wanted = Signal(), Signal()

    def __init__(self, open_files: Action, open_folder: Action, simulate: Action) -> None:
        super().__init__()
        self.setProperty("role", "canvas")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        # It makes do with the room that the other page needs.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        icon = QLabel()
        icon.setMinimumHeight(1)
        icon.setPixmap(app_icon().pixmap(48, 48))
        icon.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.target = QFrame()
        self.target.setProperty("role", "drop")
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
                    button("Use a camera", self.camera_wanted.emit, "large"),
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
        self.cards["live"] = Card("live", "Live bench", "Knock the mask, see the picture fail, and mend it.")
        self.cards["live"].clicked.connect(self.live_chosen)
        own = button("Simulate your own…", simulate, "link", "Make a snapshot from any scene or video.")
        middle = column(
            STRETCH, self.target, row(label("NO DATA? TRY A DEMO", "heading"), STRETCH, own), spacing=14
        )
        middle.setStretch(1, 20)
        middle.addLayout(row(*self.cards.values(), spacing=_CARD_GAP), 20)
        middle.addStretch(1)
        page = boxed(middle)
        page.setMaximumWidth(len(self.cards) * (CARD_PICTURE[0] + 18 + _CARD_GAP) - _CARD_GAP)
        box = row(STRETCH, page, STRETCH, spacing=0, margin=12)
        box.setStretch(1, 100)
        self.setLayout(box)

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
        widget = button(short, action, "link", name)
        widget.setMinimumWidth(1)
        return widget
