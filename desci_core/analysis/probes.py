"""Spectra and time traces at chosen places, and how well they agree with a reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desci_core.arrays import Floats, Region

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Probe:
    """A numbered pixel or rectangle, in the coordinates of the cube's data, whatever the display does."""

    number: int
    region: Region


@dataclass(frozen=True)
class Reference:
    """A spectrometer's curve."""

    name: str
    wavelengths: Sequence[float]
    values: Sequence[float]


@dataclass(frozen=True, eq=False)
class Curve:
    """One value a frame or band; three for colour."""

    mean: Values
    spread: Values
    """The standard deviation over the region; 0 for one pixel."""


def curve(cube: Floats, region: Region) -> Curve:
    """The spectrum or time trace of `region`, which must lie inside the cube."""
    region.check_inside(*cube.shape[1:3])
    values = cube[:, region.rows, region.columns]
    # Frame by frame, so that a wide region needs no float64 copy of the cube.
    return Curve(
        np.array([frame.mean(axis=(0, 1), dtype=np.float64) for frame in values]),
        np.array([frame.std(axis=(0, 1), dtype=np.float64) for frame in values]),
    )


def moved_inside(region: Region, rows: int, columns: int) -> Region:
    """The nearest region that lies in a picture of this size; it shrinks only if it is larger."""
    height, width = min(max(region.height, 1), rows), min(max(region.width, 1), columns)
    top, left = min(max(region.top, 0), rows - height), min(max(region.left, 0), columns - width)
    return Region(top, left, height, width)


def lies_inside(region: Region, shape: tuple[int, ...]) -> bool:
    return moved_inside(region, *shape[:2]) == region


def correlation(values: ArrayLike, reference: ArrayLike) -> float | None:
    """Pearson's coefficient over the points that both have; None if either is flat there."""
    first, second = _shared(values, reference)
    if len(first) < 2 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    return float(np.corrcoef(first, second)[0, 1])


def resampled(wavelengths: ArrayLike, measured_at: ArrayLike, measured: ArrayLike) -> Values:
    """A spectrometer's curve at the cube's `wavelengths`; NaN where it measured nothing."""
    at, values = _shared(measured_at, measured)
    wanted = np.asarray(wavelengths, np.float64)
    if len(at) == 0:
        return np.full(wanted.shape, np.nan)
    order = np.argsort(at)
    return np.interp(wanted, at[order], values[order], left=np.nan, right=np.nan)


def matching_gain(values: ArrayLike, reference: ArrayLike) -> float:
    """The factor that brings a reference in other units nearest to `values`, to draw both on one axis."""
    first, second = _shared(values, reference)
    energy = float(second @ second)
    return float(first @ second) / energy if energy > 0 else 1.0


def _shared(first: ArrayLike, second: ArrayLike) -> tuple[Values, Values]:
    a, b = np.asarray(first, np.float64).ravel(), np.asarray(second, np.float64).ravel()
    both = np.isfinite(a) & np.isfinite(b)
    return a[both], b[both]
