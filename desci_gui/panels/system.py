"""Which camera took the snapshot, and the geometry that goes with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, cast, get_args

from PySide6.QtWidgets import QLabel, QWidget

from desci_core.axis import TIME_UNITS, time_unit
from desci_core.cameras import CAMERAS
from desci_core.errors import InputError
from desci_core.io.tables import parse_numbers, parse_wavelengths
from desci_core.optics import BayerPattern
from desci_gui.dialogs import questions
from desci_gui.panels.failures import FailureNotice
from desci_gui.state.loader import GEOMETRY, Loader
from desci_gui.state.preferences import Preferences
from desci_gui.state.session import Session
from desci_gui.tasks import Latest
from desci_gui.widgets.controls import Form, IconButton, Notice, Segments, boxed, column, label, row
from desci_gui.widgets.fields import Dropdown, Number, Text


def _listed(numbers: Sequence[float] | None) -> str:
    return " ".join(f"{number:.6g}" for number in numbers or ())


def _span_or_list(wavelengths: Sequence[float] | None) -> str:
    if wavelengths and len({round(after - before, 4) for before, after in pairwise(wavelengths)}) == 1:
        return f"{wavelengths[0]:.6g}:{wavelengths[-1]:.6g}"
    return _listed(wavelengths)


class SystemPanel(QWidget):
    def __init__(self, session: Session, loader: Loader, preferences: Preferences) -> None:
        super().__init__()
        self._session, self._loader, self._preferences = session, loader, preferences
        self._reader = Latest(self)
        self.system = Segments({name: (camera.title, camera.story) for name, camera in CAMERAS.items()})
        self.system.chosen.connect(self._choose_system)
        self.bayer = Dropdown({pattern: pattern for pattern in get_args(BayerPattern)})
        self.bands = Number(0, 4096, unset="auto")
        self.step = Text("px")
        self.direction = Dropdown({"right": "→ right", "left": "← left", "down": "↓ down", "up": "↑ up"})
        self.stack = Dropdown(
            {
                None: "auto",
                "scene": "As on the scene",
                "sensor": "As on the sensor",
                "dual": "Between two prisms",
            }
        )
        self.shots = Number(1, 4096)
        self.wavelengths = Text("450:650, or a list")
        self.exposure = Number(0, 1e7, decimals=6, unset="not known")
        self.time_unit = Dropdown({name: name for name in TIME_UNITS})
        self.time_unit.set_value("ms")
        self.time_unit.setFixedWidth(self.fontMetrics().horizontalAdvance("ms") + 34)
        self.order = Dropdown(
            {
                "forward": "Forward", "reversed": "Reversed", "alternating": "Alternating",
                "alternating-reversed": "Alternating, first reversed",
            }
        )  # fmt: skip
        browse = IconButton(
            "folder-open-outline", "Read the wavelengths from a file", self._browse_wavelengths
        )
        self._form = Form()
        self._rows: dict[str, QWidget] = {}
        for name, title, field, help in (
            ("bayer", "Pattern", self.bayer, "The sensor's top-left 2×2 pixels, row by row."),
            ("bands", "Bands", self.bands, "How many wavelengths or moments to separate."),
            ("step", "Step, px", self.step, "How far each band or frame is moved beyond the one before. "
             "Fractions are fine. If the steps are uneven, list every offset."),
            ("direction", "Dispersion", self.direction, "Which way later bands or frames are moved."),
            ("stack", "Mask stack", self.stack, "Whether the masks already include that movement."),
            ("shots", "Shots", self.shots, "Snapshots or views of one scene, each through its own mask."),
            ("wavelengths", "λ, nm", boxed(row(self.wavelengths, browse, spacing=2)),
             "The wavelengths: first:last for even steps, one number a band, or a file."),
            ("exposure", "Exposure", boxed(row(self.exposure, self.time_unit, spacing=2)),
             "How long one snapshot lasts. It gives frames their times."),
            ("frame_order", "Frame order", self.order, "A swept mask runs backwards on every other snapshot. "
             "Changing this needs no new run."),
        ):  # fmt: skip
            self._form.add(title, field, help)
            self._rows[name] = field
        for name in ("bayer", "bands", "direction", "stack", "shots"):
            getattr(self, name).edited.connect(lambda value, name=name: loader.change(**{name: value}))
        self.step.edited.connect(self._set_step)
        self.wavelengths.edited.connect(self._set_wavelengths)
        self.exposure.edited.connect(self._set_exposure)
        self.time_unit.edited.connect(self._set_exposure)
        self.order.edited.connect(lambda order: loader.change(frame_order=order))
        self.notice = FailureNotice(session, loader, GEOMETRY | {"wavelengths", "exposure", "frame_order"})
        self.notes = Notice()
        self.setLayout(
            column(label("SYSTEM", "heading"), self.system, self.notice, self._form, self.notes, spacing=5)
        )
        loader.changed.connect(self._refresh)
        self._refresh()

    def _choose_system(self, system: str) -> None:
        self._loader.change(**dict.fromkeys(GEOMETRY, None) | {"system": system})

    def _set_exposure(self) -> None:
        if (number := self.exposure.number()) or self._loader.attempt.exposure:
            self._loader.change(
                exposure=number and float(f"{number * TIME_UNITS[self.time_unit.value()]:.12g}")
            )

    def _set_step(self, text: str) -> None:
        def apply(numbers: Sequence[float]) -> None:
            if len(numbers) > 1:
                self._loader.change(step=None, band_offsets=numbers, bands=None)
            else:
                self._loader.change(step=numbers[0] if numbers else None, band_offsets=None)

        self._parse("step", text, parse_numbers, apply)

    def _set_wavelengths(self, text: str) -> None:
        self._parse("wavelengths", text, parse_wavelengths, self._use_wavelengths)

    def _use_wavelengths(self, wavelengths: Sequence[float]) -> None:
        self._loader.change(wavelengths=wavelengths or None)

    def _browse_wavelengths(self) -> None:
        if path := questions.choose_file(self, "Wavelengths", self._preferences.folder()):
            read = partial(parse_wavelengths, str(path))
            self._reader.submit(read, self._use_wavelengths, partial(self._refuse, "wavelengths"))

    def _parse(
        self, field: str, text: str, parse: Callable[[str], Any], apply: Callable[[Sequence[float]], None]
    ) -> None:
        """At once, so that a command which entered the text finds the change under way."""
        try:
            numbers = parse(text) if text else ()
        except InputError as error:
            self._refuse(field, error)
        else:
            apply(numbers)

    def _refuse(self, field: str, error: Exception) -> None:
        if isinstance(error, InputError):
            error.field = field
        self._loader.refuse(error)

    def _refresh(self) -> None:
        loader, capture = self._loader, self._session.capture
        if loader.busy:
            return
        settled = loader.settled
        setup = capture.resolved if capture and settled else loader.attempt
        system = setup.system or (
            "cassi" if loader.failure and loader.failure.field in GEOMETRY - {"system"} else None
        )
        self.system.set_value(system)
        self.setEnabled(setup.snapshot is not None)
        camera = CAMERAS.get(system or "")
        one_mask = capture is not None and settled and capture.masks.ndim == 2
        for name, field in self._rows.items():
            needless = one_mask and name in ("stack", "shots")
            self._form.setRowVisible(field, camera is not None and name in camera.fields and not needless)
        if camera is not None and camera.shear:
            for field, title in ((self.bands, f"{camera.noun}s"), (self.direction, camera.shear)):
                cast(QLabel, self._form.labelForField(field)).setText(title.capitalize())
        self.bayer.set_value(setup.bayer)
        self.bands.set_value(setup.bands)
        self.step.set_value(_listed(setup.band_offsets if setup.step is None else [setup.step]))
        self.direction.set_value(setup.direction)
        self.stack.set_value(setup.stack)
        self.shots.set_value(setup.shots)
        self.wavelengths.set_value(_span_or_list(setup.wavelengths))
        size = TIME_UNITS[self.time_unit.value()]
        if setup.exposure and not 0.1 <= setup.exposure / size < 1e5:
            self.time_unit.set_value(time_unit(setup.exposure))
        self.exposure.set_value(setup.exposure and setup.exposure / TIME_UNITS[self.time_unit.value()])
        self.order.set_value(setup.frame_order)
        self.notes.say("\n".join(capture.notes) if capture and settled else "", "info")
