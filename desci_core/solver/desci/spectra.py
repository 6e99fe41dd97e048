"""DeSCI on spectral cubes."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import cast

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.blur import blurred, box
from desci_core.priors.channels import Spectral
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import between, restore_shading
from desci_core.solver.desci.mode import Mode, Prior, Turn
from desci_core.solver.plan import Iterate
from desci_core.solver.presets import Tuning
from desci_core.solver.spectral.data_step import SpectralStep
from desci_core.solver.spectral.filters import without_mottling, without_row_streaks
from desci_core.solver.spectral.start import spectral_start

_TIE_WINDOW = 21
# Under a doubted mask, what the channels leave out is kept, blurred so over the bands and in space.
_LEFT_OUT_BLUR = ((0.25, 0.5, 0.25), box(15), box(15))
_DIMMEST_BAND = 0.05


class Spectra(Mode):
    data_step = SpectralStep

    def start(self, still: Floats) -> Generator[Iterate, None, Floats]:
        self._plan(lambda known: replace(known, mask_doubt=self.data.mask_doubt))
        if self.data.mask_doubt:
            self.chosen["mask_doubt"] = self.data.mask_doubt
        return (yield from self._first_estimate())

    def _first_estimate(self) -> Generator[Iterate, None, Floats]:
        return spectral_start(self.data, self.tuning)

    @staticmethod
    def channels(estimate: Floats, tuning: Tuning) -> Spectral:
        spectrum = estimate.mean(axis=(1, 2))
        spectrum = (
            spectrum.clip(min=_DIMMEST_BAND * spectrum.max())
            if spectrum.max() > 0
            else np.ones_like(spectrum)
        )
        return Spectral(estimate.shape, tuning.components, tuning.colour, spectrum / spectrum.mean())

    def prior(self, start: Floats, chain: int) -> Prior:
        tuning, workers = self.tuning, self.workers
        low_rank = LowRank(channels := self.channels(start, tuning), workers)

        def trusting(noisy: Floats, clean: Floats) -> Floats:
            """The shading of the bands also holds what the few channels leave out."""
            restore_shading(cube := channels.join(clean, workers), noisy, tuning.shading, workers, floor=0)
            return cube

        def doubting(noisy: Floats, planes: Floats, clean: Floats) -> Floats:
            """Errors of a mask colour small places wrongly, but a wide one still shows its narrow dips."""
            restore_shading(clean, planes, tuning.shading, workers)
            channels.tie(clean, _TIE_WINDOW, tuning.doubting_tie, workers)
            noisy -= channels.join(planes, workers)
            cube = channels.join(clean, workers)
            cube += blurred(noisy, _LEFT_OUT_BLUR, workers)
            return np.maximum(cube, 0, out=cube)

        def denoised(noisy: Floats, turn: Turn) -> Floats:
            planes, clean = self._low_rank(low_rank, noisy, lambda: turn.estimate, turn)
            if turn.mask_doubt == 1:
                return doubting(noisy, planes, clean)
            cube, doubt = trusting(noisy, clean), turn.mask_doubt
            return between(cube, doubting(noisy, planes, clean), doubt, workers) if doubt else cube

        return denoised

    def finish(self, cube: Floats) -> Floats:
        cube, doubt = super().finish(cube), self.data.mask_doubt
        return self._without_flaws(cube, doubt) if doubt else cube

    def _without_flaws(self, cube: Floats, doubt: float) -> Floats:
        cube = without_row_streaks(cube, cast(Cassi, self.data.optics), doubt, self.workers)
        return without_mottling(cube, doubt, self.workers)
