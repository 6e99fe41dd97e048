"""Turns what the stage wants to show into pixels. This runs in a worker, on frozen inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from desci_core.analysis.colour import colour_mix
from desci_core.analysis.display import Look, Picture, render, render_spectral
from desci_core.analysis.measurements import Survey
from desci_core.analysis.montage import Grid, montage
from desci_core.analysis.spectra import angle_colours
from desci_core.arrays import Floats, Region
from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.optics.bayer import mosaic_of, shifted_pattern
from desci_gui.state.frame_sources import FrameSource, Kind, Levels
from desci_gui.state.viewpoint import Spectral

Layout = Literal["single", "beside", "pair", "wipe", "difference", "montage"]

BAD_PIXEL_COLOURS = {
    "saturated": (255, 59, 48), "hot": (255, 190, 0), "dead": (0, 170, 255), "nan": (235, 70, 255),
}  # fmt: skip
_LONGEST_TILE = 384
# A lone bad pixel would vanish from a picture drawn smaller than it is, so it gets a halo.
_MOST_HALOS = 200


@dataclass(frozen=True, kw_only=True)
class Request:
    layout: Layout
    main: FrameSource
    other: FrameSource | None = None
    """Shown to the left of `main`, or subtracted from it."""
    index: int
    frame: int
    look: Look
    levels: Mapping[Kind, Levels | None]
    spectral: Spectral
    note: str = ""
    marks_from: Capture | None = None
    aspect: float = 1.6
    angles: Survey | None = None
    """Show the spectral angles to its target, beside the picture."""


@dataclass(frozen=True, eq=False)
class Pane:
    picture: Picture
    caption: str
    source: FrameSource
    values: Floats | None = None
    """The numbers under the picture, for the read-out."""
    marks: Picture | None = None
    tags: Sequence[tuple[Region, str]] = ()
    in_colour: bool = False
    """It has colours of its own, rather than a colour map's."""
    key: tuple[Picture, str, str] | None = None
    """For a map of angles: its colours, and the texts for their ends."""


@dataclass(frozen=True, eq=False)
class Drawing:
    request: Request
    main: Pane
    other: Pane | None = None
    levels: Levels = (0, 1)
    grid: Grid | None = None


def draw(request: Request) -> Drawing:
    main, other = request.main, request.other
    levels = _levels(request, main)
    if request.layout == "montage":
        return _montage(request, levels)
    if request.angles is not None and main.spectral:
        return _angles(request, request.angles, levels)
    if other is None or request.index not in other.indices:
        return Drawing(request, _pane(request, main, levels), None, levels)
    other_levels = levels if other.kind == main.kind else _levels(request, other)
    if request.layout == "beside":
        return Drawing(request, _pane(request, main, levels), _pane(request, other, other_levels), levels)
    shared = _overlap(main, other, request.index)
    if shared is None:
        note = "shares no pixel with the other"
        return Drawing(request, _pane(replace(request, note=note), main, levels), None, levels)
    if request.layout == "difference":
        return Drawing(
            request, _difference(request, other, shared, levels[1] / other_levels[1]), None, levels
        )
    panes = _pane(request, main, levels, shared), _pane(request, other, other_levels, shared)
    return Drawing(request, *panes, levels)


def _levels(request: Request, source: FrameSource) -> Levels:
    return request.levels.get(source.kind) or source.levels()


def _upright(look: Look, levels: Levels) -> Look:
    """The view turns the picture itself, so that pixels stay square at any angle."""
    return replace(look.upright(), levels=levels)


def _cut(source: FrameSource, stack: Floats, region: Region | None) -> tuple[Floats, FrameSource]:
    if region is None:
        return stack, source
    local = source.local(region)
    return stack[:, local.rows, local.columns], replace(source, origin=(region.top, region.left))


def _overlap(first: FrameSource, second: FrameSource, index: int) -> Region | None:
    areas = [source.in_scene(Region(0, 0, *source.stack(index).shape[1:3])) for source in (first, second)]
    top, left = max(area.top for area in areas), max(area.left for area in areas)
    bottom, right = min(area.rows.stop for area in areas), min(area.columns.stop for area in areas)
    return Region(top, left, bottom - top, right - left) if bottom > top and right > left else None


def _pane(request: Request, source: FrameSource, levels: Levels, region: Region | None = None) -> Pane:
    shown, _ = _cut(source, source.shown(request.index), region)
    stack, source = _cut(source, source.stack(request.index), region)
    frame = min(request.frame, len(stack) - 1) if source.kind == request.main.kind else 0
    look = _upright(request.look, levels)
    details = [source.name, request.note if source.read is request.main.read else ""]
    if mixed := source.spectral and request.spectral == "colour":
        picture = render_spectral(stack, source.wavelengths, look)
        details.append(colour_mix(len(stack), source.wavelengths, look.composite).label)
    else:
        picture = render(shown[frame], look)
        details.append("" if source.without_flicker(request.index) is None else "flicker evened out")
        details.append(band_in_view(request, source))
    marked = request.marks_from if source.kind == "snapshot" else None
    marks = _bad_pixel_marks(marked, request.index, frame) if marked else None
    return Pane(
        picture,
        "  ·  ".join(filter(None, details)),
        source,
        stack[frame],
        marks,
        in_colour=mixed or stack.ndim == 4,
    )


