"""The frames or bands that the simulated camera looks at: generated, or read from the user's files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from desci_core.analysis.metrics import nominal_peak
from desci_core.arrays import Floats, size_text
from desci_core.capture import read_cube
from desci_core.errors import InputError
from desci_core.io.formats import VIDEO_SUFFIXES
from desci_core.io.source import Source, SourceLike
from desci_core.simulation.recipe import SIDES, Recipe
from desci_core.simulation.scenes.balloons import balloons
from desci_core.simulation.scenes.clockwork import clockwork
from desci_core.simulation.scenes.lights import emitters, sparks
from desci_core.simulation.scenes.still_life import still_life
from desci_core.solver.cost import require_memory

GENERATED_SIZE = (256, 256)
FRAMES, BANDS = 8, 24
VISIBLE_RANGE = (430.0, 660.0)
_PIECE_BYTES = 2**28
# ITU-R BT.601.
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True, eq=False)
class Footage:
    cube: Floats
    """(frames, rows, columns[, 3]) on 0–1: all frames of a video, or the bands of one spectral scene."""
    frames: int
    """Of one snapshot."""
    wavelengths: tuple[float, ...] | None = None


def load_footage(recipe: Recipe) -> Footage:
    if recipe.scene is None:
        return _generated(recipe)
    source = Source.parse(recipe.scene)
    return _read_spectral(source, recipe) if recipe.camera.spectral else _read_video(source, recipe)


def own_size(scene: SourceLike) -> tuple[int, int]:
    """The rows and columns of a video, a folder of pictures or a cube."""
    rows, columns = read_cube(scene, 1).values.shape[1:3]
    return rows, columns


def _generated(recipe: Recipe) -> Footage:
    rows, columns = recipe.size or GENERATED_SIZE
    lights, coloured = recipe.scene_kind == "lights", recipe.camera.coloured
    if recipe.camera.spectral:
        listed = recipe.wavelengths or VISIBLE_RANGE
        bands = recipe.frames or (len(listed) if len(listed) > 2 else BANDS)
        wavelengths = _one_a_band(listed, bands)
        _require_room(recipe, (bands, rows, columns))
        cube = (emitters if lights else still_life)(rows, columns, np.array(wavelengths)).transpose(2, 0, 1)
        return Footage(np.ascontiguousarray(cube.clip(0, 1)), bands, wavelengths)
    frames = recipe.frames or FRAMES
    _require_room(recipe, (frames, rows, columns))
    times = ((number + recipe.first_frame - 1) / frames for number in range(frames * recipe.snapshots))
    ordinary = balloons if coloured else clockwork
    video = sparks(rows, columns, times, coloured=coloured) if lights else ordinary(rows, columns, times)
    return Footage(np.stack([(frame if coloured else frame[..., 0]).clip(0, 1) for frame in video]), frames)


def _is_video(source: Source) -> bool:
    return Path(source.path).suffix.lower() in VIDEO_SUFFIXES


def _read_video(source: Source, recipe: Recipe) -> Footage:
    frames, opening = recipe.frames or FRAMES, read_cube(source, 1)
    start = recipe.first_frame - 1
    end = start + frames * recipe.snapshots
    if end > opening.total:
        raise InputError(
            f"The scene has {opening.total} frame{'s' * (opening.total != 1)}, "
            f"but frames {start + 1} to {end} are needed.",
            "Ask for fewer frames or snapshots, or choose a longer video or a folder of pictures.",
            file=source.path,
            field="scene",
        )
    size = _checked_size(opening.values, source, recipe, frames)
    # A video's range is known, so it can be shrunk piece by piece.
    piece = max(1, _PIECE_BYTES // opening.values.nbytes) if _is_video(source) else end
    pieces = []
    for first in range(start, end, piece):
        values = read_cube(source, min(piece, end - first), first).values
        pieces.append(
            _fitted(
                values, size, recipe, opening.peak or 255.0 if _is_video(source) else nominal_peak(values)
            )
        )
    return Footage(np.concatenate(pieces), frames)


def _read_spectral(source: Source, recipe: Recipe) -> Footage:
    read = None if _is_video(source) else read_cube(source)
    if read is None or read.values.ndim == 4 or len(read.values) < 2:
        raise InputError(
            "This is no spectral cube: it has no stack of grey bands.",
            "Choose a cube or a folder with one picture a band, or simulate a video camera.",
            file=source.path,
            field="scene",
        )
    read = replace(read, values=np.split(read.values, read.scenes)[0]) if not read.wavelengths else read
    own = len(read.values)
    bands = recipe.frames or own
    if bands > own:
        cause = f"The cube has {own} bands, not {bands}."
        raise InputError(cause, f"Ask for at most {own}.", file=source.path, field="frames")
    listed = recipe.wavelengths or read.wavelengths
    # Fewer bands are wider ones: each gathers its share of the cube's own.
    edges = np.arange(bands + 1) * own / bands
    shares = np.diff(np.clip(edges[:, None] - np.arange(own), 0, 1), axis=0) * bands / own
    if listed is not None and len(listed) != bands:
        listed = tuple((shares @ _one_a_band(listed, own)).round(3).tolist())
    cube = _fitted(
        read.values, _checked_size(read.values, source, recipe, own), recipe, nominal_peak(read.values)
    )
    cube = cube if bands == own else np.tensordot(shares.astype(np.float32), cube, 1)
    return Footage(cube, bands, listed and tuple(listed))


def _checked_size(pictures: Floats, source: Source, recipe: Recipe, frames: int) -> tuple[int, ...]:
    size = recipe.size or pictures.shape[1:3]
    if not SIDES[0] <= min(size) <= max(size) <= SIDES[1]:
        cause = f"The scene is {size_text(size)} pixels."
        mend = f"Give a size of {SIDES[0]} to {SIDES[1]} pixels a side."
        raise InputError(cause, mend, file=source.path, field="size")
    _require_room(recipe, (frames, *size))
    return size


def _fitted(pictures: Floats, size: tuple[int, ...], recipe: Recipe, peak: float) -> Floats:
    """The pictures on 0–1, at `size`, in the colours that the recipe's camera sees."""
    fitted = []
    for picture in pictures:
        values = np.nan_to_num(picture, posinf=0, neginf=0) / np.float32(peak)
        if not recipe.camera.coloured:
            values = _resized(values @ _LUMA if values.ndim == 3 else values, size)
        else:
            planes = np.moveaxis(values, 2, 0) if values.ndim == 3 else [values] * 3
            values = np.stack([_resized(plane, size) for plane in planes], axis=2)
        fitted.append(np.maximum(values, 0))
    return np.stack(fitted)


