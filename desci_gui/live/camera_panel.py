"""Which camera, and its controls. Nothing looks for one until Connect is pressed."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from desci_core.acquisition.device import CameraChoice, Controls
from desci_core.acquisition.drivers import open_camera
from desci_core.acquisition.drivers.folder import Folder
from desci_core.arrays import Region
from desci_core.capture import Setup
from desci_gui.dialogs import questions
from desci_gui.live.link import Link
from desci_gui.recording.choices import FolderField, read_like
from desci_gui.state.preferences import Preferences
from desci_gui.tasks import explain
from desci_gui.widgets.controls import Form, Notice, boxed, button, column, label, row, tip
from desci_gui.widgets.fields import Dropdown, Number, Text
from desci_gui.widgets.unfinished import unfinished

SOURCES = {
    "simulated": "Simulated: video",
    "simulated:colour": "Simulated: colour",
    "simulated:spectral": "Simulated: spectra",
    "basler": "Basler",
    "micro-manager": "Micro-Manager",
    "folder": "A watched folder",
}
_TRIGGERS = {"free": "Free run", "software": "Software", "external": "External"}
_LARGEST = 1e9


class _ConfigurationField(FolderField):
    def _browse(self) -> None:
        kinds = questions.kinds_of("Hardware configurations", ".cfg")
        if path := questions.choose_file(self, self._title, self._start, kinds):
            self.set_path(path)


def _region_text(region: Region | None) -> str:
    return "" if region is None else f"{region.top}, {region.left}, {region.height}, {region.width}"


class CameraPanel(QWidget):
    def __init__(self, link: Link, preferences: Preferences, known: Callable[[], Setup | None]) -> None:
        """`known` gives the main window's setup, like which a folder's files are read."""
        super().__init__()
        self._link, self._preferences, self._known = link, preferences, known
        self.source = Dropdown(SOURCES)
        self.source.setAccessibleName("Camera")
        self.source.set_value(preferences.text("camera/source"))
        self.source.edited.connect(self._source_changed)
        self.connect_button = button("Connect", self.toggle)
        self.folder = FolderField("The folder that the camera saves to", preferences.folder())
        self.configuration = _ConfigurationField("Micro-Manager's hardware configuration", Path.home())
        self.configuration.text.setPlaceholderText("Its .cfg file")
        self._places = {"folder": self.folder, "micro-manager": self.configuration}
        for kind, field in self._places.items():
            field.text.setText(preferences.text(f"camera/{kind}"))
        self.notice = Notice()
        self.exposure, self.gain = Number(0, _LARGEST, "ms", decimals=3), Number(0, _LARGEST, decimals=1)
        self.trigger, self.bits, self.region = Dropdown(), Dropdown(), Text("The whole sensor")
        self.exposure.edited.connect(lambda milliseconds: self._adjust(exposure=milliseconds / 1000))
        self.gain.edited.connect(lambda gain: self._adjust(gain=gain))
        self.trigger.edited.connect(lambda trigger: self._adjust(trigger=trigger))
        self.bits.edited.connect(lambda bits: self._adjust(bits=bits))
        self.region.edited.connect(self._set_region)
        self.fire = button("Fire", self._fire, help="Take one frame now.")
        self._form = form = Form()
        form.add("Exposure", self.exposure, "It must span one whole run through the masks.")
        form.add("Gain", self.gain, "The lowest gives the least noise, if there is light enough.")
        triggers = boxed(row(self.trigger, self.fire))
        form.add("Trigger", triggers, "What starts an exposure. With a DMD, its trigger output: External.")
        form.add("Region", self.region, "Top, left, height and width on the sensor. Empty for all of it.")
        form.add("Depth", self.bits, "Fewer bits give more frames a second, and a worse result.")
        self.controls = boxed(form)
        top = row(self.source, self.connect_button)
        self.setLayout(
            column(label("CAMERA", "heading"), top, *self._places.values(), self.notice, self.controls)
        )
        link.changed.connect(self._refresh)
        link.failed.connect(self._say)
        self._refresh()

    def toggle(self) -> None:
        if self._link.feed or self._link.connecting:
            self._link.close()
        else:
            self.open(self.source.value())

    def open(self, name: str) -> None:
        """`name` is one of `SOURCES`, or says which camera of its driver is meant."""
        self.source.set_value(kind := name if name in SOURCES else name.partition(":")[0])
        self.notice.clear()
        self._preferences.set("camera/source", kind)
        place = self._places[kind].path if kind in self._places else None
        if kind in self._places and place is None:
            wanted = "folder that the camera saves to" if kind == "folder" else "hardware configuration"
            self._link.close()
            self.notice.say(f"Choose the {wanted}, then connect.", "info")
        elif kind == "micro-manager" and self.configuration.text.text().strip() == "demo":
            self._link.open(partial(open_camera, f"{kind}:demo"))
        elif place is None:
            self._link.open(partial(open_camera, name))
        else:
            self._preferences.set(f"camera/{kind}", str(place))
            known = self._known()
            folder = partial(Folder, read_like(place, known), known)
            self._link.open(folder if kind == "folder" else partial(open_camera, f"{kind}:{place}"))

    def _source_changed(self) -> None:
        self.notice.clear()
        self._link.close()

    def _say(self, error: Exception) -> None:
        if isinstance(error, CameraChoice):
            mends = [(title, partial(self.open, name)) for name, title in error.names.items()]
            self.notice.say(f"{error.cause} Choose one.", "warning", mends)
        else:
            self.notice.say(explain(error))

    def _adjust(self, **changes: object) -> None:
        self.notice.clear()
        self._link.adjust(**changes)

    def _fire(self) -> None:
        if (device := self._link.device) is not None:
            self._link.handle(device.trigger)

    def _set_region(self, text: str) -> None:
        numbers, device = re.split(r"[\s,;]+", text), self._link.device
        if not text and device is not None and device.abilities.sensor is not None:
            self._adjust(region=Region(0, 0, *device.abilities.sensor))
        elif len(numbers) == 4 and all(each.isdecimal() for each in numbers):
            self._adjust(region=Region(*map(int, numbers)))
        else:
            unfinished.refuse()
            self.notice.say("A region is four whole numbers: top, left, height and width.")

    def _refresh(self) -> None:
        link, device = self._link, self._link.device
        self.connect_button.setText("Cancel" if link.connecting else "Disconnect" if device else "Connect")
        for widget in (self.source, self.connect_button, self.controls):
            widget.setEnabled(not link.busy)
        self.connect_button.setToolTip(tip(link.busy and f"Stop {link.busy} first."))
        for kind, field in self._places.items():
            field.setVisible(kind == self.source.value())
            field.setEnabled(device is None and not link.connecting)
        self.controls.setVisible(device is not None and device.controls != Controls())
        if device is None:
            return
        can, now = device.abilities, device.controls
        for number, limits, value, factor in (
            (self.exposure, can.exposure, now.exposure, 1000),
            (self.gain, can.gain, now.gain, 1),
        ):
            self._form.setRowVisible(number, limits is not None)
            if limits is not None and value is not None:
                number.blockSignals(True)
                # Rounded inwards, so that the ends of the field are values that the camera takes.
                slack = 0.499 * 10.0 ** -number.decimals()
                number.setRange(factor * limits[0] + slack, factor * limits[1] - slack)
                number.blockSignals(False)
                number.set_value(factor * value)
        self.gain.setSuffix(can.gain_unit and f" {can.gain_unit}")
        self.trigger.set_choices({name: _TRIGGERS[name] for name in can.triggers})
        self.trigger.set_value(now.trigger)
        self.fire.setVisible(now.trigger == "software")
        self.bits.set_choices({bits: f"{bits} bits" for bits in can.bits})
        self.bits.set_value(now.bits)
        self._form.setRowVisible(self.bits, len(can.bits) > 1)
        self.region.set_value(_region_text(now.region))
