"""Telling the mask's pattern from the scene in a spectral snapshot."""

from __future__ import annotations

from scipy.ndimage import gaussian_filter1d

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.blur import blurred
from desci_core.priors.workers import Workers


def axes_of(optics: Cassi) -> tuple[int, int]:
    """The axis across the dispersion, and the one along it."""
    return (-2, -1) if optics.dispersion.horizontal else (-1, -2)


def pattern_of(picture: Floats, optics: Cassi) -> Floats:
    """What is fine-grained across the dispersion. The prism smears the pattern only along it."""
    return picture - gaussian_filter1d(picture, 2.0, axis=axes_of(optics)[0])


def without_row_streaks(cube: Floats, optics: Cassi, workers: Workers) -> Floats:
    """Errors of a mask become lines one pixel wide along the dispersion, finer than a real lens can draw."""
    taps = ((0.2, 0.6, 0.2), (1.0,))
    return blurred(cube, taps if optics.dispersion.horizontal else taps[::-1], workers)
