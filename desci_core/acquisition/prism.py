"""Where each wavelength lands on the sensor, from pictures of the mask under a few known lines."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from desci_core.arrays import Floats

# A prism's shift goes with 1/λ² (Cauchy's law), and a grating's with λ.
PRISM, GRATING = -2.0, 1.0


@dataclass(frozen=True)
class Prism:
    """`offset = start + slope · λ^power`, in pixels and micrometres."""

    start: float
    slope: float
    power: float = PRISM

    @classmethod
    def through(cls, offsets: Mapping[float, float], power: float = PRISM) -> Prism:
        """The best fit to the offsets of two or more wavelengths in nm."""
        slope, start = np.polyfit((np.array(list(offsets)) / 1000) ** power, list(offsets.values()), 1)
        return cls(float(start), float(slope), power)

    def offset(self, wavelength: float) -> float:
        return float(self.start + self.slope * (wavelength / 1000) ** self.power)

    def wavelength(self, offset: float) -> float:
        """Infinite where no light lands."""
        term = (offset - self.start) / self.slope
        return float(1000 * term ** (1 / self.power)) if term > 0 else math.inf

    def miss(self, offsets: Mapping[float, float]) -> float:
        return max(abs(self.offset(wavelength) - offset) for wavelength, offset in offsets.items())


def displacement(first: Floats, second: Floats) -> tuple[float, float, float]:
    """The rows down and columns right from one fine pattern to the other, and their correlation there."""
    from scipy.signal import fftconvolve

    scores = fftconvolve(second, first[::-1, ::-1]) / (
        float(np.linalg.norm(first) * np.linalg.norm(second)) or 1
    )
    row, column = np.unravel_index(scores[1:-1, 1:-1].argmax(), np.subtract(scores.shape, 2))
    around = scores[row : row + 3, column : column + 3]
    down = row + 2 - first.shape[0] + _summit(around[:, 1])
    right = column + 2 - first.shape[1] + _summit(around[1])
    return float(down), float(right), float(around[1, 1])


def _summit(heights: Floats) -> float:
    """Of the Gaussian through three heights, from the middle one."""
    before, top, after = np.log(heights.clip(0.02 * abs(heights[1]) + 1e-12))
    bend = before - 2 * top + after
    return float((before - after) / (2 * bend)) if bend < 0 else 0.0
