"""Small building blocks. Text given to any of them is shown as text, never as markup."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from PySide6.QtCore import QEvent, QPoint, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QButtonGroup,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from desci_gui.theme import theme
from desci_gui.widgets.unfinished import unfinished

Tone = Literal["info", "good", "warning", "error"]
Action = Callable[[], object]
STRETCH = None


def tip(text: str) -> str:
    """`text` as a tooltip that wraps. Qt would otherwise read tags in it."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def literal(text: str) -> str:
    """`text` for a button or menu, where a lone & would vanish."""
    return text.replace("&", "&&")


def restyle(widget: QWidget, **properties: object) -> None:
    """Set properties that the style sheet selects on."""
    for name, value in properties.items():
        widget.setProperty(name, value)
    for each in (widget, *widget.findChildren(QLabel)):
        each.style().unpolish(each)
        each.style().polish(each)


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Roles: title, subtitle, heading, muted, faint, caption."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


class _Button(QPushButton):
    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.EnabledChange:
            QTimer.singleShot(0, self, lambda: unfinished.resume(self))


def button(text: str, action: Action, role: str = "", help: str = "") -> QPushButton:
    """Roles: primary, large, link."""
    widget = _Button(literal(text))
    widget.setProperty("role", role)
    widget.setToolTip(tip(help))
    widget.setAutoDefault(False)
    # A click leaves the focus where it was, so that Space still plays.
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.clicked.connect(lambda: action() if widget.isCheckable() else unfinished.then(action, widget))
    return widget


def rule() -> QFrame:
    line = QFrame()
    line.setProperty("role", "rule")
    return line


def _filled(box: QBoxLayout, items: Iterable[QWidget | QLayout | None], spacing: int, margin: int) -> None:
    box.setSpacing(spacing)
    box.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is STRETCH:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item)
        else:
            box.addWidget(item)


def row(*items: QWidget | QLayout | None, spacing: int = 6, margin: int = 0) -> QHBoxLayout:
    _filled(box := QHBoxLayout(), items, spacing, margin)
    return box


def column(*items: QWidget | QLayout | None, spacing: int = 6, margin: int = 0) -> QVBoxLayout:
    _filled(box := QVBoxLayout(), items, spacing, margin)
    return box


