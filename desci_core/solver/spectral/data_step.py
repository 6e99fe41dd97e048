"""A data step that puts a pixel's missing light where there is light already."""

from __future__ import annotations

from typing import cast

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.optics import Cassi
from desci_core.priors.blur import blurred, box
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataStep, Push, Slack

_RENEW_EVERY = 8
_FLOOR = 0.2
_POWER = 19 / 32


class SpectralStep(DataStep):
    """`q = a + W·Φᵀ(ΦWΦᵀ + γ)⁻¹(y' − Φa)`, where W grows with the estimate's local brightness.

    An even spread along the line that a pixel sees would paint a rainbow into the dark beside each object.
    """

    _calls = 0
    _emphasis: Floats | None = None

    def _push(self, residual: Floats, gamma: Slack, cube: Floats) -> Push:
        optics = cast(Cassi, self.data.optics)
        if self._calls % _RENEW_EVERY == 0:
            self._emphasis = _emphasis(cube, self._emphasis, self.data.workers)
            self._blocks = optics.gram_blocks(self._emphasis)
            # γ follows the local emphasis, or dim parts of the scene would hardly be fitted at all.
            traces = np.stack([np.trace(self._blocks), np.trace(optics.gram_blocks())])
            weighted, plain = blurred(traces, (box(9), box(9)), self.data.workers)
            self._level = (weighted.clip(min=0) + 1e-3 * plain.mean()) / (plain + 1e-3 * plain.mean())
        self._calls += 1
        slack = np.float32(gamma) * self._level
        push = optics.inverse_of(self._blocks, slack, self.data.valid)(residual)
        return push, slack * push, self._emphasis


def _emphasis(cube: Floats, out: Floats | None, workers: Workers) -> Floats:
    """Has a mean of about 1."""
    light = blurred(cube, (box(3), box(5), box(5)), workers, out)
    samples = np.maximum(light[:, ::5, ::5], 0)
    floors = _FLOOR * samples.mean(axis=(1, 2)) + (1e-3 * samples.mean() or 1.0)
    scale = 1 / float(np.mean((samples + floors[:, None, None]) ** np.float32(_POWER)))
    workers.strips(kernels.planes.emphasise, light.shape, light, plain(floors), np.float32(scale))
    return light
