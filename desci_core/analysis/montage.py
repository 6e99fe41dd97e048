"""All frames or bands of a cube in one picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desci_core.analysis.colour import Wavelengths
from desci_core.analysis.display import Look, Orientation, Picture, render, with_levels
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
    from PIL import Image, ImageDraw, ImageFont

    image = Image.fromarray(picture)
    size = max(10, min(image.size) // 14)
    margin = size // 3
    ImageDraw.Draw(image).text(
        (margin, image.height - margin if bottom else margin),
        # The font that Pillow carries has no micro sign.
        " ".join(text.replace("µ", "u").split()),
        font=ImageFont.load_default(size),
        anchor="ld" if bottom else "la",
        fill="white",
        stroke_width=max(1, size // 12),
        stroke_fill="black",
    )
    return np.array(image)
