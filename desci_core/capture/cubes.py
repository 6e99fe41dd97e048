"""Files opened only to be looked at, or to be filmed by the simulator."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from desci_core.arrays import Floats
from desci_core.cameras import CAMERAS
from desci_core.capture.selection import Picked, best, contents_of, only, options, options_for
from desci_core.capture.setup import Setup
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.errors import blaming
from desci_core.io.formats import VIDEO_SUFFIXES
from desci_core.io.source import Source, SourceLike
from desci_core.io.stack import as_grey, readings
from desci_core.io.stored import Contents
from desci_core.io.tables import stored_wavelengths
from desci_core.optics import System

_SPECTRAL_FORMATS = ("ENVI", "ESRI")


@dataclass(frozen=True, eq=False)
class Cube:
    values: Floats
    """(frames or bands, rows, columns), and 3 for colour."""
    system: System
    total: int
    """The frames in the file, read or not."""
    wavelengths: tuple[float, ...] | None = None
    exposure: float | None = None
    """The seconds that all its frames span."""
    pixel_size: float | None = None
    """In micrometres."""
    scenes: int = 1
    """How many cubes follow one another in `values`."""
    peak: float | None = None
    """The largest count, where the file states its depth."""


def _pick_cube(source: Source) -> Picked:
    contents = contents_of(source)
    for role in ("result", "truth", "snapshot"):
        if source.variable is None and (arrays := roles.named(contents, role)):
            found = options(source, contents, arrays)
            break
    else:
        found = options_for("result", source, contents)
    if "result" in contents.facts:
        return best(found, lambda each: each.stack.axes.startswith("y") == each.stack.array.frames_last)[0]
    return only(best(found, lambda each: each.stack.natural), "cube", Setup(snapshot=source))


def read_cube(source: SourceLike, count: int | None = None, first: int = 0) -> Cube:
    """The cube in a file or folder, or up to `count` of its frames from `first` on."""
    source = Source.parse(source)
    with blaming("snapshot", source.path):
        stack = (picked := _pick_cube(source)).stack
        total = len(stack)
        if first >= total:
            return Cube(np.empty((0, *stack.size), np.float32), "cacti", total)
        values = stack.read(first, min(first + (count or total), total))
    facts = picked.contents.facts
    # Other programs use this name too, in units of their own.
    size = facts.get("pixel_size") if "result" in facts else None
    pixel_size = float(size[0]) if isinstance(size, tuple) and 0 < size[0] < np.inf else None
    scenes = stack.length("s") if len(values) == total and stack.length("t") > 1 else 1
    bits = facts.get("bits") if picked.contents.format == "video" else None
    known = partial(
        Cube, pixel_size=pixel_size, scenes=scenes, peak=2 ** bits[0] - 1 if isinstance(bits, tuple) else None
    )
    if values.ndim == 4 and facts.get("result") != "bayer" and (grey := as_grey(values)) is not None:
        values = grey
    if values.ndim == 4:
        system: System = "bayer"
    else:
        listed = stored_wavelengths(picked.contents)
        if listed and total % len(listed) == 0:
            wavelengths = (listed * (total // len(listed)))[first : first + len(values)]
            return known(values, "cassi", total, wavelengths)
        stated = CAMERAS.get(
            str(facts.get("result", "cassi" if picked.contents.format in _SPECTRAL_FORMATS else ""))
        )
        system = stated.name if stated and not stated.coloured else "cacti"
    interval = facts.get("frame_interval")
    timed = isinstance(interval, tuple) and 0 < interval[0] < np.inf
    exposure = float(interval[0]) * len(values) if interval and timed else None
    return known(values, system, total, exposure=exposure)


def is_result(source: SourceLike) -> bool:
    """Whether a file is a finished cube or video, to be viewed and not solved. False if it cannot be read."""
    source = Source.parse(source)
    try:
        contents = contents_of(source)
    except InputError:
        return False
    if roles.named(contents, "snapshot") or roles.named(contents, "mask"):
        return False
    if (
        roles.role_of(Path(source.path).stem) in ("mask", "truth", "dark", "flat")
        and "result" not in contents.facts
    ):
        return False
    spectral = (
        contents.format in _SPECTRAL_FORMATS
        and len(contents.arrays) == 1
        and len(contents.arrays[0].lengths) == 3
    )
    video = Path(source.path).suffix.lower() in VIDEO_SUFFIXES and not _is_camera_video(contents)
    return "result" in contents.facts or spectral or video or bool(roles.named(contents, "result"))


def _is_camera_video(contents: Contents) -> bool:
    """Lossless and grey, as snapshots are recorded."""
    if contents.facts.get("compression") != "lossless":
        return False
    with suppress(InputError):
        return readings(contents.arrays[0])[0].read_grey(0, 1).size > 0
    return False


def thumbnail(source: SourceLike, side: int = 150) -> Floats:
    """The first frame of an array, thinned to about `side` pixels."""
    source = Source.parse(source)
    frame = options_for("snapshot", source)[0].stack.read(0, 1)[0]
    stride = max(max(frame.shape[:2]) // side, 1)
    return np.nan_to_num(frame[::stride, ::stride], posinf=0, neginf=0)
