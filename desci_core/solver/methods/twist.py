"""TwIST: two-step iterative shrinkage with a TV prior, on the residual weighted by `(ΦΦᵀ)⁻¹`.

`x ← (1 − α)·x_previous + (α − β)·x + β·denoise(project(x))`. Where that would raise the objective, the plain
step `denoise(project(x))` is taken.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.planes import total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.baseline import Baseline
from desci_core.solver.data_step import DataTerm
from desci_core.solver.plan import Iterate

# A lower bound on the eigenvalues of the normalised ΦᵀΦ, which sets the two step lengths.
_LEAST_EIGENVALUE = 1e-2
_ALPHA = 2 / (1 + (1 - ((1 - _LEAST_EIGENVALUE) / (1 + _LEAST_EIGENVALUE)) ** 2) ** 0.5)
_BETA = 2 * _ALPHA / (1 + _LEAST_EIGENVALUE)


class Method(Baseline):
    weight = 0.02
    voxel_nanoseconds = 17

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        cube = previous = start
        level = self._objective(data, cube)
        for index in range(self.iterations):
            plain = total_variation(data.projected(cube), self.weight, workers, self.colours)
            candidate = (1 - _ALPHA) * previous + (_ALPHA - _BETA) * cube + _BETA * plain
            if (reached := self._objective(data, candidate)) > level:
                candidate, reached = plain, self._objective(data, plain)
            previous, cube, level = cube, candidate, reached
            yield Iterate(cube, index + 1, {"iterations": self.iterations, "weight": self.weight})

    def _objective(self, data: DataTerm, cube: Floats) -> float:
        residual = data.residual(cube)
        misfit = np.sum(residual * data.gram_inverse(0.0)(residual), dtype=np.float64)
        if self.colours is not None:
            cube = self.colours.split(cube, data.workers)
        variation = sum(np.abs(np.diff(cube, axis=axis)).sum(dtype=np.float64) for axis in (-1, -2))
        return float(misfit / 2 + self.weight / 4 * variation)
