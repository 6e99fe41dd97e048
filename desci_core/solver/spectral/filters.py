"""Telling the mask's pattern, and what its errors draw, from a spectral scene."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.blur import ALONE, blurred, box
from desci_core.priors.workers import Workers

# The share that a band, and a line along the dispersion, gives to each neighbour.
_RIPPLE, _STREAK = 0.12, 0.2
# Colours are compared on cells of this many pixels, this many cells far, and are alike within this angle.
_CELL, _REACH, _ALIKE = 8, 8, 0.07


def axes_of(optics: Cassi) -> tuple[int, int]:
    """The axis across the dispersion, and the one along it."""
    return (-2, -1) if optics.dispersion.horizontal else (-1, -2)


def pattern_of(picture: Floats, optics: Cassi) -> Floats:
    """What is fine-grained across the dispersion. The prism smears the pattern only along it."""
    return picture - gaussian_filter1d(picture, 2.0, axis=axes_of(optics)[0])


def without_row_streaks(cube: Floats, optics: Cassi, doubt: float, workers: Workers) -> Floats:
    """Errors of a mask become lines along the dispersion, finer than a lens draws, and spectral ripples."""
    bands, across = ((side, 1 - 2 * side, side) for side in (_RIPPLE * doubt, _STREAK * doubt))
    return blurred(
        cube, (bands, across, ALONE) if optics.dispersion.horizontal else (bands, ALONE, across), workers
    )


def without_mottling(cube: Floats, doubt: float, workers: Workers) -> Floats:
    """Gives each place the mean colour of those nearby that are alike, but for what a mask's errors do."""
    rows, columns = cube.shape[1:]
    light = blurred(cube, (box(2 * _CELL + 1),) * 2, workers)
    light = np.pad(light, ((0, 0), (0, _CELL), (0, _CELL)), "edge")[
        :, _CELL // 2 :: _CELL, _CELL // 2 :: _CELL
    ].clip(min=0)
    colours, side = _unit(light), 2 * _REACH + 1
    padded = (np.pad(each, ((0, 0), (_REACH, _REACH), (_REACH, _REACH))) for each in (light, colours))
    near_light, near_colours = (sliding_window_view(each, light.shape[1:], (1, 2)) for each in padded)
    pooled = np.zeros_like(light)
    for row, column in np.ndindex(side, side):
        unlike = np.square(near_colours[:, row, column] - colours).sum(axis=0) / (_ALIKE * doubt) ** 2
        away = 2 * ((row - _REACH) ** 2 + (column - _REACH) ** 2) / _REACH**2
        pooled += near_light[:, row, column] * np.exp(-unlike - away)
    change = (_unit(pooled) - colours).repeat(_CELL, 1).repeat(_CELL, 2)[:, :rows, :columns]
    change = blurred(change, (box(_CELL + 1),) * 2, workers)
    change *= np.sqrt(np.einsum("bij,bij->ij", cube, cube))
    return np.maximum(np.add(cube, change, out=change), 0, out=change)


def _unit(spectra: Floats) -> Floats:
    return spectra / (np.linalg.norm(spectra, axis=0) + np.float32(1e-12))
