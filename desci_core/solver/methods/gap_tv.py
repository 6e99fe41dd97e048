"""GAP-TV: projections on the snapshot, and total-variation smoothing."""

from __future__ import annotations

from collections.abc import Iterator

from desci_core.arrays import Floats
from desci_core.priors.planes import total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.baseline import Baseline
from desci_core.solver.data_step import DataTerm
from desci_core.solver.plan import Iterate


class Method(Baseline):
    # The paper's 0.07 is for a white of 255; the white level that the data give is a little lower.
    weight = 0.08
    voxel_nanoseconds = 6

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        if self.camera.content == "grey" and not self.camera.shear:
            # The paper's own start, so that its figures are reproduced.
            start = data.optics.adjoint(data.snapshot)
        return self.gap(
            data, start, lambda cube, _: total_variation(cube, self.weight, workers, self.colours)
        )
