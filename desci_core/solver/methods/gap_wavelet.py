"""GAP-wavelet: projections on the snapshot, and a falling threshold on wavelet coefficients."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.channels import Grey
from desci_core.priors.workers import Workers
from desci_core.solver.baseline import Baseline
from desci_core.solver.data_step import DataTerm
from desci_core.solver.plan import Iterate

_FIRST_FACTOR = 10.0


class Method(Baseline):
    weight = 0.03
    voxel_nanoseconds = 36

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        from desci_core.priors.wavelet import wavelet_shrinkage

        channels = self.colours or Grey(data.optics.cube_shape)
        thresholds = self.weight * np.geomspace(1, _FIRST_FACTOR, self.iterations)

        def prior(cube: Floats, index: int) -> Floats:
            shift = (index * 3 % 8, (index * 5 + index // 8) % 8)
            return wavelet_shrinkage(cube, float(thresholds[-1 - index]), shift, workers, channels)

        return self.gap(data, start, prior)
