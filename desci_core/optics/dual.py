"""The dual disperser: a prism, the mask, and a second prism that undoes the first."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Region
from desci_core.optics.base import Cutout
from desci_core.optics.dispersion import Dispersion
from desci_core.optics.sheared import Cassi, Tap


class DualCassi(Cassi):
    """`snapshot = Σₖ windowₖ(mask) · bandₖ`. Each band sees its own part of a longer mask.

    `masks` is (rows, columns), with a first axis for several shots. A fractional offset blends two windows.
    """

    def __init__(self, masks: ArrayLike, dispersion: Dispersion) -> None:
        super().__init__(masks, dispersion)
        self.cube_shape = self._less_the_margin()
        self.snapshot_shape = (*self.masks.shape[:-2], *self.cube_shape[1:])
        self._shots_shape = (self.shots, *self.cube_shape[1:])

    @cached_property
    def _taps(self) -> list[Tap]:
        _, height, width = self.cube_shape
        masks, taps = self.masks.reshape(self.shots, *self.masks.shape[-2:]), []
        for band, position in enumerate(self.dispersion.positions):
            near, far = (
                masks[:, :, start : start + width]
                if self.dispersion.horizontal
                else masks[:, start : start + height]
                for start in (math.floor(position), math.ceil(position))
            )
            mask = near + np.float32(position % 1) * (far - near) if position % 1 else near
            taps.append(Tap(band, slice(height), slice(width), np.float32(1), mask))
        return taps

    def cut(self, region: Region) -> Cutout:
        region.check_inside(*self.cube_shape[1:])
        more_rows, more_columns = self.dispersion.margin
        seen = Region(region.top, region.left, region.height + more_rows, region.width + more_columns)
        optics = DualCassi(self.masks[..., seen.rows, seen.columns], self.dispersion)
        return Cutout(optics, region, Region(0, 0, region.height, region.width))
