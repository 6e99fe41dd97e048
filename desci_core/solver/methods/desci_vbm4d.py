"""DeSCI-VBM4D: DeSCI's iteration, with VBM4D in the place of the low-rank step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.plan import Iterate, Plan
from desci_core.solver.presets import tuning_for
from desci_core.solver.settings import Settings

_ITERATIONS = 30
_VOXEL_NANOSECONDS = 1200


class Method(Plan):
    voxel_bytes = 72

    def __init__(self, optics: Optics, settings: Settings) -> None:
        super().__init__(optics, settings)
        if self.camera.content != "grey":
            raise InputError(
                f"{settings.title} is for grey video, not for {self.camera.kind}.",
                "Use DeSCI, GAP-TV, TwIST or GAP-wavelet.",
                field="method",
            )
        self.iterations = settings.iterations or _ITERATIONS
        self._tuning = tuning_for("grey", replace(settings, preset="fast", iterations=self.iterations))
        self.nanoseconds = math.prod(optics.cube_shape) * self.iterations * _VOXEL_NANOSECONDS

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        from desci_core.priors.vbm4d.denoiser import Vbm4d
        from desci_core.solver.desci.loop import desci
        from desci_core.solver.desci.video import Video

        return desci([Video(data, self.settings, self._tuning)], start, Vbm4d(len(start), workers))
