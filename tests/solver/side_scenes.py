"""A small spectral scene with fine texture, and what a second camera sees of it."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter

from desci_core import Cassi, Dispersion
from tests.solver.scenes import blobs, sharp_masks

BANDS, SHAPE = 12, (64, 80)


def response(channels, bands=BANDS):
    peaks, width = ((0.45,), 0.6) if channels == 1 else ((0.75, 0.42, 0.1), 0.2)
    return np.exp(-np.square((np.linspace(0, 1, bands) - np.c_[list(peaks)]) / width)).astype(np.float32)


@cache
def textured(seed=0):
    paints = np.exp(-np.square((np.linspace(0, 1, BANDS) - np.c_[[0.1, 0.5, 0.9]]) / 0.3))
    grain = gaussian_filter(np.random.default_rng(seed).standard_normal(SHAPE), 0.9)
    cube = np.tensordot(paints.T, [blobs(*SHAPE, 3 * seed + k) ** 2 for k in range(3)], 1)
    return np.float32(cube * (1 + 0.25 * grain / grain.std()).clip(min=0.1))


def camera(direction="right"):
    return Cassi(sharp_masks(SHAPE), Dispersion.even(BANDS, 2, direction))


def picture(cube, channels):
    return np.tensordot(response(channels, len(cube)), cube, 1)
