"""A line across the picture: its length and angle, the values along it, and how they change."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats
from desci_core.errors import InputError

Point = tuple[float, float]
"""(x, y), counted from 0, with the middle of a pixel at whole numbers."""

WIDEST_LINE = 255


def point_inside(point: Point, shape: tuple[int, ...]) -> bool:
    return -0.5 <= point[0] <= shape[1] - 0.5 and -0.5 <= point[1] <= shape[0] - 0.5


@dataclass(frozen=True)
class Line:
    number: int
    start: Point
    end: Point
    width: int = 1
    """How many pixels across the line are averaged."""

    def __post_init__(self) -> None:
        if not 0 < self.length < math.inf:
            raise InputError(f"Line {self.number} has no length.", "Give two different ends.", field="line")
        if self.width not in range(1, WIDEST_LINE + 1):
            mend = f"Use 1 to {WIDEST_LINE} pixels."
            raise InputError(f"Line {self.number} cannot be {self.width!r} wide.", mend, field="line")

    @property
    def length(self) -> float:
        """In pixels."""
        return math.dist(self.start, self.end)

    @property
    def angle(self) -> float:
        """Degrees anticlockwise from the x axis with row 0 on top, from −180 to 180, as in Fiji."""
        return math.degrees(math.atan2(self.start[1] - self.end[1], self.end[0] - self.start[0]))

    @property
    def distances(self) -> NDArray[np.float64]:
        """From the start to each sample. They are one pixel apart, so a kymograph has the picture's scale."""
        return np.arange(math.floor(self.length + 1e-9) + 1.0)

    def point_at(self, distance: float) -> Point:
        (x1, y1), (x2, y2), share = self.start, self.end, distance / self.length
        return x1 + share * (x2 - x1), y1 + share * (y2 - y1)

    def moved(self, right: float, down: float) -> Line:
        (x1, y1), (x2, y2) = self.start, self.end
        return Line(self.number, (x1 + right, y1 + down), (x2 + right, y2 + down), self.width)

    def lies_inside(self, shape: tuple[int, ...]) -> bool:
        return point_inside(self.start, shape) and point_inside(self.end, shape)


def kymograph(frames: Iterable[Floats], line: Line) -> Floats:
    """The line's profile in each frame: (frames, samples), with a last axis of 3 for colour.

    Values are interpolated linearly. The part of a wide line that is outside the picture is left out.
    """
    from scipy.ndimage import map_coordinates

    along = np.subtract(line.end, line.start) / line.length
    across = (np.arange(line.width) - (line.width - 1) / 2)[:, None]
    x = line.start[0] + along[0] * line.distances - along[1] * across
    y = line.start[1] + along[1] * line.distances + along[0] * across

    def profile(plane: Floats) -> Floats:
        rows, columns = plane.shape
        inside = (np.abs(x - (columns - 1) / 2) <= columns / 2) & (np.abs(y - (rows - 1) / 2) <= rows / 2)
        inside[line.width // 2] = True
        return map_coordinates(plane, (y, x), order=1, mode="nearest").mean(axis=0, where=inside)

    profiles = [
        profile(frame) if frame.ndim == 2 else np.stack([profile(c) for c in np.moveaxis(frame, -1, 0)], -1)
        for frame in frames
    ]
    return np.array(profiles, np.float32)
