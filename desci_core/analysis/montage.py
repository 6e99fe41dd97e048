"""All frames or bands of a cube in one picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desci_core.analysis.colour import Wavelengths
from desci_core.analysis.display import Look, Orientation, Picture, render, with_levels
from desci_core.analysis.scale import scale_bar
from desci_core.arrays import Floats

_BACKGROUND = 24


@dataclass(frozen=True)
class Grid:
    """Where the tiles of a montage lie."""

    count: int
    columns: int
    tile: tuple[int, int]
    gap: int

    @classmethod
    def fitting(cls, count: int, tile: tuple[int, int], aspect: float) -> Grid:
        """The grid whose tiles come out largest in a frame `aspect` times as wide as it is high."""
        columns = min(
            range(1, count + 1), key=lambda n: max(n * tile[1] / aspect, math.ceil(count / n) * tile[0])
        )
        return cls(count, columns, tile, max(2, max(tile) // 64))

    @property
    def shape(self) -> tuple[int, int]:
        rows = math.ceil(self.count / self.columns)
        return rows * (self.tile[0] + self.gap) - self.gap, self.columns * (
            self.tile[1] + self.gap
        ) - self.gap

    def corner(self, index: int) -> tuple[int, int]:
        """The top row and left column of a tile."""
        row, column = divmod(index, self.columns)
        return row * (self.tile[0] + self.gap), column * (self.tile[1] + self.gap)

    def index_at(self, row: float, column: float) -> int | None:
        """The tile under a point of the montage."""
        down, across = int(row // (self.tile[0] + self.gap)), int(column // (self.tile[1] + self.gap))
        index = down * self.columns + across
        return index if 0 <= across < self.columns and 0 <= index < self.count else None


def montage(
    cube: Floats,
    look: Look,
    *,
    wavelengths: Wavelengths | None = None,
    labels: Sequence[str] | None = None,
    aspect: float = 1.6,
    longest_tile: int | None = None,
) -> tuple[Picture, Grid]:
    """The frames in reading order, at one contrast, tinted by `wavelengths` and with `labels` written in.

    `longest_tile` thins larger frames to at most that many pixels a side, for a quick view.
    """
    look = with_levels(look, cube)
    stride = 1 if longest_tile is None else math.ceil(max(cube.shape[1:3]) / longest_tile)
    cube = cube[:, ::stride, ::stride]
    grid = Grid.fitting(len(cube), Orientation(look, cube.shape[1:]).shape, aspect)
    sheet = np.full((*grid.shape, 3), _BACKGROUND, np.uint8)
    for index, frame in enumerate(cube):
        tile = render(frame, look, wavelength=None if wavelengths is None else float(wavelengths[index]))
        top, left = grid.corner(index)
        sheet[top : top + grid.tile[0], left : left + grid.tile[1]] = (
            tile if labels is None else stamp(tile, labels[index])
        )
    return sheet, grid


def stamp(picture: Picture, text: str, *, bottom: bool = False) -> Picture:
    """A copy of `picture` with `text` in its left corner, legible on any background."""
    size = _text_size(picture)
    margin = size // 3
    return _written(
        picture, text, (margin, len(picture) - margin if bottom else margin), "ld" if bottom else "la", size
    )


def with_scale_bar(picture: Picture, pixel_size: float) -> Picture:
    """A copy with a bar in its lower right corner. `pixel_size` is in micrometres."""
    rows, columns = picture.shape[:2]
    (pixels, text), size = scale_bar(pixel_size, columns), _text_size(picture)
    right, bottom, height = columns - size // 2, rows - size // 2, max(2, size // 5)
    left, top = max(1, right - round(pixels)), max(1, bottom - height)
    picture = _written(picture, text, (right, top - 2), "rd", size)
    picture[top - 1 : bottom + 1, left - 1 : right + 1] = 0
    picture[top:bottom, left:right] = 255
    return picture


def keyed(strip: Picture, first: str, last: str) -> Picture:
    """A copy of a strip of colours, with a text at each end."""
    rows, columns = strip.shape[:2]
    strip = _written(strip, first, (rows // 4, rows // 2), "lm", 2 * rows // 3)
    return _written(strip, last, (columns - rows // 4, rows // 2), "rm", 2 * rows // 3)


def _text_size(picture: Picture) -> int:
    return max(10, min(picture.shape[:2]) // 14)


def _written(picture: Picture, text: str, place: tuple[int, int], anchor: str, size: int) -> Picture:
    from PIL import Image, ImageDraw, ImageFont

    image = Image.fromarray(picture)
    ImageDraw.Draw(image).text(
        place,
        # The font that Pillow carries has no micro sign.
        " ".join(text.replace("µ", "u").split()),
        font=ImageFont.load_default(size),
        anchor=anchor,
        fill="white",
        stroke_width=max(1, size // 12),
        stroke_fill="black",
    )
    return np.array(image)