def _angles(request: Request, survey: Survey, levels: Levels) -> Drawing:
    source, stack = request.main, request.main.stack(request.index)
    survey, largest = survey.inside(stack.shape[1:], ()), survey.measurements.largest_angle
    try:
        if survey.target is None:
            raise InputError("There is no probe here to compare with.", "Click the picture.")
        angles = survey.angles(stack, source.wavelengths)
    except InputError as error:
        return Drawing(request, _pane(replace(request, note=str(error)), source, levels), None, levels)
    key = (
        angle_colours(np.linspace(0, largest, 64, dtype=np.float32)[None], largest)[0],
        "0°",
        f"{largest:g}°",
    )
    caption = f"Spectral angle to {survey.target_name}  ·  black is too dark"
    pane = Pane(angle_colours(angles, largest), caption, source, angles, in_colour=True, key=key)
    return Drawing(request, pane, _pane(request, source, levels), levels)


def _difference(request: Request, other: FrameSource, region: Region, gain: float) -> Pane:
    """`gain` brings a snapshot, which sums many frames, to the brightness of one."""
    first, source = _cut(request.main, request.main.stack(request.index), region)
    second, _ = _cut(other, other.stack(request.index), region)
    if pattern := source.mosaic or other.mosaic:
        pattern = shifted_pattern(pattern, region.top, region.left)
        first, second = (mosaic_of(each, pattern) if each.ndim == 4 else each for each in (first, second))

    all_bands = source.spectral and request.spectral == "colour"

    def layers(stack: Floats) -> Floats:
        """The bands or the colours that are compared."""
        frame = stack[min(request.frame, len(stack) - 1)]
        return stack if all_bands else np.moveaxis(np.atleast_3d(frame), -1, 0)

    minuend, subtrahend = layers(first), layers(second)
    if len(subtrahend) not in (1, len(minuend)):
        minuend, subtrahend = minuend.mean(axis=0, keepdims=True), subtrahend.mean(axis=0, keepdims=True)
    differences = minuend - np.float32(gain) * subtrahend
    # Errors of opposite sign would cancel in a mean.
    most, least = differences.max(axis=0), differences.min(axis=0)
    values = np.where(most > -least, most, least)
    which = (
        "worst band"
        if all_bands
        else band_in_view(request, source) or ("worst colour" if len(differences) > 1 else "")
    )
    # A fixed share of white, so that frames and runs can be judged against each other.
    reach = abs(_levels(request, source)[1]) / (5 if other.kind == source.kind else 1) or 1.0
    picture = render(values, Look(levels=(-reach, reach), colour_map="coolwarm"))
    details = f"{source.name}  minus  {other.name}", which, f"blue −{reach:.3g}, red +{reach:.3g}"
    return Pane(picture, "  ·  ".join(filter(None, details)), replace(source, mixable=False), values)


def band_in_view(request: Request, source: FrameSource) -> str:
    """Which band is in view; empty for video."""
    band = min(request.frame, source.depth - 1)
    has_bands = source.spectral or source.wavelengths
    return (source.stamp(request.index, band) or f"band {band + 1}") if has_bands else ""


def _montage(request: Request, levels: Levels) -> Drawing:
    source, index = request.main, request.index
    sheet, grid = montage(
        source.shown(index),
        replace(request.look, levels=levels),
        wavelengths=source.wavelengths,
        aspect=request.aspect,
        longest_tile=_LONGEST_TILE,
    )
    tags = [
        (Region(*grid.corner(frame), *grid.tile), source.stamp(index, frame) or str(frame + 1))
        for frame in range(source.depth)
    ]
    pane = Pane(sheet, "", source, tags=tags, in_colour=source.stack(index).ndim == 4)
    return Drawing(request, pane, None, levels, grid)


def _bad_pixel_marks(capture: Capture, index: int, shot: int) -> Picture | None:
    bad = capture.bad_pixels(index)
    if not bad.summary:
        return None
    shape = capture.optics.snapshot_shape[-2:]
    marks = np.zeros((*shape, 4), np.uint8)
    for name, colour in BAD_PIXEL_COLOURS.items():
        shots = getattr(bad, name).reshape(-1, *shape)
        flags = shots[min(shot, len(shots) - 1)]
        if np.count_nonzero(flags) <= _MOST_HALOS:
            reach = max(2, max(shape) // 150)
            for row, column in np.argwhere(flags):
                rows = slice(max(0, row - reach), row + reach + 1)
                marks[rows, max(0, column - reach) : column + reach + 1] = (*colour, 90)
        marks[flags] = (*colour, 255)
    return marks
