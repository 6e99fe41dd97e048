"""The form that says what kind of bench is to be calibrated."""

from __future__ import annotations

import re
from typing import get_args

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desci_core.acquisition.device import Device
from desci_core.acquisition.drivers.simulated import LINES, SimulatedBench
from desci_core.acquisition.guided import Outline
from desci_core.cameras import CAMERAS
from desci_core.errors import InputError
from desci_core.optics import BayerPattern
from desci_gui.widgets.controls import Form, Segments, boxed, column, label, row
from desci_gui.widgets.fields import Dropdown, Number, Text


class OutlineForm(QWidget):
    changed = Signal()

    def __init__(self, device: Device | None) -> None:
        super().__init__()
        # A sweep is calibrated as a prism is, but against time, which no lamp gives.
        cameras = [camera for camera in CAMERAS.values() if camera.spectral or not camera.shear]
        self.system = Segments({camera.name: (camera.title, camera.story) for camera in cameras})
        self.patterns, self.bayer = Number(2, 1024), Dropdown({name: name for name in get_args(BayerPattern)})
        self.lines, self.step = Text("450, 532, 635"), Number(1, 16, "px")
        self.first, self.last = Number(1, 1e5, decimals=1), Number(1, 1e5, "nm", decimals=1)
        self.element = Dropdown({False: "A prism", True: "A grating"})
        self._span = boxed(row(self.first, label("to"), self.last))
        self._form = form = Form()
        form.add("Patterns", self.patterns, "How many masks one exposure runs through.")
        form.add("Mosaic", self.bayer, "The colours of the top left 2×2 pixels.")
        form.add(
            "Lines, nm", self.lines, "Two or more known wavelengths, far apart. A third checks the others."
        )
        form.add("Range", self._span, "The wavelengths that the bench's filters let through to the sensor.")
        form.add("Band step", self.step, "From one band to the next: about the side of a mask element.")
        form.add("Spread by", self.element, "A grating spreads evenly. A prism spreads blue more than red.")
        self.setLayout(column(self.system, form))
        self._suggest(device)
        self.system.chosen.connect(self._edited)
        for field in (self.patterns, self.bayer, self.lines, self.step, self.first, self.last, self.element):
            field.edited.connect(self._edited)
        self._edited()

    def _suggest(self, device: Device | None) -> None:
        usual = Outline()
        patterns, span = usual.patterns, usual.span
        if device is not None and device.bayer:
            self.system.set_value("bayer")
            self.bayer.set_value(device.bayer)
        if isinstance(device, SimulatedBench):
            self.system.set_value(device.system)
            self.lines.set_value(", ".join(f"{line:g}" for line in LINES))
            patterns, span = device.patterns, (device.wavelengths[0], device.wavelengths[-1])
        for field, value in zip(
            (self.patterns, self.step, self.first, self.last), (patterns, usual.step, *span), strict=True
        ):
            field.set_value(value)

    def _edited(self) -> None:
        camera = CAMERAS[self.system.value()]
        for field in (self.lines, self._span, self.step, self.element):
            self._form.setRowVisible(field, camera.spectral)
        self._form.setRowVisible(self.patterns, not camera.spectral)
        self._form.setRowVisible(self.bayer, camera.coloured)
        self.changed.emit()

    def outline(self) -> Outline:
        camera = CAMERAS[self.system.value()]
        words = re.split(r"[\s,;]+", self.lines.text().lower().replace("nm", " ")) if camera.spectral else []
        try:
            lines = tuple(map(float, filter(None, words)))
        except ValueError:
            raise InputError(
                "The lines are not numbers.", "Give them in nm, such as 450, 532, 635."
            ) from None
        return Outline(
            system=camera.name,
            bayer=self.bayer.value() if camera.coloured else None,
            patterns=self.patterns.number(),
            lines=lines,
            span=(self.first.number(), self.last.number()),
            step=self.step.number(),
            grating=self.element.value(),
        )
