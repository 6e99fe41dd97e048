"""PNG: numbered frames, a labelled montage, and a spectral cube in colour."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from desci_core.analysis.display import Picture
from desci_core.analysis.montage import Grid, stamp
from desci_core.export.job import ExportJob
from desci_core.export.painter import Painter

_MONTAGE_PIXELS = 64_000_000
_MONTAGE_BACKGROUND = 24


def frame_paths(folder: Path, count: int) -> list[Path]:
    digits = max(4, len(str(count)))
    return [folder / f"frame_{number:0{digits}}.png" for number in range(1, count + 1)]


def earlier_frames(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("frame_*.png") if re.fullmatch(r"frame_\d{4,}", path.stem))


def write_frames(job: ExportJob) -> None:
    painter = job.painter()
    whole = job.provenance(painter)
    # The full record grows with the recording, so a long one would fill every frame with it.
    brief = job.provenance(painter, brief=True)
    paths = frame_paths(job.path, job.result.shape[0])
    for index in job.steps(len(paths)):
        save_png(job, paths[index], painter.paint(index), brief if index else whole)


def write_montage(job: ExportJob) -> None:
    result = job.result
    painter = Painter(result, replace(job.presentation, stamps=False, alongside=None))
    count, tile = result.shape[0], painter.paint(0).shape[:2]
    stride = math.ceil(math.sqrt(count * math.prod(tile) / _MONTAGE_PIXELS))
    grid = Grid.fitting(count, (math.ceil(tile[0] / stride), math.ceil(tile[1] / stride)), aspect=1.6)
    sheet = np.full((*grid.shape, 3), _MONTAGE_BACKGROUND, np.uint8)
    for index in job.steps(count):
        top, left = grid.corner(index)
        picture = stamp(painter.paint(index)[::stride, ::stride], result.label(index))
        sheet[top : top + grid.tile[0], left : left + grid.tile[1]] = picture
    save_png(job, job.path, sheet, job.provenance(painter))


def write_colour(job: ExportJob) -> None:
    painter = job.painter()
    for _ in job.steps(1):
        save_png(job, job.path, painter.paint_colour(), job.provenance(painter))


def save_png(job: ExportJob, path: Path, picture: Picture, provenance: str) -> None:
    from PIL import Image, PngImagePlugin

    text = PngImagePlugin.PngInfo()
    text.add_text("desci", provenance)
    grey = all(np.array_equal(picture[..., 0], picture[..., channel]) for channel in (1, 2))
    # Frames of one export must be of one kind, even where a colour frame happens to be black.
    plain = grey and not job.result.camera.coloured and job.result.wavelengths is None
    plain = plain and job.presentation.look.colour_map in ("grey", "inverted")
    image = Image.fromarray(np.ascontiguousarray(picture[..., 0]) if plain else picture)
    image.save(job.staging.add(path), format="PNG", pnginfo=text, compress_level=3)
