"""The simulator's choices: scene, camera, mask and faults."""

from __future__ import annotations

from pathlib import Path
from typing import Any, get_args

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desci_core.cameras import CAMERAS, camera_of
from desci_core.optics import BayerPattern, Direction
from desci_core.simulation import Recipe
from desci_core.simulation.footage import BANDS, FRAMES, GENERATED_SIZE, own_size
from desci_core.simulation.recipe import ELEMENT, ELEMENTS, IMAGED_KINDS, SIDES
from desci_gui.dialogs import questions
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import (
    ElidedLabel,
    Form,
    Notice,
    Segments,
    boxed,
    button,
    column,
    label,
    row,
    tip,
)
from desci_gui.widgets.fields import Dropdown, Number

_DIRECTIONS = {each: each.capitalize() for each in get_args(Direction)}
_SCENES = {None: "Ordinary", "lights": "Lights"}
_MASKS = {"random": "Random", "shifted": "Shifted", "grey": "Grey", "lens": "Lens", "swept": "Swept"}
_NOISE = {snr: "None" if snr is None else f"{snr} dB SNR" for snr in (None, 40, 30, 20, 10, 0)}
_LIGHT = {count: f"{count:,} photons" if count else "Plenty" for count in (None, 10_000, 1000, 100, 10)}
_MOST_FRAMES = 128
# A scene is first shown no larger than this, so that it is solved in seconds.
_FIRST_LONGEST_SIDE = 400


