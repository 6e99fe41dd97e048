"""A prior for scenes of many different lights: one place holds only a few spectra."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.workers import Workers

_SIDE = 24


def few_spectra(cube: Floats, faint: float, turn: int, workers: Workers) -> Floats:
    """Each square through `C(C + faint²)⁻¹`, where C holds its spectra's moments.

    The result is a new cube, and not negative. The grid of squares moves with `turn`.
    """
    bands, height, width = cube.shape
    up, left = 7 * turn % _SIDE, (11 * turn + turn // _SIDE) % _SIDE
    count, out = -(-(width + left) // _SIDE), workers.empty(cube.shape)
    ridge = (faint * _SIDE) ** 2 * np.eye(bands)

    def shrink(top: int) -> None:
        rows = slice(max(top, 0), top + _SIDE)
        strip = np.zeros((bands, cube[0, rows].shape[0], count * _SIDE), np.float32)
        strip[..., left : left + width] = cube[:, rows]
        squares = strip.reshape(bands, -1, count, _SIDE).transpose(2, 0, 1, 3)
        spectra = squares.reshape(count, bands, -1)
        moments = spectra @ spectra.swapaxes(1, 2)
        squares[:] = (np.linalg.solve(moments + ridge, moments).astype(np.float32) @ spectra).reshape(
            squares.shape
        )
        np.maximum(strip[..., left : left + width], 0, out=out[:, rows])

    workers.each(shrink, range(-up, height, _SIDE))
    return out
