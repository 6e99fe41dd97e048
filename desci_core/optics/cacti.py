"""The grey video camera."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Floats, Region
from desci_core.optics.base import Cutout, MaskedOptics, as_transmissions


class Cacti(MaskedOptics):
    """`snapshot = Σₖ maskₖ · frameₖ`, with `masks` as (frames, rows, columns), binary or grey."""

    system = "cacti"

    def __init__(self, masks: ArrayLike) -> None:
        self.masks = as_transmissions(masks, (3,), "(frames, rows, columns)")
        self.cube_shape = self.masks.shape
        self.snapshot_shape = self.masks.shape[1:]

    def forward(self, cube: Floats) -> Floats:
        return np.einsum("kij,kij->ij", self.masks, cube)

    def adjoint(self, snapshot: Floats) -> Floats:
        return self.masks * snapshot

    def cut(self, region: Region) -> Cutout:
        region.check_inside(*self.snapshot_shape)
        optics = Cacti(self.masks[:, region.rows, region.columns])
        return Cutout(optics, region, Region(0, 0, region.height, region.width))
