"""Scenes that shine by themselves: sparks for the video cameras, and emitters for the spectral one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from desci_core.simulation.scenes.canvas import SIDE, Canvas, Field, ball, box, smoothstep


class Spark(NamedTuple):
    width: float
    """The standard deviation of its spot, in the scene's units."""
    speed: float
    """Units an exposure."""
    colour: tuple[float, float, float]


SPARKS = (
    Spark(2, 64, (0.7, 0.85, 1.0)),
    Spark(3, 48, (1.0, 0.85, 0.35)),
    Spark(4, 32, (1.0, 0.5, 0.15)),
    Spark(6, 16, (1.0, 0.25, 0.3)),
)
"""The kinds, which take turns. Each spark flies straight out from the middle, fades, and starts again."""
_COUNT, _START, _FLIGHT = 20, 10, 128
_GOLDEN = (math.sqrt(5) - 1) / 2

LASERS, LEDS, DYES = (450, 532, 589, 635), (465, 520, 625), (490, 555, 610)
"""The peaks in nm, each row from left to right."""
_RANGE = (430, 660)
# Standard deviations in nm.
_LASER_WIDTH, _LED_WIDTH, _DYE_WIDTH = 1.0, 11.0, 24.0


def sparks(rows: int, columns: int, times: Iterable[float], *, coloured: bool) -> Iterator[Field]:
    """(rows, columns, 3 or 1) at each time, which is counted in exposures."""
    for time in times:
        canvas = Canvas.blank(rows, columns, 3 if coloured else 1)
        for number in range(_COUNT):
            spark = SPARKS[number % len(SPARKS)]
            lap, share = divmod(number * _GOLDEN + spark.speed * time / _FLIGHT, 1)
            angle, way = 2 * math.pi * (number / _COUNT + lap * _GOLDEN), _START + share * _FLIGHT
            # A narrower spot would fall between the pixels.
            width = max(spark.width, 0.6 * canvas.pixel)
            near = canvas.around(
                SIDE / 2 + way * math.cos(angle), SIDE / 2 + way * math.sin(angle), 5 * width
            )
            light = 0.9 * min(12 * share, 1, 4 * (1 - share))
            spot = light * np.exp(-0.5 * (near.x**2 + near.y**2) / width**2)
            _shine(near, spot, np.array(spark.colour if coloured else [1]))
        yield canvas.image


def emitters(rows: int, columns: int, wavelengths: Field) -> Field:
    """(rows, columns, bands): a row each of lasers, LEDs and dyes, before a dim wall."""
    canvas = Canvas.blank(rows, columns, len(wavelengths))
    low, high = wavelengths.min(), wavelengths.max()
    # Bands that would miss an emitter have the whole set stretched over them.
    covered = low <= min(LASERS) and high >= max(LASERS)
    nm = wavelengths if covered else _RANGE[0] + np.ptp(_RANGE) * (wavelengths - low) / (high - low or 1)
    spacing = max(np.ptp(nm) / (len(nm) - 1), 1)

    def peak(at: float, width: float) -> Field:
        """A band gathers all light within its width, so no line falls between two."""
        spectrum = np.exp(-0.5 * ((nm - at) / max(width, 0.4 * spacing)) ** 2)
        return spectrum / max(spectrum.max(), 1e-6)

    wall = 0.04 * (1 + 0.15 * canvas.grain(1, 20, 20, 3))
    for word, y in (("Lasers", 68), ("LEDs", 145), ("Dyes", 241)):
        wall += 0.16 * canvas.lettering(word, 15, canvas.x - SIDE / 2, canvas.y - y, bold=0.025)
    _shine(canvas, wall, peak(560, 160))
    for place, at in enumerate(LASERS):
        near = canvas.around(41 + 58 * place, 34, 30)
        distance = np.hypot(near.x, near.y)
        # Every other beam is speckled, as a rough screen makes it.
        speckle = 1 - 0.6 * (place % 2) * smoothstep(0.5 + near.grain(at, 3, 3, 1))
        _shine(near, 0.9 * near.inside(distance - 18, 10) * speckle, peak(at, _LASER_WIDTH))
    for place, at in enumerate(LEDS):
        near = canvas.around(56 + 72 * place, 108, 34)
        distance, (height, _, gleam) = np.hypot(near.x, near.y), ball(near.x / 22, near.y / 22, 30)
        dome = near.inside(distance - 22) * (0.3 + 0.35 * height + 0.15 * gleam)
        _shine(near, dome + 0.12 * near.inside(distance - 22, 22), peak(at, _LED_WIDTH))
    for place, at in enumerate(DYES):
        near = canvas.around(56 + 72 * place, 194, 30, 38)
        swirls = 0.45 + 0.4 * smoothstep(0.5 + 0.6 * near.grain(at, 14, 7, 3))
        _shine(near, near.inside(box(near.x, near.y, 24, 32, 8)) * swirls, peak(at, _DYE_WIDTH))
    return canvas.image


def _shine(canvas: Canvas, light: Field, colour: Field) -> None:
    """Light adds up, where paint would cover."""
    canvas.image[...] += light[..., None] * colour.astype(np.float32)
