"""A data step that puts a pixel's missing light where there is light already."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy.ndimage import uniform_filter

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.solver.data_step import DataStep, Slack

_RENEW_EVERY = 8
_FLOOR = 0.2
_POWER = 0.6


class SpectralStep(DataStep):
    """`q = a + W·Φᵀ(ΦWΦᵀ + γ)⁻¹(y' − Φa)`, where W grows with the estimate's local brightness.

    An even spread along the line that a pixel sees would paint a rainbow into the dark beside each object.
    """

    _calls = 0

    def _push(self, residual: Floats, gamma: Slack, cube: Floats) -> tuple[Floats, Floats]:
        optics = cast(Cassi, self.data.optics)
        if self._calls % _RENEW_EVERY == 0:
            self._emphasis = _emphasis(cube)
            self._blocks = optics.gram_blocks(self._emphasis)
            # γ follows the local emphasis, or dim parts of the scene would hardly be fitted at all.
            weighted, plain = (uniform_filter(np.trace(b), 9) for b in (self._blocks, optics.gram_blocks()))
            self._level = (weighted.clip(min=0) + 1e-3 * plain.mean()) / (plain + 1e-3 * plain.mean())
        self._calls += 1
        slack = np.float32(gamma) * self._level
        push = optics.inverse_of(self._blocks, slack, self.data.valid)(residual)
        step = optics.adjoint(push)
        step *= self._emphasis
        return step, slack * push


def _emphasis(cube: Floats) -> Floats:
    light = uniform_filter(cube, (3, 5, 5))
    np.maximum(light, 0, out=light)
    light += (_FLOOR * light.mean(axis=(1, 2), keepdims=True)) + (1e-3 * light.mean() or 1.0)
    light **= np.float32(_POWER)
    light /= light.mean()
    return light
