"""Flips and rotation by any angle: of pictures, and of the points that a user clicks on them."""

from __future__ import annotations

import math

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

    def to_picture(self, x: float, y: float) -> tuple[float, float]:
        x, y, _ = self.matrix @ (x, y, 1)
        return float(x), float(y)

    def to_data(self, x: float, y: float) -> tuple[float, float]:
        x, y, _ = np.linalg.solve(self.matrix, (x, y, 1))
        return float(x), float(y)

    def apply(self, picture: Picture) -> Picture:
        """The turned picture. Pixels are never blended, and the corners left empty are black."""
        if not (self._look.rotation or self._look.flip_horizontal or self._look.flip_vertical):
            return picture
        from PIL import Image

        turned = Image.fromarray(picture).transform(
            self.shape[::-1],
            Image.Transform.AFFINE,
            tuple(np.linalg.inv(self.matrix)[:2].ravel()),
            Image.Resampling.NEAREST,
        )
        return np.array(turned)
