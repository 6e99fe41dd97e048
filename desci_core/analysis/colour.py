"""The colour of spectra: sRGB through the CIE 1931 observer, and false colour where the eye sees none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.paths import RESOURCES

Wavelengths = Sequence[float] | NDArray[np.floating]
"""One a band, in nm, in any order."""

VISIBLE = (380.0, 780.0)
# IEC 61966-2-1.
_XYZ_TO_RGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
# True colour needs a band in each of these ranges.
_BLUE_GREEN_RED = ((400, 490), (490, 590), (590, 700))
# Light beyond the last band is taken to be like that of the bands within this many nm of it.
_EDGE = 15.0


@dataclass(frozen=True, eq=False)
class ColourMix:
    """How much of each band goes into red, green and blue. A flat spectrum keeps its value and is grey."""

    weights: Floats
    """(bands, 3)."""
    true_colour: bool
    label: str
    """What to write beside the picture."""

    def apply(self, cube: Floats) -> Floats:
        """Linear RGB, (..., 3), of a cube or a spectrum with its bands first."""
        return np.tensordot(cube, self.weights, (0, 0))


def colour_mix(
    bands: int, wavelengths: Wavelengths | None, composite: Sequence[int] | None = None
) -> ColourMix:
    """The three bands of `composite`, if the cube has them; else sRGB, or failing that false colour."""
    if composite is not None and max(composite) < bands:
        names = (f"band {k + 1}" if wavelengths is None else f"{wavelengths[k]:.4g} nm" for k in composite)
        label = ", ".join(f"{colour} {name}" for colour, name in zip("RGB", names, strict=True))
        return ColourMix(np.eye(bands, dtype=np.float32)[:, list(composite)], False, label)
    if wavelengths is None:
        return ColourMix(_thirds(np.arange(bands)), False, "False colour: first bands blue, last bands red")
    centres = np.asarray(wavelengths, np.float64)
    if centres.shape != (bands,):
        raise InputError(
            f"There are {centres.size} wavelengths for {bands} bands.",
            "Give one a band.",
            field="wavelengths",
        )
    if not all(((low <= centres) & (centres < high)).any() for low, high in _BLUE_GREEN_RED):
        label = f"False colour: {centres.min():.0f} nm blue, {centres.max():.0f} nm red"
        return ColourMix(_thirds(centres), False, label)
    unseen = ((centres < VISIBLE[0]) | (centres > VISIBLE[1])).any()
    return ColourMix(_srgb_weights(centres), True, "sRGB of the visible bands" if unseen else "sRGB")


def wavelength_tint(wavelength: float) -> Floats:
    """The brightest sRGB colour, on 0–1, with the hue of this light; white outside the visible."""
    if not VISIBLE[0] <= wavelength <= VISIBLE[1]:
        return np.ones(3, np.float32)
    grid, observer, _ = _cie_tables()
    rgb = _XYZ_TO_RGB @ [np.interp(wavelength, grid, curve) for curve in observer.T]
    # Pure lights lie outside sRGB. Some white keeps neighbouring bands apart, where clipping alone would not.
    rgb = np.maximum(rgb - 0.4 * rgb.min(), 0)
    return encode_srgb((rgb / rgb.max()).astype(np.float32))


def encode_srgb(linear: Floats) -> Floats:
    """sRGB's transfer curve, from and to 0–1."""
    light = np.clip(linear, 0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055).astype(np.float32)


def _srgb_weights(centres: NDArray[np.float64]) -> Floats:
    """The cube is read as reflectance under D65. Each band stands for the light that is nearest to it."""
    grid, observer, daylight = _cie_tables()
    fine = np.arange(grid[0], grid[-1], 0.25) + 0.125
    response = np.stack([np.interp(fine, grid, curve * daylight) for curve in observer.T], axis=1)
    distances = np.abs(np.clip(fine, centres.min(), centres.max())[None] - centres[:, None])
    beyond = (fine < centres.min()) | (fine > centres.max())
    owners = distances <= distances.min(axis=0) + np.where(beyond, _EDGE, 0)
    weights = (owners / owners.sum(axis=0)) @ response @ _XYZ_TO_RGB.T
    return (weights / weights.sum(axis=0)).astype(np.float32)


def _thirds(positions: NDArray[np.generic]) -> Floats:
    bands = len(positions)
    rank = np.argsort(np.argsort(positions))[:, None]
    start = np.array([2, 1, 0]) * bands / 3
    overlap = np.maximum(np.minimum(rank + 1, start + bands / 3) - np.maximum(rank, start), 0)
    return (overlap / overlap.sum(axis=0)).astype(np.float32)


@cache
def _cie_tables() -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Wavelengths, the observer's x̄ ȳ z̄, and D65. Read from a table: colour-science takes seconds to load."""
    text = (RESOURCES / "cie_1931.csv").read_text(encoding="utf-8")
    table = np.loadtxt(text.splitlines(), delimiter=",")
    return table[:, 0], table[:, 1:4], table[:, 4]
