"""Where the scene lies in a second camera's picture, and that picture on the scene's pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from desci_core.arrays import Flags, Floats

# A pixel is known if no more than this share of it is made of unusable ones.
_MOST_UNUSABLE = 0.2
# A prism can stretch the scene a little along the dispersion.
_MOST_SQUEEZE = 1.25


def middle(shape: tuple[int, ...]) -> np.ndarray:
    return (np.array(shape[-2:]) - 1) / 2


def rotation(degrees: float) -> np.ndarray:
    """Of (row, column), anticlockwise on the screen."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cosine, -sine], [sine, cosine]])


@dataclass(frozen=True, eq=False)
class Placement:
    """The scene's point p, counted from its middle, is at the row and column `matrix @ p + centre`."""

    matrix: np.ndarray
    centre: np.ndarray

    @property
    def scale(self) -> float:
        """The picture's pixels for one of the scene's."""
        return math.sqrt(abs(np.linalg.det(self.matrix)))

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.matrix) < 0)

    @property
    def degrees(self) -> float:
        """The turn that follows any mirroring of left and right."""
        (a, b), (c, d) = self.matrix * (1, -1 if self.mirrored else 1)
        return math.degrees(math.atan2(c - b, a + d))

    def is_plausible(self) -> bool:
        """Whether it keeps a square about square."""
        return bool(np.linalg.cond(self.matrix) < _MOST_SQUEEZE)

    def moved(self, change: np.ndarray) -> Placement:
        """With each point p of the scene looking where `p + change @ (p, 1)` did."""
        step = self.matrix @ change
        return Placement(self.matrix + step[:, :2], self.centre + step[:, 2])

    def distance(self, other: Placement, shape: tuple[int, ...]) -> float:
        """At the worst corner, in the scene's pixels."""
        corners = middle(shape) * [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        gaps = corners @ (self.matrix - other.matrix).T + self.centre - other.centre
        return float(np.hypot(*gaps.T).max()) / self.scale

    def on_whole_pixels(self, shape: tuple[int, ...]) -> Placement:
        """The nearest placement in which each pixel of the scene is a whole square of the picture's."""
        side = max(round(self.scale), 1)
        matrix = side * np.round(self.matrix / self.scale)
        first = matrix @ middle(shape) + (side - 1) / 2
        return Placement(matrix, np.round(self.centre - first) + first)

    def points(self, shape: tuple[int, ...]) -> np.ndarray:
        """Where each pixel of the scene lies, as (2, rows, columns)."""
        offsets = np.indices(shape[-2:]) - middle(shape)[:, None, None]
        return np.tensordot(self.matrix, offsets, 1) + self.centre[:, None, None]

    def phases(self, shape: tuple[int, ...]) -> np.ndarray:
        """`points`, with first the picture's axis that runs down the scene."""
        return self.points(shape)[:: 1 if abs(self.matrix[0, 0]) > abs(self.matrix[0, 1]) else -1]

    def copied(self, picture: Floats, unusable: Flags, shape: tuple[int, ...]) -> tuple[Floats, Flags]:
        """As a `Sampler` would give, for a placement on whole pixels."""
        side = round(self.scale)
        corners = np.round(self.points(shape) - (side - 1) / 2).astype(int)
        first = corners[:, 0, 0] % side
        window = (..., slice(first[0], None), slice(first[1], None))
        picture, lost = (binned(each[window], side) for each in (picture, unusable.astype(np.float32)))
        wanted = corners // side
        at = wanted.clip(0, np.reshape(lost.shape, (2, 1, 1)) - 1)
        return np.ascontiguousarray(picture[:, *at]), (at == wanted).all(axis=0) & (lost[*at] == 0)


class Sampler:
    """Reads a picture, (channels, rows, columns), at placements of about one `scale`."""

    def __init__(self, picture: Floats, unusable: Flags, scale: float, order: int = 3) -> None:
        """Each of the scene's pixels gathers the light of its whole area."""
        self._bin = side = int(np.clip(scale // 2, 1, min(unusable.shape)))
        picture, lost = (binned(each, side) for each in (picture, unusable.astype(np.float32)))
        spread = math.sqrt(max((scale / side) ** 2 - 1, 0) / 12)
        picture, lost = (ndimage.gaussian_filter(each, spread, axes=(-2, -1)) for each in (picture, lost))
        self._order, self._lost = order, lost if lost.any() else None
        self._splines = [
            ndimage.spline_filter(each, order, np.float32, "reflect") if order > 1 else each
            for each in picture
        ]

    def __call__(self, placement: Placement, shape: tuple[int, ...]) -> tuple[Floats, Flags]:
        """The picture on the scene's pixels, and those of them that it shows."""
        points = (placement.points(shape) + 0.5) / self._bin - 0.5
        ends = np.reshape(self._splines[0].shape, (2, 1, 1)) - 1
        known = ((points > -0.5) & (points < ends + 0.5)).all(axis=0)
        points = points.clip(-0.5, ends + 0.5)
        if self._lost is not None:
            known &= ndimage.map_coordinates(self._lost, points, order=1, mode="nearest") < _MOST_UNUSABLE
        how = {"order": self._order, "mode": "reflect", "prefilter": False}
        return np.stack([ndimage.map_coordinates(each, points, **how) for each in self._splines]), known


def binned(picture: Floats, side: int) -> Floats:
    """The means of whole squares."""
    *others, rows, columns = picture.shape
    lines = picture[..., : rows // side * side, :].reshape(*others, -1, side, columns).mean(axis=-2)
    return lines[..., : columns // side * side].reshape(*others, rows // side, -1, side).mean(axis=-1)
