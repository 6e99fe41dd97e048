"""Painting with signed distances: a shape is its distance from the edge, negative inside."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Field = NDArray[np.floating[Any]]
"""One value a pixel, or a row or column that broadcasts to that."""

SIDE = 256
"""Scenes are laid out on a square of this many units, which fills the picture's shorter side."""
_LATTICE = 64
# Every scene is lit from the upper left; y points down and z at the viewer.
_LIGHT = (-0.46, -0.58, 0.67)
_HALFWAY = (-0.252, -0.317, 0.914)


@dataclass(frozen=True)
class Canvas:
    image: Field
    """(rows, columns, channels)."""
    x: Field
    y: Field
    pixel: float
    """The side of a pixel in the scene's units."""

    @classmethod
    def blank(cls, rows: int, columns: int, channels: int) -> Canvas:
        pixel = SIDE / min(rows, columns)
        x, y = ((np.arange(n, dtype=np.float32) - (n - 1) / 2) * pixel + SIDE / 2 for n in (columns, rows))
        return cls(np.zeros((rows, columns, channels), np.float32), x[None], y[:, None], pixel)

    def copy(self) -> Canvas:
        return Canvas(self.image.copy(), self.x, self.y, self.pixel)

    def around(self, x: float, y: float, reach: float, reach_down: float | None = None) -> Canvas:
        """The part near a point, which is its origin. Painting on it paints on this canvas."""
        reach_down = reach if reach_down is None else reach_down
        columns = slice(*np.searchsorted(self.x[0], (x - reach - self.pixel, x + reach + self.pixel)))
        rows = slice(
            *np.searchsorted(self.y[:, 0], (y - reach_down - self.pixel, y + reach_down + self.pixel))
        )
        return Canvas(self.image[rows, columns], self.x[:, columns] - x, self.y[rows] - y, self.pixel)

    def inside(self, distance: Field, softness: float = 0) -> Field:
        """How much of each pixel a shape covers."""
        return smoothstep(0.5 - distance / (1.6 * self.pixel + softness))

    def paint(
        self, coverage: Field, colour: ArrayLike, shade: Field | float = 1, gloss: Field | float = 0
    ) -> None:
        """Lay `colour · shade + gloss` over the canvas. `colour` has the channels on its last axis."""
        paint = np.asarray(colour, np.float32) * np.expand_dims(shade, -1) + np.expand_dims(gloss, -1)
        self.image[...] += coverage[..., None] * (paint.astype(np.float32, copy=False) - self.image)

    def darken(self, amount: Field) -> None:
        self.image[...] *= 1 - amount[..., None]

    def grain(self, seed: int, width: float, height: float, octaves: int = 4) -> Field:
        """Smooth noise of about ±1, with features of this size and finer ones on top."""
        random = np.random.default_rng(seed)
        total = np.zeros((self.y.size, self.x.size), np.float32)
        for octave in range(octaves):
            lattice = random.standard_normal((_LATTICE, _LATTICE), np.float32) * 0.55**octave
            down, across = _spline(self.y[:, 0] * 2**octave / height), _spline(self.x[0] * 2**octave / width)
            total += down @ lattice @ across.T
        return total

    def lettering(self, text: str, size: float, x: Field, y: Field, *, bold: float = 0) -> Field:
        """The ink of `text`, centred on the point where `x` and `y` are 0."""
        ink = _typeset(text, size / self.pixel, bold)
        row = np.clip(2 * y / self.pixel + (ink.shape[0] - 2) / 2, 0, ink.shape[0] - 1.01)
        column = np.clip(2 * x / self.pixel + (ink.shape[1] - 1) / 2, 0, ink.shape[1] - 1.01)
        top, left = row.astype(np.intp), column.astype(np.intp)
        upper, lower = (mix(ink[r, left], ink[r, left + 1], column % 1) for r in (top, top + 1))
        return mix(upper, lower, row % 1)


def mix(first: Any, second: Any, share: Any) -> Field:
    return first + (second - first) * share


def smoothstep(values: Field) -> Field:
    share = np.clip(values, 0, 1)
    return share * share * (3 - 2 * share)


def turned(x: Field, y: Field, angle: float) -> tuple[Field, Field]:
    """The coordinates of a thing that is turned clockwise by `angle` radians."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x + sin * y, cos * y - sin * x


def box(x: Field, y: Field, half_width: float, half_height: float, rounding: float = 0) -> Field:
    across, down = np.abs(x) - half_width + rounding, np.abs(y) - half_height + rounding
    outside = np.hypot(np.maximum(across, 0), np.maximum(down, 0))
    return outside + np.minimum(np.maximum(across, down), 0) - rounding


def ball(x: Field, y: Field, polish: float) -> tuple[Field, Field, Field]:
    """The height, the diffuse light and the highlight of a ball of radius 1."""
    z = np.sqrt(np.maximum(1 - x * x - y * y, 0))
    diffuse, mirrored = (np.maximum(a * x + b * y + c * z, 0) for a, b, c in (_LIGHT, _HALFWAY))
    bounced = 0.14 * np.maximum(0.5 * x + 0.8 * y, 0) ** 2
    return z, 0.24 + 0.8 * np.minimum(diffuse, 1) + bounced, np.minimum(mirrored, 1) ** polish


def _spline(positions: Field) -> Field:
    """The cubic B-spline's weights on a periodic lattice."""
    gap = np.abs((positions[:, None] - np.arange(_LATTICE, dtype=np.float32) + 2) % _LATTICE - 2)
    far, near = np.maximum(2 - gap, 0), np.maximum(1 - gap, 0)
    return (far * far * far - 4 * near * near * near) / 6


@lru_cache(maxsize=32)
def _typeset(text: str, size: float, bold: float) -> Field:
    """Two samples a pixel, each the mean over one pixel, with a blank border."""
    from PIL import Image, ImageDraw, ImageFont

    font = ImageFont.load_default(max(4 * size, 1))
    style: dict[str, Any] = {
        "font": font,
        "anchor": "mm",
        "spacing": 1.2 * size,
        "stroke_width": 4 * size * bold,
    }
    left, top, right, bottom = ImageDraw.Draw(Image.new("L", (1, 1))).textbbox((0, 0), text, **style)
    half_width, half_height = int(max(-left, right)) + 10, int(max(-top, bottom)) + 10
    sheet = Image.new("L", (2 * half_width, 2 * half_height))
    ImageDraw.Draw(sheet).text((half_width, half_height), text, fill=255, **style)
    ink = np.asarray(sheet.reduce(2), np.float32) / 255
    return (ink[1:, 1:] + ink[:-1, 1:] + ink[1:, :-1] + ink[:-1, :-1]) / 4
