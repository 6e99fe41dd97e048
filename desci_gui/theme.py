"""The dark and the light theme: colours, style sheet and icons."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from string import Template
from typing import cast

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from desci_core.paths import RESOURCES


@dataclass(frozen=True)
class Colours:
    name: str
    canvas: str
    """Behind pictures."""
    panel: str
    field: str
    raised: str
    line: str
    text: str
    muted: str
    faint: str
    accent: str
    on_accent: str
    selected: str
    good: str
    warning: str
    error: str
    error_ground: str
    warning_ground: str
    series: tuple[str, ...]
    """For curves and probes."""


DARK = Colours(
    name="dark", canvas="#101216", panel="#1b1e24", field="#14161b", raised="#2a2f38", line="#323843",
    text="#e3e6ec", muted="#9ba4b3", faint="#626b7a", accent="#58a6ff", on_accent="#06182e",
    selected="#233a57", good="#5ccb8e", warning="#f0bd5c", error="#ff9088", error_ground="#3a2225",
    warning_ground="#362e1d",
    series=("#58a6ff", "#ffa94d", "#5ccb8e", "#f783ac", "#b197fc", "#ffe066", "#4dd4dc", "#ff7b6b"),
)  # fmt: skip
LIGHT = Colours(
    name="light", canvas="#e4e7ec", panel="#f7f8fa", field="#ffffff", raised="#e9ecf1", line="#d0d5dd",
    text="#1c222b", muted="#586273", faint="#98a0ad", accent="#1668cf", on_accent="#ffffff",
    selected="#d8e7fb", good="#187a45", warning="#865800", error="#b3261e", error_ground="#fce9e7",
    warning_ground="#fcf2d9",
    series=("#1668cf", "#d96a00", "#1a8f50", "#d1317a", "#7048e8", "#a08400", "#0b8e9a", "#d6402f"),
)  # fmt: skip
THEMES = {colours.name: colours for colours in (DARK, LIGHT)}


class Theme(QObject):
    """The colours in use. Whatever paints by hand reads `colours` and listens to `changed`."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.colours = DARK

    def apply(self, name: str) -> None:
        app = cast(QApplication, QApplication.instance())
        colours = THEMES.get(name, DARK)
        if colours is self.colours and app.styleSheet():
            return
        self.colours = colours
        if not app.styleSheet():
            app.setStyle("Fusion")
        app.setPalette(_palette(colours))
        sheet = Template((RESOURCES / "style.qss").read_text(encoding="utf-8"))
        app.setStyleSheet(sheet.substitute(asdict(colours), resources=RESOURCES.as_posix()))
        self.changed.emit()

    def series(self, index: int) -> str:
        return self.colours.series[index % len(self.colours.series)]

    def icon(self, name: str, role: str = "text") -> QIcon:
        """A Material Design icon in one of the theme's colours."""
        import qtawesome

        colour = getattr(self.colours, role)
        return qtawesome.icon(f"mdi6.{name}", color=colour, color_disabled=self.colours.faint)


theme = Theme()


def app_icon() -> QIcon:
    return QIcon(str(RESOURCES / "icon.svg"))


def _palette(colours: Colours) -> QPalette:
    palette = QPalette(QColor(colours.raised), QColor(colours.panel))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), colours.text),
        ((role.Base,), colours.field),
        ((role.AlternateBase, role.ToolTipBase), colours.panel),
        ((role.Highlight, role.Link, role.Accent), colours.accent),
        ((role.HighlightedText,), colours.on_accent),
        ((role.PlaceholderText,), colours.faint),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(colours.faint))
    return palette
