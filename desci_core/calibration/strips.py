"""A few strips of a large sensor, joined into one small camera, so that a fit costs the same at any size."""

from __future__ import annotations

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Flags, Floats, Region
from desci_core.calibration.resampling import Places
from desci_core.calibration.warp import Values
from desci_core.optics import MaskedOptics

_WIDTH = 64
_LEAST_STRIPS = 4
_MOST_PIXELS, _MOST_VOXELS = 150_000, 3_000_000
_SEAM = 3


def _strips(length: int, count: int) -> Places:
    if count * _WIDTH >= length:
        return np.arange(length)
    # Even starts keep a colour mosaic in phase.
    starts = np.linspace(0, length - _WIDTH, count).astype(int) // 2 * 2
    return (starts[:, None] + np.arange(_WIDTH)).ravel()


def corner_of(optics: MaskedOptics, rows: int, columns: int) -> MaskedOptics:
    """A like camera for a scene of at least this size."""
    return cast(MaskedOptics, optics.cut(Region(0, 0, rows, columns)).optics)


class Strips:
    """Along a shear the whole length is kept, because each pixel there sees a long stretch of the mask."""

    def __init__(self, optics: MaskedOptics, snapshot: Floats, valid: Flags) -> None:
        self.size, along = optics.masks.shape[-2:], optics.along
        pixels = min(_MOST_PIXELS, _MOST_VOXELS / optics.cube_shape[0])
        kept = math.sqrt(pixels) if along is None else pixels / self.size[along]
        count = max(int(kept // _WIDTH), _LEAST_STRIPS)
        self.places = [
            np.arange(n) if axis == along else _strips(n, count) for axis, n in enumerate(self.size)
        ]
        """The rows and the columns of the masks."""
        lengths = [
            optics.cube_shape[1 + axis] if axis == along else len(self.places[axis]) for axis in (0, 1)
        ]
        self.optics = corner_of(optics, *lengths)
        seen = [
            np.arange(snapshot.shape[axis - 2]) if axis == along else self.places[axis] for axis in (0, 1)
        ]
        self.snapshot: Floats = snapshot.reshape(-1, *snapshot.shape[-2:]).take(seen[0], 1).take(seen[1], 2)
        self.valid: Flags = valid.reshape(-1, *valid.shape[-2:]).take(seen[0], 1).take(seen[1], 2)
        """(shots, rows, columns)."""
        for axis, places in enumerate(seen):
            for seam in np.flatnonzero(np.diff(places) > 1) + 1:
                self.valid.swapaxes(0, axis + 1)[seam - _SEAM : seam + _SEAM] = False
        spare = np.subtract(snapshot.shape[-2:], self.size)
        self._in_masks = [places - more / 2 for places, more in zip(seen, spare, strict=True)]

    def usable(self, outside: Flags) -> Flags:
        """The valid pixels that see only known parts of the masks."""
        if not outside.any():
            return self.valid
        blind = self.optics.with_masks(np.broadcast_to(outside, self.optics.masks.shape)).response
        return self.valid & (blind.reshape(self.valid.shape) == 0)

    def blocks(self, pictures: NDArray, side: int) -> NDArray:
        """(..., shots, rows, columns) as (..., blocks, side, side). Incomplete ones are dropped."""
        *leading, shots, rows, columns = pictures.shape
        down, across = rows // side, columns // side
        tiles = pictures[..., : down * side, : across * side].reshape(
            *leading, shots, down, side, across, side
        )
        return tiles.swapaxes(-2, -3).reshape(*leading, -1, side, side)

    def centres(self, side: int) -> tuple[Values, Values]:
        """Where in the masks each block looks."""
        grid = np.array(np.meshgrid(*self._in_masks, indexing="ij"))
        rows, columns = self.blocks(np.broadcast_to(grid[:, None], (2, *self.valid.shape)), side).mean(
            axis=(2, 3)
        )
        return rows, columns
