"""Flips and rotation by any angle."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from desci_core.analysis.look import Look

Picture = NDArray[np.uint8]
"""(rows, columns, 3), in sRGB."""


class Orientation:
    """Where a look puts the pixels of a frame of `shape`.

    Points are (x, y), with pixel (row, column) covering x from column to column + 1.
    """

    def __init__(self, look: Look, shape: tuple[int, ...]) -> None:
        self._look = look
        rows, columns = shape[:2]
        # Rounding makes quarter turns exact.
        cos, sin = (round(f(math.radians(look.rotation)), 12) for f in (math.cos, math.sin))
        flips = np.diag([-1 if look.flip_horizontal else 1, -1 if look.flip_vertical else 1])
        linear = np.array([[cos, -sin], [sin, cos]]) @ flips
        width, height = np.ceil(np.abs(linear) @ (columns, rows) - 1e-6)
        self.shape = (int(height), int(width))
        """The rows and columns of the turned picture."""
        self.matrix = np.eye(3)
        """Takes (x, y, 1) of the data to (x, y, 1) of the turned picture."""
        self.matrix[:2, :2] = linear
        self.matrix[:2, 2] = (np.array([width, height]) - linear @ (columns, rows)) / 2

    def apply(self, picture: Picture) -> Picture:
        """The turned picture. Pixels are never blended, and the corners left empty are black."""
        if not (self._look.rotation or self._look.flip_horizontal or self._look.flip_vertical):
            return picture
        sources = _sources(self.shape, picture.shape[:2], tuple(np.linalg.inv(self.matrix)[:2].ravel()))
        pixels = np.concatenate([np.zeros((1, 3), np.uint8), picture.reshape(-1, 3)])
        return np.take(pixels, sources, axis=0, mode="clip")


@lru_cache(maxsize=2)
def _sources(shape: tuple[int, int], data: tuple[int, int], inverse: tuple[float, ...]) -> NDArray[np.intp]:
    """For each pixel of the turned picture, the number from 1 of the data's pixel under it; 0 for none."""
    from PIL import Image

    numbers = Image.fromarray(np.arange(1, math.prod(data) + 1, dtype=np.int32).reshape(data))
    turned = numbers.transform(shape[::-1], Image.Transform.AFFINE, inverse, Image.Resampling.NEAREST)
    return np.asarray(turned).astype(np.intp)
