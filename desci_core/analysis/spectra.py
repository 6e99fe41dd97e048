"""Comparing the shapes of spectra, whatever their brightness."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from desci_core.analysis.display import Look, Picture, auto_levels, render
from desci_core.arrays import Floats
from desci_core.errors import InputError

Normalisation = Literal["none", "peak", "mean"]

# A pixel this much darker than the picture's brightest holds noise, whose angle means nothing.
_DARK_SHARE = 0.02


def angle_map(cube: Floats, spectrum: ArrayLike) -> Floats:
    """The degrees between each pixel's spectrum and `spectrum`; NaN where a pixel is dark.

    Bands in which `spectrum` is NaN, as where a spectrometer measured nothing, are left out.
    """
    target = np.asarray(spectrum, np.float64)
    known = np.flatnonzero(np.isfinite(target))
    if len(known) < 2 or not target[known].any():
        cause = "The spectrum to compare with is dark, or covers fewer than two of the cube's bands."
        raise InputError(cause, "Choose a brighter place, or another reference.", field="angle_to")
    target = target / np.linalg.norm(target[known])
    along, energy = np.zeros((2, *cube.shape[1:]))
    for band in known:
        plane = cube[band].astype(np.float64)
        along += target[band] * plane
        energy += plane * plane
    length = np.sqrt(energy)
    lit = length > _DARK_SHARE * auto_levels(length)[1]
    cosine = np.divide(along, length, out=np.full_like(along, np.nan), where=lit)
    return np.degrees(np.arccos(cosine.clip(-1, 1))).astype(np.float32)


def angle_colours(angles: Floats, largest: float) -> Picture:
    """Yellow where spectra agree, violet from `largest` degrees on, and black where there is no angle."""
    picture = render(angles, Look(levels=(largest, 0), colour_map="viridis"))
    picture[np.isnan(angles)] = 0
    return picture


def normalising_gain(curve: ArrayLike, how: Normalisation) -> float:
    """The factor that brings a curve's peak or mean to 1. A dark curve stays as it is."""
    values = np.asarray(curve, np.float64)
    values = values[np.isfinite(values)]
    if how == "none" or values.size == 0:
        return 1.0
    level = float(values.max() if how == "peak" else values.mean())
    return 1 / level if level > 0 else 1.0
