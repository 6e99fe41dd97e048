"""The tabs above the picture, and the controls that belong to each."""

from __future__ import annotations

from typing import get_args

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QCheckBox, QTabBar, QWidget

from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Side, Tab, Viewpoint
from desci_gui.views.pictures import BAD_PIXEL_COLOURS
from desci_gui.widgets.controls import (
    STRETCH,
    Action,
    IconButton,
    Segments,
    boxed,
    button,
    column,
    label,
    row,
    tip,
)
from desci_gui.widgets.fields import Dropdown
from desci_gui.widgets.wrapping import WrappingRow

TABS: tuple[Tab, ...] = get_args(Tab)
_TAB_HELP = {
    "result": "The reconstruction, beside its snapshot.",
    "compare": "Any two of runs, truth and snapshot.",
    "montage": "Every frame or band at once. Click one to open it.",
    "snapshot": "What the camera recorded, with its bad pixels marked.",
    "masks": "The masks as they are used, after every correction.",
}


def _side_name(side: Side) -> str:
    return side.name if isinstance(side, Run) else side.capitalize()


class Toolbar(QWidget):
    def __init__(self, session: Session, viewpoint: Viewpoint, fit: Action, toggle_region: Action) -> None:
        super().__init__()
        self._session, self._viewpoint = session, viewpoint
        self.tabs = QTabBar()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.tabs.setUsesScrollButtons(False)
        for tab in TABS:
            self.tabs.addTab(tab.capitalize())
        self.tabs.currentChanged.connect(lambda place: viewpoint.change(tab=TABS[place]))
        self.spectral = Segments(
            {
                "colour": ("Colour", "All bands as one colour picture."),
                "band": ("One band", "A band at a time."),
            }
        )
        self.spectral.chosen.connect(lambda mode: viewpoint.change(spectral=mode))
        self.region = button(
            "Region", toggle_region, help="Drag on the picture to solve only a part of it (R)."
        )
        self.region.setCheckable(True)
        fitter = IconButton("fit-to-screen-outline", "Fit the picture to the view (F)", fit)
        self.measure = button(
            "Measure", self.toggle_measuring, help="Lengths, lines, speeds and spectra (M)."
        )
        self.measure.setCheckable(True)
        tools = boxed(row(self.spectral, self.region, self.measure, fitter, margin=2))
        top = boxed(WrappingRow(self.tabs, STRETCH, tools, margins=(4, 0, 6, 0)))
        self._compare_bar, self._sensor_bar = self._build_compare_bar(), self._build_sensor_bar()
        self.setLayout(column(top, self._compare_bar, self._sensor_bar, spacing=0))
        session.runs_changed.connect(self.refresh)
        viewpoint.changed.connect(self.refresh)

    def _build_compare_bar(self) -> QWidget:
        self.left, self.right = Dropdown(), Dropdown()
        for choice in (self.left, self.right):
            choice.setMinimumContentsLength(15)
        self.left.edited.connect(lambda side: self._viewpoint.change(left=side))
        self.right.edited.connect(lambda side: self._viewpoint.change(right=side))
        self.comparison = Segments(
            {
                "pair": ("Side by side", "Zoom and pan are linked."),
                "wipe": ("Wipe", "Drag the line across the picture."),
                "difference": ("Difference", "The second minus the first."),
            }
        )
        self.comparison.chosen.connect(lambda mode: self._viewpoint.change(comparison=mode))
        return boxed(WrappingRow(self.left, label("and", "muted"), self.right, self.comparison))

    def _build_sensor_bar(self) -> QWidget:
        self.sensor = Segments(
            {
                "calibrated": ("Calibrated", "After the dark frame, offset and flat field."),
                "raw": ("As recorded", "The file's own values."),
                "dark": ("Dark", "The dark frame, averaged. Add one under Data."),
                "flat": ("Flat", "The flat field, averaged. Add one under Data."),
                "side": ("Second camera", "The uncoded camera's picture, as it was taken."),
            }
        )
        self.sensor.chosen.connect(lambda view: self._viewpoint.change(sensor=view))
        self.mark = QCheckBox("Mark")
        self.mark.setToolTip(tip("Colour the pixels that are left out of the fit."))
        self.mark.clicked.connect(lambda on: self._viewpoint.change(mark_bad_pixels=on))
        key = label(role="muted")
        key.setTextFormat(Qt.TextFormat.RichText)
        swatches = (
            f"<span style='color: rgb{colour}'>■</span> {name.replace('nan', 'NaN')}"
            for name, colour in BAD_PIXEL_COLOURS.items()
        )
        key.setText("&nbsp; ".join(swatches))
        return boxed(WrappingRow(self.sensor, STRETCH, boxed(row(self.mark, key))))

    def toggle_measuring(self) -> None:
        viewpoint, drawn = self._viewpoint, self._session.measurements
        if viewpoint.tool is not None:
            viewpoint.change(tool=None)
        elif self._session.shown is not None:
            viewpoint.change(tool="track" if drawn.tracks else "line", tab="result")

    def choose(self, tab: Tab) -> None:
        if self.tabs.isTabEnabled(TABS.index(tab)):
            self._viewpoint.change(tab=tab)

    def refresh(self) -> None:
        viewpoint, capture, run = self._viewpoint, self._session.capture, self._session.shown
        sides, on_capture = viewpoint.sides(), viewpoint.on_capture
        obstacles = {
            "compare": len(sides) < 2 and "Reconstruct first: there is nothing to compare yet.",
            "montage": run is None and "Reconstruct first.",
            "snapshot": not on_capture and "This needs the snapshot and its masks to be open.",
            "masks": not on_capture and "This needs the snapshot and its masks to be open.",
        }
        if obstacles.get(viewpoint.tab):
            viewpoint.tab = "result"
        with QSignalBlocker(self.tabs):
            for place, tab in enumerate(TABS):
                self.tabs.setTabEnabled(place, not obstacles.get(tab))
                self.tabs.setTabToolTip(place, tip(obstacles.get(tab) or f"{_TAB_HELP[tab]} ({place + 1})"))
            self.tabs.setCurrentIndex(TABS.index(viewpoint.tab))
        labels = (run and (run.result or run.setup)) or capture
        spectral = labels is not None and labels.camera.spectral
        self.spectral.setVisible(
            spectral and (viewpoint.tab == "compare" or (viewpoint.tab == "result" and bool(run)))
        )
        self.spectral.set_value(viewpoint.spectral)
        self.region.setVisible(on_capture and viewpoint.tab != "montage")
        self.measure.setVisible(run is not None)
        self.measure.setChecked(viewpoint.tool is not None)
        self._compare_bar.setVisible(viewpoint.tab == "compare")
        self._sensor_bar.setVisible(viewpoint.tab == "snapshot")
        for choice, side in zip((self.left, self.right), viewpoint.compared(), strict=True):
            choice.set_choices({each: _side_name(each) for each in sides})
            choice.set_value(side)
        self.comparison.set_value(viewpoint.comparison)
        self.sensor.set_value(viewpoint.sensor)
        self.mark.setChecked(viewpoint.mark_bad_pixels)
        self.sensor.buttons["side"].setVisible(capture is not None and capture.has_side)
        for name in ("dark", "flat"):
            self.sensor.buttons[name].setEnabled(getattr(capture and capture.sensor, name, None) is not None)
