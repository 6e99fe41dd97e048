"""One dialog for every export: what to write, how it looks, and where it goes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QWidget

from desci_core.analysis.display import Orientation, Picture
from desci_core.analysis.measurements import Survey
from desci_core.analysis.probes import Probe
from desci_core.arrays import Region, size_text
from desci_core.errors import InputError
from desci_core.export import FORMATS, Presentation, check_content, check_export
from desci_core.export.measured import angles_picture
from desci_core.export.painter import Painter
from desci_core.export.presentation import FPS_RANGE, MOST_ENLARGEMENT
from desci_core.export.tables import WHOLE_PICTURE
from desci_core.io.atomic import OutputError, OutputExists, check_output
from desci_core.pipeline import Reconstruction
from desci_gui.dialogs import questions
from desci_gui.state.preferences import Preferences
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.wording import counted, named_path
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import STRETCH, Form, IconButton, Notice, boxed, button, column, label, row
from desci_gui.widgets.fields import Dropdown, Number
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.plot import Plot
from desci_gui.widgets.plot_file import plot_file

_PLOT_FORMATS = {"plot-png": ("Plot as PNG", ".png"), "plot-svg": ("Plot as SVG", ".svg")}
_SUFFIXES = {name: kind.suffixes for name, kind in FORMATS.items()} | {
    name: (suffix,) for name, (_, suffix) in _PLOT_FORMATS.items()
}
_KNOWN_SUFFIXES = {suffix for suffixes in _SUFFIXES.values() for suffix in suffixes}
_MAPS = {"kymograph": "The kymograph of line {}, one row a frame", "angles": "The degrees to {}"}
# Players smooth a small video as they enlarge it.
_LEAST_VIDEO_SIDE = 480


@dataclass(frozen=True)
class Order:
    """An export that has been checked and may be written."""

    run: Run
    result: Reconstruction
    path: Path
    format: str
    presentation: Presentation
    survey: Survey
    plot: Plot | None
    overwrite: bool


def _preview(result: Reconstruction, format: str, presentation: Presentation, survey: Survey) -> Picture:
    painter = Painter(result, presentation)
    if format == "colour":
        return painter.paint_colour()
    if format == "angles" and survey.target is not None:
        angles = survey.angles(result.cube_of(0), result.wavelengths)
        return angles_picture(painter, angles, survey.measurements.largest_angle)
    return painter.paint(result.frames_per_snapshot // 2)


def _decoded(png: bytes) -> Picture:
    from PIL import Image

    return np.asarray(Image.open(BytesIO(png)).convert("RGB"))


def _free_name(folder: Path, stem: str, suffix: str) -> Path:
    names = (f"{stem}{'' if number == 1 else f'_{number}'}{suffix}" for number in range(1, 1000))
    return next((folder / name for name in names if not (folder / name).exists()), folder / f"{stem}{suffix}")


class ExportDialog(QDialog):
    """It lives as long as the window, so that it remembers the last choices."""

    ordered = Signal(object)

    def __init__(self, parent: QWidget, session: Session, preferences: Preferences) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self._session, self._preferences = session, preferences
        self._run: Run | None = None
        self._drawn = self._inside = Survey()
        """All probes, lines and tracks, and those of them that lie in the run."""
        self._stem = self._suggested = ""
        self._painter = Latest(self)
        self.format, self.plot, self.alongside = Dropdown(), Dropdown(), Dropdown()
        self.fps = Number(*FPS_RANGE, "fps", decimals=2)
        self.enlarge = Number(1, MOST_ENLARGEMENT, "×")
        self.stamps = QCheckBox()
        self.path = QLineEdit()
        browse = IconButton("folder-open-outline", "Choose where to save", self._browse)
        self._form = Form()
        self._form.add(
            "What", self.format, "Videos and pictures look as the window does; the rest hold numbers."
        )
        self._form.add(
            "Plot", self.plot, "One of the plots now in the window. Compare has the scores by frame."
        )
        self._form.add("Speed", self.fps, "Frames played each second.")
        self._form.add("Enlarge", self.enlarge, "Each pixel becomes a sharp square of this side.")
        self._form.add("Alongside", self.alongside, "Shown to the left of the result.")
        self._form.add("Stamps", self.stamps, "Write it in the corner of each frame.")
        self.about = label(role="muted", wrap=True)
        self.view = ImageView()
        self.view.setMinimumSize(320, 230)
        self.view.set_overview(True)
        self.notice = Notice()
        self.export = button("Export", self._order, "primary")
        self.export.setDefault(True)
        target = Form()
        target.add("Save as", boxed(row(self.path, browse, spacing=2)))
        options = boxed(column(self._form, self.about, STRETCH, spacing=12))
        options.setFixedWidth(320)
        actions = row(STRETCH, button("Cancel", self.reject, "large"), self.export)
        self.setLayout(
            column(row(options, self.view, spacing=16), target, self.notice, actions, spacing=12, margin=16)
        )
        self.resize(760, 400)
        self.format.edited.connect(self._choose_format)
        self.path.textEdited.connect(self._follow_suffix)
        for signal in (self.plot.edited, self.enlarge.edited, self.alongside.edited, self.stamps.toggled):
            signal.connect(self._refresh)
        self.finished.connect(self._let_go)

    def offer(self, run: Run, plots: Mapping[Plot, str], fps: float) -> None:
        result = run.result
        assert result is not None
        self._run = run
        formats = {
            name: kind.label for name, kind in FORMATS.items() if result.camera.content in kind.contents
        }
        if not any(part.history for part in result.parts):
            del formats["convergence"]
        session, crop = self._session, run.setup and run.setup.crop
        self._drawn = drawn = Survey(
            session.probes, session.measurements, (crop.top, crop.left) if crop else (0, 0)
        )
        self._inside = drawn.inside(result.shape[1:], set(map(result.number, range(result.shape[0]))))
        there = {
            None: True,
            "line": drawn.measurements.lines,
            "track": drawn.measurements.tracks,
            "target": drawn.target,
        }
        formats = {name: text for name, text in formats.items() if there[FORMATS[name].needs]}
        self.format.set_choices(formats | {name: text for name, (text, _) in _PLOT_FORMATS.items() if plots})
        self.plot.set_choices(plots)
        others = [each for each in self._session.runs if each.result and each is not run]
        beside: dict[object, str] = {None: "Nothing"}
        beside |= {"snapshot": "The snapshot"} if result.parts[0].snapshot is not None else {}
        beside |= {
            each: each.name for each in others if each.result and each.result.shape[0] == result.shape[0]
        }
        self.alongside.set_choices(beside)
        self.stamps.setText(
            "Wavelength" if result.wavelengths else "Time" if result.frame_interval else "Number"
        )
        self.fps.set_value(fps)
        source = named_path(run.setup.snapshot) if run.setup and run.setup.snapshot else run.name
        stem = re.sub(
            r"[^\w.+-]+", "_", f"{Path(source).stem}_{run.settings.method if run.setup else 'copy'}"
        )
        if stem != self._stem:
            self._stem = stem
            self.enlarge.set_value(max(1, round(_LEAST_VIDEO_SIDE / max(result.shape[1:3]))))
        self._suggest_path()
        self._refresh()
        self.open()

    def _let_go(self) -> None:
        self._painter.discard()
        self._run = None

    def _suffix(self) -> str:
        return next(iter(_SUFFIXES[self.format.value()]), "")

    def _suggest_path(self) -> None:
        what = self.format.value().partition("-")[0]
        # Several formats end in .png or .csv.
        stem = (
            f"{self._stem}_{what}"
            if what in _MAPS or self._suffix() in ("", ".png", ".csv", ".svg")
            else self._stem
        )
        self._suggested = str(_free_name(self._preferences.output_folder(), stem, self._suffix()))
        self.path.setText(self._suggested)

    def _target(self) -> Path:
        """What is typed, with the format's suffix."""
        text = self.path.text().strip()
        if not Path(text).name:
            raise OutputError(
                "The name is empty.", "Type one, or choose a place with the button.", field="output"
            )
        path = self._preferences.output_folder() / Path(text).expanduser()
        if path.suffix.lower() in _SUFFIXES[self.format.value()]:
            return path
        return path.with_name(
            (path.stem if path.suffix.lower() in _KNOWN_SUFFIXES else path.name) + self._suffix()
        )

    def _choose_format(self) -> None:
        if self.path.text() == self._suggested or not Path(self.path.text().strip()).name:
            self._suggest_path()
        else:
            self.path.setText(str(self._target()))
        self._refresh()

    def _follow_suffix(self, text: str) -> None:
        suffix = Path(text.strip()).suffix.lower()
        if suffix not in _SUFFIXES[self.format.value()]:
            self.format.set_value(next((name for name, known in _SUFFIXES.items() if suffix in known), None))
        self._refresh()

    def _browse(self) -> None:
        suffixes = " ".join(f"*{suffix}" for suffix in _SUFFIXES[self.format.value()])
        kinds = f"{self.format.currentText()} ({suffixes or '*'})"
        if path := questions.choose_target(self, "Export", Path(self.path.text()), kinds):
            self.path.setText(str(path))
            self._follow_suffix(str(path))

    def _is_map_picture(self) -> bool:
        return self.format.value() in _MAPS and self.path.text().strip().lower().endswith(".png")

    def _presentation(self) -> Presentation:
        kind, beside = FORMATS.get(self.format.value()), self.alongside.value()
        if kind is None or not kind.presents:
            return Presentation(
                look=self._session.look, enlarge=self.enlarge.number() if self._is_map_picture() else 1
            )
        in_sequence = kind.name not in ("montage", "colour")
        return Presentation(
            look=self._session.look,
            fps=self.fps.value(),
            enlarge=self.enlarge.number(),
            stamps=self.stamps.isChecked() and in_sequence,
            alongside=(beside.result if isinstance(beside, Run) else beside) if in_sequence else None,
        )

    def _refresh(self) -> None:
        result = self._run.result if self._run else None
        if result is None:
            return
        format, presentation = self.format.value(), self._presentation()
        kind = FORMATS.get(format)
        presents = kind is not None and kind.presents
        in_sequence = presents and format not in ("montage", "colour")
        for field, wanted in (
            (self.plot, kind is None), (self.fps, kind is not None and kind.moves),
            (self.enlarge, presents or self._is_map_picture()), (self.alongside, in_sequence),
            (self.stamps, in_sequence),
        ):  # fmt: skip
            self._form.setRowVisible(field, wanted)
        left_out, some_left = self._left_out()
        self.notice.say(left_out, "warning" if some_left else "error")
        self.export.setEnabled(some_left)
        self.about.setText(f"{self._about(result, presents)} Its inputs and settings are recorded with it.")
        if kind is None:
            paint = partial(_decoded, plot_file(self.plot.value(), ".png", ""))
        else:
            paint = partial(
                _preview,
                result,
                format,
                presentation if presents or format == "angles" else Presentation(tint=False),
                self._inside,
            )
        self._painter.submit(paint, self.view.set_picture, lambda error: self.notice.say(explain(error)))

    def _left_out(self) -> tuple[str, bool]:
        """What to say of the probes, lines or tracks that lie outside the run, and whether any is left."""
        format = self.format.value()
        noun = (
            "probe"
            if format in ("curves", "angles")
            else FORMATS[format].needs
            if format in FORMATS
            else None
        )
        if noun is None:
            return "", True

        def numbers(survey: Survey) -> list[int]:
            if format == "angles":
                return [survey.target.number] if isinstance(survey.target, Probe) else []
            things = survey.probes if noun == "probe" else getattr(survey.measurements, f"{noun}s")
            return [each.number for each in things][-1 if format == "kymograph" else 0 :]

        wanted = numbers(self._drawn)
        outside = sorted(set(wanted) - set(numbers(self._inside)))
        if not outside:
            return "", True
        subject = f"{noun.capitalize()}{'s' * bool(outside[1:])} {', '.join(map(str, outside))}"
        text = f"{subject} {'lie' if outside[1:] else 'lies'} outside this run"
        if len(outside) == len(wanted):
            return (
                f"{text}, so there is nothing to write. Choose another run, or measure within this one.",
                False,
            )
        return f"{text} and will be left out.", True

    def _about(self, result: Reconstruction, presents: bool) -> str:
        format, probes, drawn = self.format.value(), self._inside.probes, self._inside.measurements
        frames = counted(result.shape[0], result.axis.noun)
        if presents:
            rows, columns = Orientation(self._session.look, result.shape[1:]).shape
            size = size_text((rows * self.enlarge.number(), columns * self.enlarge.number()))
            frames = "One picture" if format == "colour" else frames
            return f"{frames} of {size}, with the window's contrast, colours and rotation."
        if format == "curves":
            whole = "The mean of the whole picture: there is no probe."
            some = (
                f"The curves of {counted(len(probes), 'probe')}, with their positions in the whole picture."
            )
            return some if self._drawn.probes else whole
        if format in ("lines", "profiles"):
            what = "ends, length and angle" if format == "lines" else f"values in every {result.axis.noun}"
            return f"The {what} of {counted(len(drawn.lines), 'line')}."
        if format == "tracks":
            return (
                f"The position, velocity and speed of {counted(len(drawn.tracks), 'track')} in every frame."
            )
        if format in _MAPS:
            of = self._drawn.target_name if format == "angles" else self._drawn.measurements.lines[-1].number
            return (
                f"{_MAPS[format].format(of)}. End the name in .tif for the numbers, or in .png for a picture."
            )
        if format == "convergence":
            return "σₙ, fit and PSNR at every iteration."
        if format in _PLOT_FORMATS:
            return "Drawn on white, with axis labels and a legend."
        return f"{frames} of {size_text(result.shape[1:3])} as 32-bit floats, untouched by the display."

    def _order(self) -> None:
        run = self._run
        if run is None or run.result is None:
            return
        result, format, overwrite, survey = run.result, self.format.value(), False, self._inside
        if format == "curves" and not self._drawn.probes:
            survey = replace(
                survey, probes=[Probe(WHOLE_PICTURE, Region(*survey.corner, *result.shape[1:3]))]
            )
        try:
            path, presentation = self._target(), self._presentation()
            try:
                if format in FORMATS:
                    snapshots = [part.index for part in result.parts]
                    check_content(path, format, result.parts[0].cube.shape, snapshots, presentation, survey)
                    check_export(path, result.system, format=format, inputs=result.files)
                else:
                    check_output(path, inputs=result.files)
            except OutputExists as error:
                if not (overwrite := questions.may_replace(self, Path(error.file or path))):
                    return
        except InputError as error:
            self.notice.say(explain(error))
            return
        self._preferences.set("output_folder", str(path.parent))
        plot = None if format in FORMATS else self.plot.value()
        self.accept()
        self.ordered.emit(Order(run, result, path, format, presentation, survey, plot, overwrite))
