"""DeSCI as it was published: no hidden pixels, a fixed schedule, and the low-rank step alone."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace

from desci_core.arrays import Floats
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.solver.desci.mode import Mode, Prior, Turn
from desci_core.solver.plan import Iterate


class Paper(Mode):
    scene_kind = ""

    def start(self, still: Floats) -> Generator[Iterate, None, Floats]:
        """Video starts from Φᵀy, and spectra from GAP-TV."""
        if self.settings.data_step is None and not self.settings.gamma:
            self.settings = replace(self.settings, data_step="accelerated-gap")
        self._plan(lambda known: known, share=0)
        if self.tuning.start_steps == 0:
            return self.data.optics.adjoint(self.data.snapshot)
        return (yield from self._smoothed(still, self.schedule.gamma(0)))

    def prior(self, start: Floats, chain: int) -> Prior:
        low_rank = LowRank(self.channels(start, self.tuning), self.workers, published=True)

        def denoised(noisy: Floats, turn: Turn) -> Floats:
            return low_rank.channels.join(
                self._low_rank(low_rank, noisy, lambda: noisy, turn)[1], self.workers
            )

        return denoised

    def finish(self, cube: Floats) -> Floats:
        return cube
