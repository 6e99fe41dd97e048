"""The colour video: balloons that drift and turn over mountains at dawn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from desci_core.simulation.scenes.canvas import SIDE, Canvas, Field, ball, box, mix, smoothstep

_RED, _ORANGE, _YELLOW = (0.9, 0.14, 0.16), (1.0, 0.5, 0.1), (1.0, 0.84, 0.2)
_GREEN, _BLUE, _VIOLET, _CREAM = (0.16, 0.68, 0.36), (0.1, 0.42, 0.86), (0.5, 0.24, 0.72), (1.0, 0.96, 0.88)
_SKY = {0: (0.13, 0.27, 0.58), 70: (0.36, 0.52, 0.78), 125: (0.9, 0.68, 0.62), 172: (1.0, 0.8, 0.48)}
_GORES = 18


class _Balloon(NamedTuple):
    x: float
    y: float
    radius: float
    drift: tuple[float, float]
    """Units an exposure."""
    colours: tuple[tuple[float, float, float], ...]
    stagger: float
    """How quickly the colours step round from top to bottom."""
    text: str = ""


_BALLOONS = (
    _Balloon(156, 122, 16, (6, -4), (_GREEN, _GREEN, _GREEN, _CREAM, _CREAM, _CREAM), 0),
    _Balloon(208, 74, 26, (-18, -12), (_RED, _CREAM, _BLUE), 0),
    _Balloon(68, 86, 50, (24, -10), (_RED, _ORANGE, _YELLOW, _GREEN, _BLUE, _VIOLET), 3, "DeSCI"),
)


def balloons(rows: int, columns: int, times: Iterable[float]) -> Iterator[Field]:
    """(rows, columns, 3) on 0–1 at each time, which is counted in exposures."""
    land = _landscape(Canvas.blank(rows, columns, 3))
    lap = columns * land.pixel + 140
    for time in times:
        canvas = land.copy()
        for balloon in _BALLOONS:
            x = (balloon.x - SIDE / 2 + balloon.drift[0] * time + lap / 2) % lap - lap / 2 + SIDE / 2
            y = balloon.y + 2 * balloon.drift[1] * math.sin(time / 2)
            _balloon(canvas.around(x, y, 1.1 * balloon.radius, 1.9 * balloon.radius), balloon, time)
        yield canvas.image


def _rgb(colours: ArrayLike) -> Field:
    return np.asarray(colours, np.float32)


def _landscape(canvas: Canvas) -> Canvas:
    x, y = canvas.x, canvas.y
    for channel in range(3):
        canvas.image[..., channel] = np.interp(y, list(_SKY), [colour[channel] for colour in _SKY.values()])
    sun = np.hypot(x - 196, y - 156)
    clouds = smoothstep(0.75 * canvas.grain(5, 46, 11, 5) - 0.02) * smoothstep((150 - y) / 60)
    canvas.paint(0.75 * clouds, (1.0, 0.86, 0.8))
    canvas.paint(0.75 * np.exp(-sun / 30) + 0.6 * canvas.inside(sun - 10, 2), (1.0, 0.95, 0.74))
    skyline = Canvas(canvas.image[:1], x, np.zeros((1, 1), np.float32), canvas.pixel)
    ridges = ((166, 13, (0.6, 0.47, 0.62)), (184, 14, (0.36, 0.34, 0.55)), (204, 11, (0.17, 0.25, 0.4)))
    for seed, (level, height, colour) in enumerate(ridges, 10):
        below = y - level - height * skyline.grain(seed, 34, 1, 5)
        rock = 1 + 0.09 * canvas.grain(seed + 10, 9, 14, 3)
        haze = smoothstep(below / 46)[..., None]
        canvas.paint(canvas.inside(-below), mix(_rgb(colour), _rgb((0.86, 0.68, 0.66)), 0.5 * haze), rock)
    firs = 222 + 4 * skyline.grain(7, 40, 1, 2) + np.abs(x % 7 - 3.5) * (2.6 + skyline.grain(8, 6, 1, 1)) - 9
    canvas.paint(canvas.inside(0.5 * (firs - y)), (0.04, 0.13, 0.15), 1 + 0.2 * canvas.grain(9, 5, 8, 2))
    caption = "Colour from one exposure"
    canvas.paint(canvas.lettering(caption, 18, x - SIDE / 2, y - 241, bold=0.025), _CREAM)
    return canvas


def _balloon(near: Canvas, balloon: _Balloon, time: float) -> None:
    size = balloon.radius
    x, y = near.x / size, near.y / size
    ropes = np.maximum(np.abs(np.abs(x) - 0.16 + 0.3 * (y - 1.4)) - 0.008, np.abs(y - 1.5) - 0.12)
    near.paint(near.inside(ropes * size), (0.16, 0.1, 0.08))
    wicker = 0.85 + 0.15 * np.sin(70 * y) - 1.5 * x
    near.paint(near.inside(size * box(x, y - 1.68, 0.115, 0.09, 0.03)), (0.5, 0.3, 0.14), wicker)

    # A ball on top, and below it the cone that touches it.
    width = np.where(
        y < 0.62, np.sqrt(np.maximum(1 - y * y, 1e-4)), np.maximum(0.785 - 0.79 * (y - 0.62), 0.01)
    )
    edge = np.where(y < 0.62, np.hypot(x, y) - 1, np.maximum(0.785 * (np.abs(x) - width), y - 1.4))
    across = np.clip(x / width, -1, 1)
    slope = np.clip(y, -1, 0.62)
    _, light, highlight = ball(across * np.sqrt(1 - slope * slope), slope, 10)
    longitude = np.arcsin(across) - 0.35 * (time - 0.5)
    gore = longitude * _GORES / (2 * math.pi)
    tier = y * balloon.stagger
    colours = _rgb(balloon.colours)

    def cloth(step: int) -> Field:
        return colours[(np.floor(gore) + np.floor(tier + 0.5) + step).astype(np.intp) % len(colours)]

    # Half of the neighbour's colour at each seam keeps the seams from being jagged.
    reach = near.pixel / size * _GORES / (2 * math.pi) / (width * np.sqrt(1.02 - across * across))
    colour = mix(cloth(0), cloth(1), np.clip(0.5 - (1 - gore % 1) / reach, 0, 0.5)[..., None])
    colour = mix(colour, cloth(-1), np.clip(0.5 - gore % 1 / reach, 0, 0.5)[..., None])
    if balloon.text:
        colour = mix(colour, _rgb(_CREAM), near.inside((np.abs(y) - 0.2) * size)[..., None])
        along = ((longitude + math.pi / 2) % math.pi - math.pi / 2) * size
        ink = near.lettering(balloon.text, 0.4 * size, along, near.y, bold=0.035)
        colour = mix(colour, _rgb((0.1, 0.12, 0.3)), ink[..., None])
    bulge = 0.86 + 0.14 * np.sqrt(np.abs(np.sin(math.pi * gore)))
    near.paint(near.inside(edge * size), colour, (0.3 + 0.72 * light) * bulge, 0.1 * highlight)
