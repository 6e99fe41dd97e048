"""What `-o` names, and the flags for the look of videos and pictures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from desci_core.analysis.look import COLOUR_MAPS, Look
from desci_core.cli.flags import Numbers, flag, one_of, together
from desci_core.cli.terminal import Bar

if TYPE_CHECKING:
    from desci_core.analysis.measurements import Survey
    from desci_core.export import Presentation
    from desci_core.optics import System
    from desci_core.pipeline import Reconstruction

_look = partial(flag, "Videos, pictures and curves (exact formats are not affected)")
_measure = partial(flag, "Measuring (in the result's pixels, counted from 0)")

look_options = together(
    _look("fps", "Frames a second. [default: 10]", type=float, metavar="X", default=10.0),
    _look("enlarge", "Make each pixel N×N.", type=int, metavar="N", default=1),
    _look("stamps", "Write each frame's time or wavelength on it.", is_flag=True),
    _look("levels", "The values shown as black and white.", type=Numbers("BLACK,WHITE", counts=(2,))),
    _look("display-gamma", "Under 1 lifts the shadows.", type=float, metavar="X", default=1.0),
    _look("colour-map", "For grey frames.", default="grey", **one_of(*COLOUR_MAPS)),
    _look("white-balance", "Gains for colour.", type=Numbers("RED,GREEN,BLUE", counts=(3,)), default="1,1,1"),
    _look("tint/--no-tint", "Colour each band by its wavelength. On by default.", default=True),
    _look(
        "even-flicker/--no-even-flicker",
        "Bring the frames of a video to one brightness. On for grey masks with no truth.",
        default=None,
    ),
    _look("rotate", "Turn the picture clockwise.", type=float, metavar="DEGREES", default=0.0),
    _look("flip", "Mirror the picture.", **one_of("horizontal", "vertical", "both")),
    _look("alongside", "Show the snapshot, or a saved result, to the left.", metavar="snapshot|FILE"),
    _look(
        "probe",
        "A pixel or region whose curve goes into a .csv. May be repeated.",
        type=Numbers("X,Y[,WIDTH,HEIGHT]", int, (2, 4)),
        multiple=True,
    ),
    _look("scale-bar/--no-scale-bar", "Draw one, if the pixel size is known. On by default.", default=True),
    _look(
        "composite",
        "For colour:NAME.png, three bands by their numbers from 1.",
        type=Numbers("RED,GREEN,BLUE", int, (3,)),
    ),
    _measure(
        "line",
        "For lines:NAME.csv, profiles:NAME.csv and kymograph:NAME.tif or .png. May be repeated.",
        type=Numbers("X1,Y1,X2,Y2[,WIDTH]", counts=(4, 5)),
        multiple=True,
    ),
    _measure(
        "track",
        "For tracks:NAME.csv, a point and its frame from 1. More triples correct it. May be repeated.",
        type=Numbers("X,Y[,FRAME[,X,Y,FRAME...]]", counts=(2, *range(3, 3000, 3))),
        multiple=True,
    ),
    _measure(
        "angle-to",
        "For angles:NAME.tif or .png, a spectrometer's table. [default: the first probe]",
        metavar="FILE",
    ),
    _measure("normalise", "Add each curve over its peak or mean to a .csv.", **one_of("peak", "mean")),
)

output_option = click.option(
    "-o",
    "--output",
    "names",
    multiple=True,
    required=True,
    metavar="OUT",
    help="Where to write; may be repeated. Exact numbers: .npy, .mat, .tif, .hdr (ENVI). To look at: .mp4, "
    ".gif, .png (a montage), FOLDER/ (PNG frames), colour:NAME.png (spectra as sRGB). Tables: .csv (curves), "
    "convergence:NAME.csv. For measurements, see below.",
)


def _survey(options: Mapping[str, Any]) -> Survey:
    from desci_core.analysis.lines import Line
    from desci_core.analysis.measurements import Measurements, Survey
    from desci_core.analysis.probes import Probe, Reference
    from desci_core.analysis.tracking import Mark, Track
    from desci_core.arrays import Region
    from desci_core.io.tables import read_spectra

    def marks(numbers: Sequence[float]) -> tuple[Mark, ...]:
        frames = numbers[2::3] or (1,)
        if not all(frame >= 1 and frame % 1 == 0 for frame in frames):
            raise click.BadParameter("A frame is a whole number from 1.", param_hint="--track")
        return tuple(sorted(map(Mark, (int(frame) - 1 for frame in frames), numbers[::3], numbers[1::3])))

    probes = tuple(
        Probe(number, Region(y, x, *(size[::-1] or (1, 1))))
        for number, (x, y, *size) in enumerate(options["probe"], 1)
    )
    measurements = Measurements(
        lines=tuple(
            Line(number, (x1, y1), (x2, y2), *(int(each) if each % 1 == 0 else each for each in width))
            for number, (x1, y1, x2, y2, *width) in enumerate(options["line"], 1)
        ),
        tracks=tuple(Track(number, marks(numbers)) for number, numbers in enumerate(options["track"], 1)),
        angle_to=options["angle_to"] and Reference(*read_spectra(options["angle_to"])[0]),
        normalisation=options["normalise"] or "none",
    )
    return Survey(probes, measurements)


@dataclass(frozen=True)
class Outputs:
    """The exports that a command is to write when it has solved."""

    formats: Mapping[str, str]
    """The format's name for each path."""
    presentation: Presentation
    survey: Survey

    @classmethod
    def read(cls, names: Sequence[str], options: Mapping[str, Any]) -> Outputs:
        """`names` are paths, or FORMAT:PATH where the extension does not decide."""
        from desci_core.export import FORMATS, Presentation, format_of
        from desci_core.io.atomic import OutputError
        from desci_core.pipeline import open_result

        formats: dict[str, str] = {}
        for name in names:
            prefix, _, rest = name.partition(":")
            path, kind = (rest, prefix) if rest and prefix in FORMATS else (name, format_of(name).name)
            if any(Path(path).resolve() == Path(other).resolve() for other in formats):
                raise OutputError("This output is named twice.", "Give each its own name.", file=path)
            formats[path] = kind
        if min(options["composite"] or (1,)) < 1:
            raise click.BadParameter("Bands are counted from 1.", param_hint="--composite")
        look = Look(
            levels=options["levels"],
            gamma=options["display_gamma"],
            colour_map=options["colour_map"],
            white_balance=options["white_balance"],
            rotation=options["rotate"],
            flip_horizontal=options["flip"] in ("horizontal", "both"),
            flip_vertical=options["flip"] in ("vertical", "both"),
            even_flicker=options["even_flicker"],
            composite=options["composite"] and [band - 1 for band in options["composite"]],  # type: ignore[arg-type]
            scale_bar=options["scale_bar"],
        )
        style = {name: options[name] for name in ("fps", "enlarge", "stamps", "tint", "alongside")}
        if style["alongside"] not in (None, "snapshot"):
            style["alongside"] = open_result(style["alongside"])
        return cls(formats, Presentation(look=look, **style), _survey(options))

    def check(self, system: System | None, inputs: Sequence[str | Path], overwrite: bool) -> None:
        """Refuse a name now, and not after the solving."""
        from desci_core.export import check_export

        for path, kind in self.formats.items():
            check_export(path, system, format=kind, overwrite=overwrite, inputs=inputs)

    def check_fit(self, shape: tuple[int, ...], snapshots: Sequence[int]) -> None:
        """Refuse what cannot be made of these snapshots' cubes of `shape`."""
        from desci_core.export import check_content

        for path, kind in self.formats.items():
            check_content(path, kind, shape, snapshots, self.presentation, self.survey)

    def write(self, result: Reconstruction, overwrite: bool, bar: Bar) -> list[Path]:
        from desci_core.export import export_result

        return [
            written
            for path, kind in self.formats.items()
            for written in export_result(
                result,
                path,
                format=kind,
                presentation=self.presentation,
                survey=self.survey,
                overwrite=overwrite,
                progress=partial(bar.show, f"writing {path}"),
            )
        ]
