"""What the three Gaussian-mixture methods have in common."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import zoom

from desci_core.arrays import Floats
from desci_core.cameras.cacti import GREY
from desci_core.errors import InputError
from desci_core.optics import Cacti, Optics
from desci_core.priors.mixture.blocks import Average, Blocks
from desci_core.solver.data_step import DataTerm
from desci_core.solver.noise import estimate_noise
from desci_core.solver.plan import Iterate, Plan
from desci_core.solver.settings import Settings

_LEAST_NOISE = 3e-3
# The estimate is an upper bound, which includes the scene's finest texture.
_NOISE_SHARE = 0.5


class MixturePlan(Plan):
    side: int
    """Of a block."""
    deepest: int
    """A block of more frames is a smooth curve through this many, so the cost has a limit."""

    def __init__(self, optics: Optics, settings: Settings) -> None:
        super().__init__(optics, settings)
        if not isinstance(optics, Cacti):
            other = "these optics" if self.camera is GREY else self.camera.kind
            raise InputError(
                f"{settings.title} is for grey video with a mask for each frame, not for {other}.",
                "Use DeSCI, GAP-TV, TwIST or GAP-wavelet.",
                field="method",
            )
        self._masks, frames = optics.masks, len(optics.masks)
        self.depth = min(frames, self.deepest)
        self._curves = zoom(np.eye(self.depth, dtype=np.float32), (frames / self.depth, 1), mode="nearest")

    def blocks(self, data: DataTerm) -> Blocks:
        masks = np.tensordot(self._curves.T, self._masks, 1) * data.valid
        return Blocks(data.snapshot * masks.any(axis=0), masks, self.side)

    def noise(self, data: DataTerm) -> float:
        """The standard deviation of a snapshot's pixel."""
        given = self.settings.noise
        level = _NOISE_SHARE * estimate_noise(data).level if given is None else given / data.white
        return float(max(level, _LEAST_NOISE * data.typical_psi**0.5))

    def shown(self, average: Average, earlier: Floats, iteration: int, noise: float) -> Iterate:
        """The blocks so far, over the `earlier` estimate."""
        cube = np.tensordot(self._curves, average.video(), 1)
        np.copyto(cube, earlier, where=np.isnan(cube))
        return Iterate(cube, iteration, {}, noise=noise)
