"""A data step that puts a pixel's missing light where there is light already."""

from __future__ import annotations

import math
from functools import cached_property
from typing import cast

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.blur import blurred, box
from desci_core.priors.planes import emphasis_of
from desci_core.solver.data_step import DataStep, Push, Slack
from desci_core.solver.projection import forward

# The summed residual's RMS in a voxel, in units of σ.
_MOST_SUMMED = 6.5


class SpectralStep(DataStep):
    """`q = a + W·Φᵀ(ΦWΦᵀ + γ)⁻¹(y' − Φa)`, where W grows with the estimate's local brightness.

    An even spread along the line that a pixel sees would paint a rainbow into the dark beside each object.
    """

    renew_every, least_level = 8, 0.0
    """With a least level of 1, γ does not fall in the dark, and noise there is not fitted."""
    _calls = 0

    def __call__(self, cube: Floats, gamma: Slack = 0.0) -> Floats:
        """What the prior never accepts piles up in the summed residual. As σ falls, it would get through."""
        summed = self._summed_residual
        size = math.sqrt(float(np.vdot(summed, summed)) / self._total_psi) / _MOST_SUMMED
        if size > self.sigma:
            self._summed_residual = summed * np.float32(self.sigma / size)
        return super().__call__(cube, gamma)

    @cached_property
    def _total_psi(self) -> float:
        return float(self.data.optics.psi[self.data.valid].sum())

    def _emphasis_for(self, cube: Floats) -> Floats:
        return emphasis_of(cube, (box(3), box(5), box(5)), 0.2, self.data.workers)

    def _push(self, residual: Floats, gamma: Slack, cube: Floats) -> Push:
        optics = cast(Cassi, self.data.optics)
        if self._calls % self.renew_every == 0:
            self._emphasis = self._emphasis_for(cube)
            if optics.shots == 1:  # The same, in one pass.
                self._blocks = forward(optics.squared, self._emphasis, self.data.workers).reshape(
                    1, 1, *optics.snapshot_shape[-2:]
                )
            else:
                self._blocks = optics.gram_blocks(self._emphasis)
            # γ follows the local emphasis, or dim parts of the scene would hardly be fitted at all.
            traces = np.stack([np.trace(self._blocks), np.trace(optics.gram_blocks())])
            weighted, plain = blurred(traces, (box(9), box(9)), self.data.workers)
            self._level = (weighted.clip(min=0) + 1e-3 * plain.mean()) / (plain + 1e-3 * plain.mean())
        self._calls += 1
        slack = np.float32(gamma) * np.maximum(self._level, self.least_level)
        push = optics.inverse_of(self._blocks, slack, self.data.valid)(residual)
        return push, slack * push, self._emphasis
