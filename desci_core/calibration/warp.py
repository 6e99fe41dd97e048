"""Where masks belong: a smooth displacement of each of their pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desci_core.calibration.masks import Shift, shift_text

Values = NDArray[np.float64]

_POWERS = [(row, degree - row) for degree in range(4) for row in range(degree, -1, -1)]
TERMS = len(_POWERS)
NO_WARP = (0.0,) * (2 * TERMS)


def _family(*members: dict[tuple[int, int, int], float]) -> Values:
    """Each member gives coefficients by their axis and their powers of row and column."""
    basis = np.zeros((2 * TERMS, len(members)))
    for place, member in enumerate(members):
        for (axis, *powers), value in member.items():
            basis[axis * TERMS + _POWERS.index((powers[0], powers[1])), place] = value
    return basis


_SHIFTS = _family({(0, 0, 0): 1}, {(1, 0, 0): 1})
_TURN_AND_SCALE = _family({(0, 0, 1): 1, (1, 1, 0): -1}, {(0, 1, 0): 1, (1, 0, 1): 1})
_BARREL = _family({(0, 3, 0): 1, (0, 1, 2): 1, (1, 2, 1): 1, (1, 0, 3): 1})


def families(blind_axis: int | None) -> list[Values]:
    """Bases of ever freer warps. Along `blind_axis`, only what the other axis implies can move."""
    shifts = _SHIFTS if blind_axis is None else _SHIFTS[:, [1 - blind_axis]]
    similar = np.hstack([shifts, _TURN_AND_SCALE])
    lens, free = np.hstack([similar, _BARREL]), np.eye(2 * TERMS)
    if blind_axis is not None:
        across = free[:, (1 - blind_axis) * TERMS :][:, 1:TERMS]
        # Those that no member of `lens` stands for.
        free = np.hstack([lens, across[:, [_POWERS[1:].index(each) for each in _POWERS[3:]]][:, :-1]])
    return [shifts, similar, lens, free]


@dataclass(frozen=True)
class Warp:
    """`moved(p) = masks(p − displacement(p))`. Each axis's displacement is a cubic in row and column."""

    size: tuple[int, ...]
    """Of the masks."""
    coefficients: tuple[float, ...] = NO_WARP
    """In pixels, for places that run from −1 to 1 along the longer side."""

    @classmethod
    def of(cls, size: tuple[int, ...], shift: Shift, radians: float = 0, growth: float = 0) -> Warp:
        turn_and_scale = _TURN_AND_SCALE @ (radians, growth) * max(size) / 2
        return cls(size).plus(_SHIFTS @ shift + turn_and_scale)

    def plus(self, change: Values) -> Warp:
        return Warp(self.size, tuple((self.coefficients + change).tolist()))

    def trends(self, rows: ArrayLike, columns: ArrayLike) -> Values:
        """The cubic's terms at these places, along a new last axis."""
        down, across = self._centred(rows, columns)
        return np.stack([down**row * across**column for row, column in _POWERS], axis=-1)

    def _centred(self, rows: ArrayLike, columns: ArrayLike) -> list[Values]:
        places = zip((rows, columns), self.size, strict=True)
        return [(np.asarray(at) - (length - 1) / 2) / (max(self.size) / 2) for at, length in places]

    def displacement(self, rows: ArrayLike, columns: ArrayLike) -> Values:
        """Rows down and columns right, on the grid of these rows and columns."""
        table = np.zeros((2, 4, 4))
        table[:, *np.transpose(_POWERS)] = np.reshape(self.coefficients, (2, TERMS))
        down, across = (np.vander(each, 4, increasing=True) for each in self._centred(rows, columns))
        return down @ table @ across.T

    def _sampled(self) -> Values:
        return self.displacement(*(np.linspace(0, length - 1, 9) for length in self.size))

    @property
    def largest(self) -> float:
        return float(np.hypot(*self._sampled()).max())

    @property
    def only_shifts(self) -> bool:
        return not np.reshape(self.coefficients, (2, TERMS))[:, 1:].any()

    @property
    def shift(self) -> Shift:
        """At the middle."""
        return round(self.coefficients[0], 2) + 0.0, round(self.coefficients[TERMS], 2) + 0.0

    def in_parts(self) -> tuple[float, float, float]:
        """Degrees clockwise, the growth in percent, and the pixels of distortion that those leave."""
        sampled = self._sampled().ravel()
        members = np.hstack([_SHIFTS, _TURN_AND_SCALE]).T
        design = np.stack([Warp(self.size).plus(member)._sampled().ravel() for member in members], axis=1)
        solution = np.linalg.lstsq(design, sampled)[0]
        radians, growth = solution[2:] / (max(self.size) / 2)
        left = np.hypot(*(sampled - design @ solution).reshape(2, -1)).max()
        scale = 1 / math.hypot(radians, 1 - growth)
        return math.degrees(math.atan2(radians, 1 - growth)), 100 * (scale - 1), float(left)

    @property
    def text(self) -> str:
        """What it does to the masks."""
        degrees, percent, distortion = self.in_parts()
        reach, words = math.hypot(*self.size) / 2, []
        if abs(math.radians(degrees)) * reach >= 0.05:
            words.append(f"rotated {abs(degrees):.2g}° {'anti' * (degrees < 0)}clockwise")
        if abs(percent) / 100 * reach >= 0.05:
            words.append(f"scaled {'up' if percent > 0 else 'down'} by {abs(percent):.2g}%")
        if distortion >= 0.1:
            words.append(f"bent by up to {distortion:.1f} px")
        if max(map(abs, self.shift)) >= 0.05 or not words:
            words.append(f"moved {shift_text(self.shift) or 'by a trifle'}")
        return ", ".join(words[:-1]) + " and " * (len(words) > 1) + words[-1]
