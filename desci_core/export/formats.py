"""The kinds of export, and the one function that writes them."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from desci_core.analysis.measurements import Survey
from desci_core.analysis.probes import Probe
from desci_core.arrays import size_text
from desci_core.cameras import Content, camera_of
from desci_core.errors import InputError
from desci_core.export import cubes, matlab, measured, pictures, tables, videos
from desci_core.export.job import ExportJob, is_sidecar, sidecar
from desci_core.export.painter import check_size
from desci_core.export.presentation import Presentation
from desci_core.io.atomic import (
    OutputError,
    OutputExists,
    PathName,
    atomic_files,
    check_output,
    write_failure,
)
from desci_core.io.held import delete
from desci_core.optics import System
from desci_core.pipeline import Reconstruction

Need = Literal["line", "track", "target"]


@dataclass(frozen=True)
class Format:
    name: str
    label: str
    suffixes: tuple[str, ...]
    """The first is the usual one. There are none where the export is a folder."""
    write: Callable[[ExportJob], None]
    presents: bool = False
    """It is drawn by a `Presentation`, and does not hold the exact numbers."""
    moves: bool = False
    """It has a frame rate."""
    has_sidecar: bool = False
    contents: tuple[Content, ...] = ("grey", "colour", "spectra")
    needs: Need | None = None


_MAP = (".tif", ".png")
FORMATS = {
    kind.name: kind
    for kind in (
        Format("mp4", "MP4 video", (".mp4",), videos.write_mp4, presents=True, moves=True),
        Format("gif", "Animated GIF", (".gif",), videos.write_gif, presents=True, moves=True),
        Format("tiff", "TIFF stack for Fiji, exact", (".tif", ".tiff"), cubes.write_tiff),
        Format("mat", "MATLAB file, exact", (".mat",), matlab.write_mat),
        Format("npy", "NumPy array, exact", (".npy",), cubes.write_npy, has_sidecar=True),
        Format(
            "envi",
            "ENVI cube, exact",
            (".hdr",),
            cubes.write_envi,
            has_sidecar=True,
            contents=("grey", "spectra"),
        ),
        Format("frames", "PNG frames, in a folder", (), pictures.write_frames, presents=True),
        Format("montage", "PNG montage, labelled", (".png",), pictures.write_montage, presents=True),
        Format(
            "colour",
            "PNG colour picture",
            (".png",),
            pictures.write_colour,
            presents=True,
            contents=("spectra",),
        ),
        Format("curves", "CSV of spectra or time traces", (".csv",), tables.write_curves, has_sidecar=True),
        Format(
            "convergence", "CSV of the convergence", (".csv",), tables.write_convergence, has_sidecar=True
        ),
        Format(
            "lines",
            "CSV of the lines' lengths and angles",
            (".csv",),
            measured.write_lines,
            has_sidecar=True,
            needs="line",
        ),
        Format(
            "profiles",
            "CSV of the lines' profiles",
            (".csv",),
            measured.write_profiles,
            has_sidecar=True,
            needs="line",
        ),
        Format("kymograph", "Kymograph, as TIFF or PNG", _MAP, measured.write_kymograph, needs="line"),
        Format(
            "tracks",
            "CSV of the tracks and their speeds",
            (".csv",),
            measured.write_tracks,
            has_sidecar=True,
            contents=("grey", "colour"),
            needs="track",
        ),
        Format(
            "angles",
            "Spectral angles, as TIFF or PNG",
            _MAP,
            measured.write_angles,
            contents=("spectra",),
            needs="target",
        ),
    )
}
_WRONG_CONTENT = {
    "envi": ("ENVI has no axis for colour.", "Export as TIFF, MAT or NPY, or as a montage."),
    "colour": ("Only spectra make a colour picture.", "Export as TIFF, MAT or NPY, or as a montage."),
    "tracks": ("A spectral cube has no motion to track.", "Export its curves or a kymograph."),
    "angles": ("Only spectra have a spectral angle.", "Export the video's curves or tracks."),
}


def format_of(path: PathName, name: str | None = None) -> Format:
    """The format called `name`, or else the first that fits the path. A folder takes PNG frames."""
    if name is not None:
        if name not in FORMATS:
            cause = f"There is no format {name!r}."
            raise OutputError(cause, f"Use one of {', '.join(FORMATS)}.", file=path, field="output")
        return FORMATS[name]
    if os.fspath(path).endswith(("/", os.sep)):
        return FORMATS["frames"]
    for kind in FORMATS.values():
        if Path(path).suffix.lower() in kind.suffixes:
            return kind
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises for a name that is too long)
        return FORMATS["frames"]
    suffixes = dict.fromkeys(kind.suffixes[0] for kind in FORMATS.values() if kind.suffixes)
    mend = f"End it in {', '.join(suffixes)}, or in / for a folder of PNG frames."
    raise OutputError("This name does not say what to write.", mend, file=path, field="output")


def check_export(
    path: PathName,
    system: System | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    inputs: Iterable[PathName] = (),
) -> list[Path]:
    """Raise now what `export` would raise for this name. Returns the names that it will take."""
    kind, target, inputs = format_of(path, format), Path(path), tuple(inputs)
    if system is not None and camera_of(system).content not in kind.contents:
        raise OutputError(*_WRONG_CONTENT[kind.name], file=path, field="output")
    if not kind.suffixes:
        _check_frames_folder(target, overwrite, inputs)
        return [target]
    if kind.suffixes == _MAP and target.suffix.lower() not in (*_MAP, ".tiff"):
        mend = "End it in .tif for the exact numbers, or in .png for a picture."
        raise OutputError("This name does not say what to write.", mend, file=path, field="output")
    names = [target, cubes.envi_data(target)] if kind.name == "envi" else [target]
    for name in names:
        check_output(name, overwrite=overwrite, inputs=inputs)
    if kind.has_sidecar:
        names.append(sidecar(target))
        check_output(names[-1], overwrite=overwrite or is_sidecar(names[-1]), inputs=inputs)
    return names


def check_content(
    path: PathName,
    format: str,
    shape: tuple[int, ...],
    snapshots: Sequence[int],
    presentation: Presentation,
    survey: Survey,
) -> None:
    """Raise now what `export` would raise for cubes of `shape`, solved from these `snapshots`."""
    kind, count = FORMATS[format], len(snapshots)
    if format == "colour" and count > 1:
        cause = f"One colour picture cannot show {count} snapshots."
        raise OutputError(cause, "Reconstruct one snapshot, or export a montage.", file=path, field="output")
    if format == "colour" and (last := max(presentation.look.composite or (0,))) >= shape[0]:
        raise InputError(
            f"There is no band {last + 1}.",
            f"Use 1 to {shape[0]}.",
            field="composite",
            options=("composite",),
        )
    if kind.presents:
        check_size((count * shape[0], *shape[1:]), presentation)
    for probe in survey.probes if format in ("curves", "angles") else ():
        survey.local(probe).check_inside(*shape[1:3])
    if kind.needs == "target" and survey.target is None:
        mend = "Choose a probe or a reference."
        raise InputError(
            "There is no spectrum to compare with.", mend, file=path, options=("probe", "angle_to")
        )
    if kind.needs in ("line", "track"):
        frames = {index * shape[0] + frame for index in snapshots for frame in range(shape[0])}
        given, inside = (
            getattr(each.measurements, f"{kind.needs}s")
            for each in (survey, survey.inside(shape[1:], frames))
        )
        if not given:
            raise InputError(f"There is no {kind.needs}.", "Add one.", file=path, options=(kind.needs,))
        for each in set(given) - set(inside):
            size = size_text(shape[1:3])
            cause = f"{kind.needs.capitalize()} {each.number} does not lie in the result's {size} pixels"
            cause += " and solved frames." if kind.needs == "track" else "."
            raise InputError(cause, "Place it within them.", file=path, options=(kind.needs,))


def _check_frames_folder(folder: Path, overwrite: bool, inputs: Sequence[PathName]) -> None:
    if not os.path.isdir(folder):  # noqa: PTH112
        try:
            check_output(folder)
        except OutputExists:
            cause = "This is a file, and frames need a folder."
            raise OutputError(cause, "Choose another name.", file=folder, field="output") from None
        return
    for path in pictures.earlier_frames(folder) or pictures.frame_paths(folder, 1):
        check_output(path, overwrite=overwrite, inputs=inputs)


def export_result(
    result: Reconstruction,
    path: PathName,
    *,
    format: str | None = None,
    presentation: Presentation | None = None,
    probes: Sequence[Probe] = (),
    survey: Survey | None = None,
    overwrite: bool = False,
    progress: Callable[[float], object] | None = None,
    stop: threading.Event | None = None,
) -> list[Path]:
    """Write `result` to `path`, whole or not at all, and return the files written.

    The format follows from the name unless it is given. `progress` is called with the share that is done.
    Setting `stop` raises `Cancelled`. Curves are those of `probes`, or else of the whole picture.
    A `survey` takes the place of `probes`, and adds lines, tracks and a spectrum to compare with.
    """
    kind, target = format_of(path, format), Path(path)
    check_export(path, result.system, format=kind.name, overwrite=overwrite, inputs=result.files)
    presentation, survey = presentation or Presentation(), survey or Survey(probes)
    snapshots = [part.index for part in result.parts]
    check_content(path, kind.name, result.parts[0].cube.shape, snapshots, presentation, survey)
    new_folder = not kind.suffixes and not target.exists()
    try:
        if new_folder:
            target.mkdir()
        with atomic_files(overwrite=overwrite, inputs=result.files) as staging:
            job = ExportJob(result, target, staging, presentation, survey, progress, stop)
            kind.write(job)
            job.check_stop()
        if not kind.suffixes:
            # The end of a longer export that this one replaces would read as part of it.
            for stale in set(pictures.earlier_frames(target)) - set(staging.targets):
                delete(stale)
    except OSError as error:
        raise write_failure(target, error) from error
    finally:
        if new_folder:
            with suppress(OSError):
                target.rmdir()  # Only if it has stayed empty.
    return staging.targets