class RecipeForm(QWidget):
    changed = Signal()

    def __init__(self, folder: Path, kept: dict[str, Any]) -> None:
        """`kept` is what `values` gave when the form was last used."""
        super().__init__()
        self._folder = folder
        self._measurer = Latest(self)
        self.scene: Path | None = kept.get("scene")
        self.camera = Segments({name: (camera.title, camera.story) for name, camera in CAMERAS.items()})
        self.camera.set_value(kept.get("system", "cacti"))
        self.camera.chosen.connect(self._edited)
        self.scene_name, self.notice = ElidedLabel(), Notice()
        self.generated = button(
            "Generated", lambda: self.set_scene(None), "link", "Back to the built-in scene."
        )
        pickers = row(
            button(
                "File…", self._choose_file, help="A video or a cube. You can also drop it on this window."
            ),
            button("Folder…", self._choose_folder, help="One picture a frame or band."),
            self.generated,
        )
        self.fields: dict[str, Any] = {}
        self._forms: dict[str, Form] = {}
        scene, camera, faults = self._scene_form(), self._camera_form(), self._faults_form()
        self.setLayout(
            column(
                label("SCENE", "heading"), self.scene_name, pickers, self.notice, scene,
                column(label("CAMERA", "heading"), self.camera, camera),
                column(label("FAULTS", "heading"), faults),
                spacing=9,
            )
        )  # fmt: skip
        for name, field in self.fields.items():
            field.set_value(kept.get(name, field.property("first")))
        self._show_fields()

    def _add(self, form: Form, title: str, help: str, **fields: tuple[Any, object]) -> None:
        """Each keyword is a field and its first value. Several share the line."""
        for name, (field, first) in fields.items():
            field.setProperty("first", first)
            field.setAccessibleName(name.replace("_", " "))
            field.edited.connect(self._edited)
            self.fields[name], self._forms[name] = field, form
        widgets = [field for field, _ in fields.values()]
        form.add(title, boxed(row(*widgets)) if widgets[1:] else widgets[0], help)

    def _scene_form(self) -> Form:
        form = Form()
        self._add(
            form, "Kind", "Lights: sparks in the dark, or for the spectral camera lasers, LEDs and dyes.",
            scene_kind=(Dropdown(_SCENES), None),
        )  # fmt: skip
        self._add(
            form, "Size", "Rows, then columns. The scene is scaled and trimmed to fill them.",
            rows=(Number(*SIDES, "rows", step=32), GENERATED_SIZE[0]),
            columns=(Number(*SIDES, "cols", step=32), GENERATED_SIZE[1]),
        )  # fmt: skip
        self._add(
            form, "Start at", "The frame of your video to begin with.", first_frame=(Number(1, 10**6), 1)
        )
        return form

    def _camera_form(self) -> Form:
        form = Form()
        add = self._add
        add(form, "Frames", "More frames in one exposure are harder to tell apart.",
            frames=(Number(2, _MOST_FRAMES), FRAMES))  # fmt: skip
        add(form, "Bands", "Fewer bands than a cube has are wider ones.",
            bands=(Number(1, _MOST_FRAMES, unset="all"), BANDS))  # fmt: skip
        add(form, "Step", "How far each band or frame is moved beyond the one before.",
            step=(Number(0, 16, "px", decimals=2, step=0.5), 2))  # fmt: skip
        add(form, "Direction", "Where later bands or frames are moved.",
            direction=(Dropdown(_DIRECTIONS), "right"))  # fmt: skip
        add(form, "Pattern", "The colours of the sensor's top left 2×2 pixels.",
            bayer=(Dropdown({each: each for each in get_args(BayerPattern)}), "RGGB"))  # fmt: skip
        add(form, "Mask", "Random: a new pattern each frame, as on a DMD. Shifted: one pattern that moves a "
            "pixel each frame. Grey: blurred and leaking. Lens and Swept: as Random and Shifted, with the "
            "wide, soft-edged elements of a real bench.",
            mask_kind=(Dropdown(_MASKS), "random"))  # fmt: skip
        add(form, "Element", "The width of one element of the mask on the sensor. Wider ones are harder.",
            element=(Number(*ELEMENTS, "px", decimals=2, step=0.5), ELEMENT))  # fmt: skip
        add(form, "Open", "The share of the mask that lets light through.",
            density=(Number(1, 99, "%", step=10), 50))  # fmt: skip
        add(form, "2nd camera", "An uncoded camera that sees the same scene. Its picture guides the result.",
            side=(Dropdown({None: "None", "grey": "Grey", "colour": "Colour"}), None))  # fmt: skip
        add(form, "Seed", "Another number gives other masks and noise.", seed=(Number(0, 9999), 0))
        return form

    def _faults_form(self) -> Form:
        form = Form()
        self._add(form, "Noise", "White noise on the sensor. Lower is worse.", snr=(Dropdown(_NOISE), None))
        self._add(
            form, "Light", "Shot noise: the count at the brightest pixel.", photons=(Dropdown(_LIGHT), None)
        )
        self._add(
            form, "Mask moved", "Pixels down, then right, that the mask has moved since its calibration.",
            down=(Number(-16, 16, "↓", decimals=2, step=0.5), 0),
            right=(Number(-16, 16, "→", decimals=2, step=0.5), 0),
        )  # fmt: skip
        return form

    def values(self) -> dict[str, Any]:
        values = {
            name: field.number() if isinstance(field, Number) else field.value()
            for name, field in self.fields.items()
        }
        return values | {"scene": self.scene, "system": self.camera.value()}

    def recipe(self) -> Recipe:
        values = self.values()
        bands, spectral = values.pop("bands"), CAMERAS[values["system"]].spectral
        if spectral:
            values["frames"] = bands
        else:
            del values["side"]
        if self.scene is None or spectral:
            del values["first_frame"]
        if self.scene is not None:
            del values["scene_kind"]
        if values["mask_kind"] not in IMAGED_KINDS:
            del values["element"]
        size, misalign = ((values.pop(a), values.pop(b)) for a, b in (("rows", "columns"), ("down", "right")))
        return Recipe(size=size, misalign=misalign, density=values.pop("density") / 100, **values)

    def set_scene(self, path: Path | None) -> None:
        """A file that cannot be read leaves the scene as it was."""

        def take(size: tuple[int, int]) -> None:
            self.scene = path
            shrink = min(1, _FIRST_LONGEST_SIDE / max(size))
            first = {"rows": round(size[0] * shrink), "columns": round(size[1] * shrink), "first_frame": 1}
            for name, value in (first | {"bands": None if path else BANDS}).items():
                self.fields[name].set_value(value)
            self._edited()

        self._measurer.discard()
        if path is None:
            take(GENERATED_SIZE)
        else:
            self._measurer.submit(lambda: own_size(path), take, lambda error: self.notice.say(explain(error)))

    def _choose_file(self) -> None:
        if path := questions.choose_file(self, "A video or a cube", self._folder):
            self.set_scene(path)

    def _choose_folder(self) -> None:
        if path := questions.choose_folder(self, "A folder of frames or bands", self._folder):
            self.set_scene(path)

    def _edited(self) -> None:
        self.notice.clear()
        self._show_fields()
        self.changed.emit()

    def _show_fields(self) -> None:
        camera = camera_of(self.camera.value())
        shown = {name: name in camera.fields for name in ("bayer", "step", "direction")}
        shown |= {"bands": camera.spectral, "side": camera.spectral, "frames": not camera.spectral}
        shown["scene_kind"] = self.scene is None
        shown["element"] = self.fields["mask_kind"].value() in IMAGED_KINDS
        for name, visible in (shown | {"first_frame": self.scene is not None and shown["frames"]}).items():
            self._forms[name].setRowVisible(self.fields[name], visible)
        self.scene_name.setText(self.scene.name if self.scene else "Generated to suit the camera")
        self.scene_name.setToolTip(tip(str(self.scene or "")))
        self.generated.setEnabled(self.scene is not None)
