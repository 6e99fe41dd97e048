"""What the fits of a video's lights share. Their arrays are (colours, frames, rows, columns)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import grey_opening

from desci_core.arrays import Floats, plain
from desci_core.solver.data_step import DataTerm
from desci_core.solver.projection import pushed
from desci_core.solver.start import still_picture

ROUND = 10
"""The steps for which a fit keeps its idea of where the light is."""
# Bright things under this many pixels wide are lights at first, not ground.
_LARGEST_LIGHT = 13


class LightFit(ABC):
    """Frames that are never negative, perhaps over a still ground."""

    cube: Floats
    """The estimate, which is replaced and never changed."""

    def __init__(self, data: DataTerm) -> None:
        self.data = data
        self._zeros = np.zeros(data.optics.cube_shape, np.float32)

    def rounds(self, count: int) -> Iterator[None]:
        for _ in range(count):
            self.data.workers.check()
            self._round()
            yield

    @abstractmethod
    def _round(self) -> None: ...

    @abstractmethod
    def go_on_with(self, data: DataTerm) -> None:
        """Fit other pixels from now on."""

    def _adjoint(self, picture: Floats) -> Floats:
        return planes_of(pushed(self.data.optics, picture, self._zeros, self.data.workers))

    def _still_and_ground(self) -> tuple[Floats, Floats]:
        still = planes_of(still_picture(self.data, frames=1).clip(min=0))
        return still, grey_opening(still, (1, 1, _LARGEST_LIGHT, _LARGEST_LIGHT))


def planes_of(cube: Floats) -> Floats:
    return cube[None] if cube.ndim == 3 else plain(np.moveaxis(cube, 3, 0))


def cube_of(planes: Floats) -> Floats:
    return planes[0] if len(planes) == 1 else plain(np.moveaxis(planes, 0, 3))
