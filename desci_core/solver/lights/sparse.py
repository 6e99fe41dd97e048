"""Spectra with tall peaks, which differ from one object to the next.

No band is tied to another. Light is asked to be sparse, with few different spectra in one place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from copy import copy

from desci_core.arrays import Floats
from desci_core.priors.blur import box
from desci_core.priors.local_spectra import few_spectra
from desci_core.priors.planes import emphasis_of, total_variation
from desci_core.solver.data_step import DataTerm
from desci_core.solver.plan import Iterate
from desci_core.solver.spectral.data_step import SpectralStep
from desci_core.solver.start import still_picture

_MOMENTUM, _RECALL, _DAMPING = 0.85, 0.7, 0.25
_STEPS_A_PICTURE = 8
# Spectra fade that are weaker in their place than this share of the root of the TV weight.
_FAINT = 0.07


class SparseStep(SpectralStep):
    """The residual goes to the bands that are lit already, and hardly to their neighbours."""

    renew_every, least_level = 4, 1.0

    def _emphasis_for(self, cube: Floats) -> Floats:
        return emphasis_of(cube, ((0.1, 0.8, 0.1), box(5), box(5)), 0.05, self.data.workers, sparse=True)


class SparseSpectra:
    """GAP with TV in each band apart, and no negative light."""

    def __init__(self, data: DataTerm) -> None:
        self.cube = still_picture(data).clip(min=0)
        self._step = SparseStep(data, memory=True, momentum=_MOMENTUM)
        self._step.recall = _RECALL

    def fork(self) -> SparseSpectra:
        """A copy that goes its own way."""
        other = copy(self)
        other._step = copy(self._step)
        return other

    def steps(
        self, weights: Iterable[float], then: Callable[[Floats], Floats] | None = None, *, few: bool = False
    ) -> Iterator[Iterate]:
        """One for each TV weight, with a picture now and then. With `few`, a place keeps few spectra."""
        data = self._step.data
        gamma, workers = _DAMPING * data.typical_psi, data.workers
        for index, weight in enumerate(map(float, weights)):
            workers.check()
            self.cube = total_variation(self._step(self.cube, gamma), weight, workers, floor=0)
            if few and index % 2:
                self.cube = few_spectra(self.cube, _FAINT * weight**0.5, index, workers)
            if then:
                self.cube = then(self.cube)
            if (index + 1) % _STEPS_A_PICTURE == 0:
                yield Iterate(self.cube, 0, {}, data=data)