def _resized(plane: Floats, size: tuple[int, ...]) -> Floats:
    """Scaled to fill `size`, with what is left over trimmed evenly."""
    if plane.shape == size:
        return plane
    from PIL import Image, ImageOps

    image = Image.fromarray(np.ascontiguousarray(plane))
    return np.asarray(ImageOps.fit(image, (size[1], size[0]), Image.Resampling.HAMMING))


def _one_a_band(wavelengths: Sequence[float], bands: int) -> tuple[float, ...]:
    if len(wavelengths) == bands:
        return tuple(wavelengths)
    if len(wavelengths) == 2:
        return tuple(np.linspace(wavelengths[0], wavelengths[1], bands).round(3).tolist())
    raise InputError(
        f"There are {len(wavelengths)} wavelengths for {bands} bands.",
        "Give one a band, or only the first and the last.",
        field="wavelengths",
    )


def _require_room(recipe: Recipe, shape: tuple[int, ...]) -> None:
    """The truth is held up to three times while it is made and saved, beside a few stacks of masks."""
    frames, rows, columns = shape
    truths = recipe.snapshots * (3 if recipe.camera.coloured else 1)
    sensor = recipe.snapshots * max(rows, columns) * frames * recipe.step * bool(recipe.camera.shear)
    require_memory(int(4 * frames * rows * columns * (3 * truths + 5) + 24 * sensor), "this simulation")
