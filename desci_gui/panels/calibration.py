"""The corrections made before solving. None of them changes a file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial

from PySide6.QtWidgets import QCheckBox, QWidget

from desci_core.capture import Capture, Setup
from desci_gui.panels.failures import FailureNotice
from desci_gui.state.loader import GEOMETRY, Loader
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.widgets.controls import STRETCH, Fold, Form, Notice, boxed, button, column, label, row, tip
from desci_gui.widgets.fields import Dropdown, Number, Text

_ELSEWHERE = GEOMETRY | {
    "snapshot",
    "mask",
    "truth",
    "dark",
    "flat",
    "white",
    "side",
    "side_response",
    "use_side",
    "pixel_size",
    "wavelengths",
    "exposure",
    "frame_order",
}
_OWN = {item.name: item.default for item in fields(Setup) if item.name not in _ELSEWHERE | {"use_truth"}}
_STEP_NAMES = {
    "dark": "dark", "offset": "offset", "flat": "flat", "crop": "region", "first_mask": "mask range",
    "mask_count": "mask range", "mask_step": "moving mask", "transpose_masks": "transposed",
    "flip_masks": "flipped", "mask_shift": "shifted", "align": "aligned", "invert_masks": "inverted",
    "mask_order": "reordered", "even_exposure": "evened",
}  # fmt: skip


def _numbers(text: str, kind: Callable[[str], float]) -> object:
    """What is no list of numbers stays text, for `Setup` to refuse in its own words."""
    try:
        return tuple(kind(word) for word in text.replace(",", " ").split()) or None
    except ValueError:
        return text


class CalibrationPanel(QWidget):
    def __init__(self, session: Session, loader: Loader, viewpoint: Viewpoint) -> None:
        super().__init__()
        self._session, self._loader, self._viewpoint = session, loader, viewpoint
        self.fields: dict[str, Number | Dropdown | Text | QCheckBox] = {}
        self._form = Form()
        self._add("offset", "Dark level", Number(0, 1e9, "counts", decimals=4, unset="none"),
                  "A constant taken off every pixel, besides any dark frame.")  # fmt: skip
        self._add("saturation", "Clips at", Number(0, 1e12, "counts", decimals=4, unset="auto"),
                  "Pixels at or above this recorded value are left out of the fit.")  # fmt: skip
        self._add(
            "find_bad_pixels", "", QCheckBox("Leave out bad pixels"), "Find saturated, hot and dead pixels."
        )
        self._add("crop", "Region", Text("top left height width"),
                  "The part to solve, in pixels. Or press Region and drag on the picture.")  # fmt: skip
        self._add("even_exposure", "", QCheckBox("Even out the exposure"),
                  "Divide each frame by its measured exposure, in the numbers too. For a swept mask, which "
                  "dwells at its ends.")  # fmt: skip
        self._form.addRow(label("Masks", "muted"))
        self._add(
            "first_mask", "First", Number(1, 4096), "The first mask of the file to use, counted from 1."
        )
        self._add("mask_count", "Count", Number(0, 4096, unset="all"), "How many frames one snapshot holds.")
        self._add("mask_order", "Order", Text("as in the file"),
                  "The masks in the order of time, counted from 1, such as 1 3 2 4.")  # fmt: skip
        self._add("mask_step", "Travel, px", Text("down right"),
                  "For one mask on a moving stage: how far it goes each frame. Set Count too.")  # fmt: skip
        self._add(
            "mask_shift", "Shift, px", Text("down right"), "Move the masks by this much; fractions are fine."
        )
        flips = {None: "No", "rows": "Upside down", "columns": "Left to right", "both": "Both ways"}
        self._add("flip_masks", "Flip", Dropdown(flips), "For masks that were saved mirrored.")
        self._add(
            "transpose_masks", "", QCheckBox("Swap rows and columns"), "For masks that were saved transposed."
        )
        self._add("invert_masks", "", QCheckBox("Swap open and closed"), "For masks saved inverted.")
        self._add("align", "", QCheckBox("Align to the snapshot"),
                  "Measure any shift, rotation, scale and distortion, and undo them.")  # fmt: skip
        self._add("calibrate_masks", "", QCheckBox("Apply dark and flat to them"),
                  "For masks that are raw frames of the same camera.")  # fmt: skip
        reset = button(
            "Reset", lambda: loader.change(**_OWN), "link", "Undo every correction in this section."
        )
        self.fold = Fold("CALIBRATION", boxed(column(self._form, row(STRETCH, reset), spacing=2)))
        self.notice = FailureNotice(session, loader, _OWN)
        self.bad_pixels = Notice()
        self.setLayout(column(self.fold, self.notice, self.bad_pixels, spacing=5))
        loader.changed.connect(self._refresh)
        self._refresh()

    def _add(self, name: str, title: str, field: Number | Dropdown | Text | QCheckBox, help: str) -> None:
        self.fields[name] = field
        if isinstance(field, QCheckBox):
            field.setToolTip(tip(help))
            field.clicked.connect(lambda on: self._edit(name, on))
            self._form.addRow(field)
        else:
            field.edited.connect(partial(self._edit, name))
            self._form.add(title, field, help)

    def _edit(self, name: str, value: object) -> None:
        if isinstance(self.fields[name], Text):
            value = _numbers(str(value), int if name in ("crop", "mask_order") else float)
        changes = {name: value}
        if name == "mask_step" and value and self._loader.attempt.mask_count is None:
            changes["mask_count"] = 8
        self._loader.change(**changes)

    def _refresh(self) -> None:
        if self._loader.busy:
            return
        capture, setup = self._session.capture, self._loader.attempt
        self.fold.body.setEnabled(setup.snapshot is not None)
        self._form.setRowVisible(self.fields["even_exposure"], not (capture and capture.camera.spectral))
        for name, field in self.fields.items():
            value = getattr(setup, name)
            if isinstance(field, QCheckBox):
                field.setChecked(value)
            elif isinstance(field, Text):
                numbers = asdict(value).values() if name == "crop" and value else value or ()
                field.set_value(" ".join(f"{number:g}" for number in numbers))
            else:
                field.set_value(value)
        steps = dict.fromkeys(text for name, text in _STEP_NAMES.items() if getattr(self._loader.setup, name))
        found = (
            capture is not None
            and self._session.settings.self_calibration != "off"
            and capture.resolved.drift
        )
        self.fold.summary.setText(", ".join(steps) or ("automatic" if found else "none"))
        self._show_bad_pixels(capture)

    def _show_bad_pixels(self, capture: Capture | None) -> None:
        summary = capture.bad_pixels(0).summary if capture else ""
        show = partial(
            self._viewpoint.change, tab="snapshot", sensor="calibrated", mark_bad_pixels=True, index=0
        )
        self.bad_pixels.say(summary, "info", [("Show them", show)])
