"""Contrast, colours and orientation. They change the view and presentation exports, never the data."""

from __future__ import annotations

from dataclasses import fields
from functools import partial

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QWidget

from desci_core.analysis.display import COLOUR_MAPS, Look, auto_white_balance, histogram
from desci_gui.state.frame_sources import FrameSource, Key, Kind
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest
from desci_gui.views.pictures import Drawing
from desci_gui.widgets.controls import STRETCH, Form, IconButton, boxed, button, column, label, row, tip
from desci_gui.widgets.fields import Dropdown, Number, Text
from desci_gui.widgets.histogram import Histogram


def _summary(drawing: Drawing | None) -> object:
    """All that the controls take from a drawing."""
    if drawing is None:
        return None
    source = drawing.request.main
    return drawing.levels, drawing.main.in_colour, source.kind, source.spectral, source.even, source.axis


class DisplayPanel(QWidget):
    def __init__(self, session: Session, viewpoint: Viewpoint) -> None:
        super().__init__()
        self._session, self._viewpoint = session, viewpoint
        self._counter, self._balancer = Latest(self), Latest(self)
        self._drawing: Drawing | None = None
        self._counted: Key | None = None
        self.histogram = Histogram()
        self.histogram.setToolTip(tip("Drag the handles to set black and white, for all frames alike."))
        self.histogram.dragged.connect(
            lambda black, white: viewpoint.set_levels(self._kind(), (black, white))
        )
        self.black, self.white = Text(), Text()
        for end, (field, name) in enumerate(((self.black, "black"), (self.white, "white"))):
            field.setToolTip(tip(f"The value shown as {name}."))
            field.edited.connect(partial(self._type_level, end))
        self.auto = button("Auto", self.auto_contrast, help="Take black and white from the data (A).")
        self.auto.setCheckable(True)
        self.gamma = Number(0.1, 5, decimals=2, step=0.1)
        self.gamma.edited.connect(lambda gamma: session.change_look(gamma=gamma))
        self.colour_map = Dropdown({name: name.capitalize() for name in COLOUR_MAPS})
        self.colour_map.setToolTip(tip("The colour map for grey pictures."))
        self.colour_map.edited.connect(lambda name: session.change_look(colour_map=name))
        self.rotation = Number(-360, 360, "°", decimals=1, step=45)
        self.rotation.edited.connect(lambda angle: session.change_look(rotation=angle))
        self.flips = {
            name: IconButton(icon, help, partial(self.flip, name), checkable=True)
            for name, icon, help in (
                ("flip_horizontal", "flip-horizontal", "Mirror left to right"),
                ("flip_vertical", "flip-vertical", "Turn upside down"),
            )
        }
        self.red, self.blue = (Number(0.05, 20, decimals=2, step=0.05) for _ in range(2))
        for gain, name in ((self.red, "red"), (self.blue, "blue")):
            gain.setPrefix(f"{name[0].upper()} ")
            gain.setToolTip(tip(f"The gain of {name}."))
            gain.edited.connect(
                lambda: session.change_look(white_balance=(self.red.value(), 1, self.blue.value()))
            )
        self.balance = IconButton("white-balance-auto", "Make the picture's mean colour grey", self._balance)
        self._balance_row = boxed(row(self.red, self.blue, self.balance, spacing=4))
        self._form = Form()
        self._form.add(
            "Gamma", boxed(row(self.gamma, self.colour_map, spacing=4)), "Under 1 lifts the shadows."
        )
        turning = row(
            self.rotation,
            IconButton("rotate-right", "A quarter turn", self.turn),
            *self.flips.values(),
            spacing=3,
        )
        self._form.add("Rotate", boxed(turning), "Clockwise, by any angle: DMD benches often stand at 45°.")
        self._form.add("Balance", self._balance_row, "White balance.")
        self.composite = QCheckBox("Three bands as red, green, blue")
        self.composite.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.composite.setToolTip(tip("In place of the true colours."))
        self.composite.clicked.connect(self._set_composite)
        self.bands = [Dropdown() for _ in range(3)]
        for band, name in zip(self.bands, ("red", "green", "blue"), strict=True):
            band.setToolTip(tip(f"The band shown as {name}, by its wavelength in nm or its number."))
            band.edited.connect(lambda: self._set_composite(True))
        self._bands_row = boxed(row(*self.bands, spacing=3))
        self._form.addRow(self.composite)
        self._form.addRow(self._bands_row)
        self.even = QCheckBox("Even out flicker")
        self.even.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.even.setToolTip(
            tip("Show all frames equally bright, as a swept mask does not. Turn it off to see a flash.")
        )
        self.even.clicked.connect(lambda on: session.change_look(even_flicker=on))
        self._form.addRow(self.even)
        reset = button("Reset", self._reset, "link", "Back to the plain picture.")
        top = row(label("DISPLAY", "heading"), STRETCH, reset)
        self.setLayout(
            column(top, self.histogram, row(self.black, self.auto, self.white), self._form, spacing=5)
        )
        session.look_changed.connect(self._refresh)
        self.follow(None)

    def auto_contrast(self) -> None:
        self._viewpoint.set_levels(self._kind(), None)

    def turn(self) -> None:
        self._session.change_look(rotation=self._session.look.rotation + 90)

    def flip(self, name: str) -> None:
        self._session.change_look(**{name: not getattr(self._session.look, name)})

    def follow(self, drawing: Drawing | None) -> None:
        """Show the histogram and levels of what the stage has drawn."""
        before, self._drawing = self._drawing, drawing
        self.setEnabled(drawing is not None)
        if drawing is None:
            self._counted = None
            self._counter.discard()
            self.histogram.set_counts(np.zeros(0, np.intp), (0, 1))
        elif (
            key := (*drawing.request.main.key(drawing.request.index), drawing.request.main.even)
        ) != self._counted:
            self._counted, request = key, drawing.request
            self._counter.submit(lambda: histogram(request.main.shown(request.index), 96), self._show_counts)
        if drawing is None or _summary(before) != _summary(drawing):
            self._refresh()

    def _set_composite(self, on: bool) -> None:
        self._session.change_look(composite=[band.value() for band in self.bands] if on else None)
        if on:
            self._viewpoint.change(spectral="colour")

    def _show_composite(self, source: FrameSource | None) -> None:
        axis, composite = source.axis if source and source.spectral else None, self._session.look.composite
        chosen = axis is not None and composite is not None and max(composite) < axis.count
        self._form.setRowVisible(self.composite, axis is not None)
        self._form.setRowVisible(self._bands_row, chosen)
        self.composite.setChecked(chosen)
        if axis is not None:
            rising = sorted(range(axis.count), key=axis.position)
            spread_out = [rising[axis.count * sixths // 6] for sixths in (5, 3, 1)]
            for band, value in zip(
                self.bands, composite if chosen and composite else spread_out, strict=True
            ):
                band.set_choices({each: f"{axis.position(each):.4g}" for each in range(axis.count)})
                band.set_value(value)

    def _kind(self) -> Kind:
        return self._drawing.request.main.kind if self._drawing else "scene"

    def _show_counts(self, counted: tuple[NDArray[np.intp], NDArray[np.float64]]) -> None:
        counts, edges = counted
        self.histogram.set_counts(counts, (float(edges[0]), float(edges[-1])))

    def _type_level(self, end: int, text: str) -> None:
        levels = list(self._drawing.levels if self._drawing else (0, 1))
        try:
            levels[end] = float(text.replace(",", "."))
        except ValueError:
            levels[end] = np.nan
        if -np.inf < levels[0] < levels[1] < np.inf:
            self._viewpoint.set_levels(self._kind(), (levels[0], levels[1]))
        self._refresh()

    def _balance(self) -> None:
        if self._drawing is not None:
            request = self._drawing.request
            self._balancer.submit(
                lambda: auto_white_balance(request.main.colours(request.index, request.look.composite)),
                lambda gains: self._session.change_look(white_balance=gains),
            )

    def _reset(self) -> None:
        self.auto_contrast()
        self._session.change_look(**{item.name: item.default for item in fields(Look)})

    def _refresh(self) -> None:
        look, drawing = self._session.look, self._drawing
        chosen = self._viewpoint.levels.get(self._kind())
        levels = chosen or (drawing.levels if drawing else None)
        self.auto.setChecked(chosen is None and drawing is not None)
        self.black.set_value(f"{levels[0]:.4g}" if levels else "")
        self.white.set_value(f"{levels[1]:.5g}" if levels else "")
        self.histogram.set_levels(levels or (0, 1), look.gamma)
        self.gamma.set_value(look.gamma)
        self.colour_map.set_value(look.colour_map)
        self.rotation.set_value(look.rotation)
        for name, flip in self.flips.items():
            flip.setChecked(getattr(look, name))
        self.red.set_value(look.white_balance[0])
        self.blue.set_value(look.white_balance[2])
        in_colour = drawing is not None and drawing.main.in_colour
        self._form.setRowVisible(self._balance_row, in_colour)
        self.colour_map.setVisible(not in_colour)
        source = drawing.request.main if drawing else None
        self._form.setRowVisible(self.even, bool(source and source.kind == "scene" and not source.spectral))
        self.even.setChecked(source is not None and source.even)
        self._show_composite(source)
