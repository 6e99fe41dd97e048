"""Patterns for a DMD or a printed mask, as 1-bit pictures, and the quality to expect of them."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.capture import capture_of_arrays
from desci_core.errors import InputError
from desci_core.io.atomic import OutputError, PathName, atomic_files, write_failure
from desci_core.optics import Cacti, Cassi, Dispersion
from desci_core.pipeline import Reconstruction, reconstruct
from desci_core.simulation.footage import load_footage
from desci_core.simulation.recipe import Recipe
from desci_core.solver.settings import Settings
from desci_core.version import __version__

FORMATS = ("bmp", "png")
LIMITS: dict[str, tuple[type, float, float]] = {
    "size": (int, 8, 16384),
    "element": (int, 1, 256),
    "count": (int, 1, 1024),
    "density": (float, 0.01, 0.99),
    "seed": (int, 0, 2**32 - 1),
    "pitch": (float, 0.5, 1000),
    "scale": (float, 0.1, 16),
}
MOST_PREVIEWED = 64
_RECORD_NAME = "masks.json"
_PREVIEW_SIDE, _PREVIEW_BANDS, _PREVIEW_SNR = 160, 16, 40.0
# Of the demos at their usual size, the part that has both fine detail and motion.
_PREVIEWED = np.s_[:, 72 : 72 + _PREVIEW_SIDE, 64 : 64 + _PREVIEW_SIDE]
# The preview's lens, in the camera's pixels, and the light that a closed element still passes.
_BLUR, _LEAK, _FINER = 0.4, 0.02, 4


@dataclass(frozen=True, kw_only=True)
class Design:
    """The same design always gives the same patterns."""

    size: tuple[int, int] = (1080, 1920)
    """Rows and columns of mirrors, or of a printer's dots."""
    element: int = 2
    """The side of one element, in those."""
    count: int = 8
    density: float = 0.5
    kind: Literal["random", "shifted"] = "random"
    """Shifted patterns are one sheet that moves right by an element a frame."""
    seed: int = 0
    pitch: float | None = None
    """Micrometres from dot to dot, which the files state as their resolution."""
    scale: float = 1.0
    """The camera's pixels along one mirror or dot. It bears only on the preview."""

    def __post_init__(self) -> None:
        for name, (kind, least, most) in LIMITS.items():
            given = getattr(self, name)
            for value in given if name == "size" else [given] * (given is not None):
                if not (
                    isinstance(value, Integral if kind is int else Real) and least <= float(value) <= most
                ):
                    mend = f"Use a {'whole ' * (kind is int)}number from {least} to {most}."
                    raise InputError(f"The {name} cannot be {value!r}.", mend, field=name)
        if 4 * self.element > min(self.size):
            cause = f"Elements of {self.element} leave fewer than four across the mask."
            raise InputError(cause, "Make them smaller, or the mask larger.", field="element")

    def _elements(self, number: int, more_columns: int = 0) -> Flags:
        rows, columns = (-(-length // self.element) for length in self.size)
        elements = np.zeros(rows * (columns + more_columns), bool)
        elements[: max(round(self.density * elements.size), 1)] = True
        np.random.default_rng((self.seed, number)).shuffle(elements)
        return elements.reshape(rows, -1)

    def _widened(self, elements: Flags, more_columns: int = 0) -> Flags:
        rows, columns = self.size
        return elements.repeat(self.element, 0)[:rows].repeat(self.element, 1)[:, : columns + more_columns]

    def sheet(self) -> Flags:
        """Shifted patterns as the one mask to print."""
        return self._widened(self._elements(0, self.count - 1), (self.count - 1) * self.element)

    def patterns(self) -> Iterator[Flags]:
        """True is open: white in the files, and a mirror that is on."""
        if self.kind == "random":
            return (self._widened(self._elements(number)) for number in range(self.count))
        sheet = self.sheet()
        lefts = (self.element * number for number in reversed(range(self.count)))
        return (sheet[:, left : left + self.size[1]] for left in lefts)


def write_patterns(
    design: Design,
    folder: PathName,
    suffix: str = "bmp",
    *,
    overwrite: bool = False,
    stop: threading.Event | None = None,
) -> list[Path]:
    """All files or none. Patterns of an earlier, longer series are removed, lest they be loaded too."""
    from PIL import Image

    folder, digits = Path(folder), max(len(str(design.count)), 2)
    names = [f"mask_{number:0{digits}d}.{suffix}" for number in range(1, design.count + 1)]
    pictures: Iterator[Flags] = design.patterns()
    has_sheet = design.kind == "shifted" and design.count > 1
    names += [f"sheet.{suffix}"] * has_sheet
    earlier = earlier_patterns(folder)
    if earlier and not overwrite:
        mend = "Choose another folder, or ask for them to be replaced."
        raise OutputError("It holds patterns already.", mend, file=folder, field="output", options=("force",))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(folder, error) from error
    resolution = {} if design.pitch is None else {"dpi": (25400 / design.pitch,) * 2}
    with atomic_files(overwrite=overwrite) as staging:
        for name in names:
            if stop is not None and stop.is_set():
                raise OutputError("Writing was stopped.", "Nothing was changed.", file=folder)
            picture = design.sheet() if name.startswith("sheet") else next(pictures)
            Image.fromarray(picture).save(staging.add(folder / name), suffix, **resolution)
        record = {"software": f"DeSCI Studio {__version__}", "design": asdict(design), "files": names}
        staging.add(folder / _RECORD_NAME).write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")
    for path in earlier:
        if path.name not in names:
            path.unlink(missing_ok=True)
    return [folder / name for name in names]


def earlier_patterns(folder: Path) -> list[Path]:
    """Those that the folder's own record names."""
    try:
        listed = set(json.loads((folder / _RECORD_NAME).read_bytes())["files"])
        return [path for path in folder.iterdir() if path.name in listed and path.suffix[1:] in FORMATS]
    except (OSError, ValueError, LookupError, TypeError):
        return []


@dataclass(frozen=True, eq=False)
class MaskPreview:
    masks: Floats
    """As the camera sees their corner."""
    result: Reconstruction

    @property
    def summary(self) -> str:
        scene = "spectral" if len(self.masks) == 1 else "video"
        return (
            f"Expect about {self.result.psnr:.1f} dB on a part of the {scene} demo, through a good lens "
            "and with a little noise."
        )


def preview(design: Design, threads: int | None = None) -> MaskPreview:
    """A demo scene through these patterns. One pattern alone is taken for a spectral camera's."""
    if design.count > MOST_PREVIEWED:
        cause = f"There is no preview of more than {MOST_PREVIEWED} patterns."
        raise InputError(cause, "The files can be made all the same.", field="count")
    masks = as_seen(design)
    if design.count == 1:
        footage = load_footage(Recipe(system="cassi", frames=_PREVIEW_BANDS))
        clean = Cassi(masks[0], Dispersion.even(_PREVIEW_BANDS, 2)).forward(footage.cube[_PREVIEWED])
        geometry: dict[str, Any] = {"step": 2, "direction": "right", "wavelengths": footage.wavelengths}
    else:
        footage = load_footage(Recipe(frames=design.count))
        clean, geometry = Cacti(masks).forward(footage.cube[_PREVIEWED]), {"system": "cacti"}
    noise = np.sqrt(np.square(clean).mean()) / 10 ** (_PREVIEW_SNR / 20)
    snapshot = (clean + np.random.default_rng(0).normal(0, noise, clean.shape)).astype(np.float32)
    capture = capture_of_arrays(snapshot, masks, truth=footage.cube[_PREVIEWED], **geometry)
    result = reconstruct(capture, Settings(preset="fast"), threads=threads)
    # One contrast for every design, so that they can be compared.
    return MaskPreview(masks, replace(result, parts=(replace(result.parts[0], levels=(0.0, 1.0)),)))


def as_seen(design: Design) -> Floats:
    """A corner of each pattern, through a lens."""
    from scipy.ndimage import gaussian_filter

    fine = _PREVIEW_SIDE * _FINER
    # No camera's pixels lie exactly on the mirrors.
    places = ((np.arange(fine) + 1.5) / _FINER / design.scale).astype(int)
    side = max(int(places[-1]) + 1, 4 * design.element)
    seen = []
    for pattern in replace(design, size=(side, side)).patterns():
        blurred = gaussian_filter(pattern[np.ix_(places, places)].astype(np.float32), _BLUR * _FINER)
        seen.append(blurred.reshape(_PREVIEW_SIDE, _FINER, _PREVIEW_SIDE, _FINER).mean(axis=(1, 3)))
    return (_LEAK + (1 - _LEAK) * np.stack(seen)).clip(0, 1)
