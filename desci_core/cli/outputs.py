"""What `-o` names, and the flags for the look of videos and pictures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desci_core.analysis.look import COLOUR_MAPS, Look
from desci_core.cli.flags import Numbers, flag, one_of, together
from desci_core.cli.terminal import Bar

if TYPE_CHECKING:
    from desci_core.analysis.probes import Probe
    from desci_core.export import Presentation
    from desci_core.optics import System
    from desci_core.pipeline import Reconstruction

_look = partial(flag, "Videos, pictures and curves (exact formats are not affected)")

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
)


@dataclass(frozen=True)
class Outputs:
    """The exports that a command is to write when it has solved."""

    formats: Mapping[str, str]
    """The format's name for each path."""
    presentation: Presentation
    probes: tuple[Probe, ...]

    @classmethod
    def read(cls, names: Sequence[str], options: Mapping[str, Any]) -> Outputs:
        """`names` are paths, or FORMAT:PATH where the extension does not decide."""
        from desci_core.analysis.probes import Probe
        from desci_core.arrays import Region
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
        look = Look(
            levels=options["levels"],
            gamma=options["display_gamma"],
            colour_map=options["colour_map"],
            white_balance=options["white_balance"],
            rotation=options["rotate"],
            flip_horizontal=options["flip"] in ("horizontal", "both"),
            flip_vertical=options["flip"] in ("vertical", "both"),
            even_flicker=options["even_flicker"],
        )
        style = {name: options[name] for name in ("fps", "enlarge", "stamps", "tint", "alongside")}
        if style["alongside"] not in (None, "snapshot"):
            style["alongside"] = open_result(style["alongside"])
        probes = (
            Probe(number, Region(y, x, *(size[::-1] or (1, 1))))
            for number, (x, y, *size) in enumerate(options["probe"], 1)
        )
        return cls(formats, Presentation(look=look, **style), tuple(probes))

    def check(self, system: System | None, inputs: Sequence[str | Path], overwrite: bool) -> None:
        """Refuse a name now, and not after the solving."""
        from desci_core.export import check_export

        for path, kind in self.formats.items():
            check_export(path, system, format=kind, overwrite=overwrite, inputs=inputs)

    def check_fit(self, shape: tuple[int, ...], snapshots: int) -> None:
        """Refuse what cannot be made of `snapshots` cubes of `shape`."""
        from desci_core.export import check_content

        for path, kind in self.formats.items():
            check_content(path, kind, shape, snapshots, self.presentation, self.probes)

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
                probes=self.probes,
                overwrite=overwrite,
                progress=partial(bar.show, f"writing {path}"),
            )
        ]