def boxed(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def clear(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()


def bring_into_view(widget: QWidget) -> None:
    """Scroll to `widget` once it is laid out; to its top, if it is higher than the view."""

    def scroll() -> None:
        area = widget.parentWidget()
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if area is not None and (contents := area.widget()) is not None and widget.isVisible():
            top = widget.mapTo(contents, QPoint()).y()
            for edge in (top + widget.height(), top):
                area.ensureVisible(0, edge, 0, 8)

    QTimer.singleShot(30, widget, scroll)


class Form(QFormLayout):
    """Labelled fields, laid out alike on every platform."""

    def __init__(self) -> None:
        super().__init__()
        self.setContentsMargins(0, 0, 0, 0)
        self.setHorizontalSpacing(8)
        self.setVerticalSpacing(5)
        self.setLabelAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, name: str, field: QWidget, help: str = "") -> None:
        caption = label(name, "muted")
        for widget in (caption, field):
            widget.setToolTip(tip(help))
        field.setAccessibleName(name)
        self.addRow(caption, field)


class ElidedLabel(QLabel):
    """One line that gives way in the middle rather than widen its panel."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setText(text)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideMiddle, area.width())
        with QPainter(self) as painter:
            painter.drawText(area, self.alignment(), text)


class IconButton(QToolButton):
    """A Material Design icon that follows the theme."""

    def __init__(
        self, icon: str, help: str, action: Action | None = None, *, checkable: bool = False
    ) -> None:
        super().__init__()
        self._icon = icon
        self.setIconSize(QSize(18, 18))
        self.setMinimumSize(self.sizeHint())
        self.setToolTip(tip(help))
        self.setAccessibleName(help)
        self.setCheckable(checkable)
        if action is not None:
            self.clicked.connect(lambda: action() if checkable else unfinished.then(action))
        theme.changed.connect(self._repaint)
        self._repaint()

    def set_icon(self, icon: str) -> None:
        self._icon = icon
        self._repaint()

    def _repaint(self) -> None:
        self.setIcon(theme.icon(self._icon))


class Segments(QFrame):
    """A few choices side by side. `choices` maps each value to its text and tooltip."""

    chosen = Signal(object)

    def __init__(self, choices: Mapping[Any, tuple[str, str]]) -> None:
        super().__init__()
        self.setProperty("role", "segments")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._group = QButtonGroup(self)
        self.buttons: dict[Any, QPushButton] = {}
        for value, (text, help) in choices.items():
            self.buttons[value] = self._segment(value, text, help)
        self.setLayout(row(*self.buttons.values(), spacing=1, margin=1))
        self.set_value(next(iter(choices)))

    def _segment(self, value: object, text: str, help: str) -> QPushButton:
        segment = button(text, lambda: self.chosen.emit(value), help=help)
        segment.setCheckable(True)
        self._group.addButton(segment)
        return segment

    def value(self) -> Any:
        return next((value for value, segment in self.buttons.items() if segment.isChecked()), None)

    def set_value(self, value: object) -> None:
        self._group.setExclusive(False)
        for each, segment in self.buttons.items():
            segment.setChecked(each == value)
        self._group.setExclusive(True)


class Notice(QFrame):
    """A message beside the thing it is about, with its mends as buttons. Hidden while it has none."""

    def __init__(self, *, across: bool = False) -> None:
        """With `across`, the buttons stand to the right of the text."""
        super().__init__()
        self._across = across
        self._text = label(wrap=True)
        self._text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._text.setMinimumWidth(1)
        line = row if across else column
        self._mends = line(spacing=4)
        self._box = line(self._text, self._mends, spacing=5)
        self._box.setStretch(0, across)
        self.setLayout(self._box)
        self.buttons: list[QPushButton] = []
        self.hide()

    def text(self) -> str:
        return self._text.text()

    def say(self, text: str, tone: Tone = "error", mends: Iterable[tuple[str, Action]] = ()) -> None:
        before = self.text()
        clear(self._mends)
        self._text.setText(text)
        pressing = tone in ("warning", "error")
        self.buttons = [button(name, action, "" if pressing else "link", name) for name, action in mends]
        for mend in self.buttons:
            mend.setMinimumWidth(0 if self._across else 1)
            self._mends.addWidget(mend)
            mend.show()
            if not pressing:
                self._mends.setAlignment(mend, Qt.AlignmentFlag.AlignRight)
        margin = 7 if pressing else 0
        self._box.setContentsMargins(margin, margin, margin, margin)
        if self.property("tone") != tone:
            restyle(self, tone=tone)
        self.setVisible(bool(text))
        if text and text != before and pressing:
            bring_into_view(self)

    def clear(self) -> None:
        self.say("")


class Fold(QWidget):
    """A heading that opens and closes `body`, with a summary of what is inside."""

    def __init__(self, title: str, body: QWidget) -> None:
        super().__init__()
        self.body = body
        self.header = QToolButton()
        self.header.setProperty("role", "heading")
        self.header.setText(title)
        self.header.setCheckable(True)
        self.header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.toggled.connect(self._refresh)
        self.header.toggled.connect(lambda is_open: bring_into_view(self) if is_open else None)
        self.header.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.summary = ElidedLabel(role="muted")
        self.summary.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        top = row(self.header)
        top.addWidget(self.summary, 1)
        self.setLayout(column(top, body))
        theme.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        is_open = self.header.isChecked()
        self.header.setIcon(theme.icon("chevron-down" if is_open else "chevron-right", "muted"))
        self.body.setVisible(is_open)
