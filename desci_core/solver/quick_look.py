"""A rough cube in a few steps, for the live view and for previews."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.cameras import camera_of
from desci_core.optics import Cassi
from desci_core.priors.planes import total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataStep, DataTerm
from desci_core.solver.lights.sparse import SparseSpectra
from desci_core.solver.plan import Iterate, Plan
from desci_core.solver.start import colour_channels, still_picture

# From a still picture and with momentum, ten steps of GAP-TV come near to the method's usual hundred.
_WEIGHTS, _MOMENTUM = np.geomspace(0.15, 0.04, 10), 0.7
# Behind a sweep or a prism the start is smeared, and takes more to undo.
_SHEARED_WEIGHTS, _SPECTRAL_WEIGHTS = np.geomspace(0.5, 0.1, 24), np.geomspace(2, 0.3, 20)
# This share of what all frames have in common is spared the smoothing, so that still detail stays sharp.
_SPARED = np.float32(0.5)


class Preview(Plan):
    """The quick look as a run of one iteration."""

    iterations, nanoseconds = 1, 0.0

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        yield Iterate(quick_look(data), 1, {})


def quick_look(data: DataTerm) -> Floats:
    if isinstance(data.optics, Cassi):
        # This suits ordinary spectra too, and puts a laser in its own band.
        deque((sparse := SparseSpectra(data)).steps(_SPECTRAL_WEIGHTS, few=True), 0)
        return sparse.cube
    cube, colours = still_picture(data), colour_channels(data.optics)
    step = DataStep(data, memory=True, momentum=_MOMENTUM)
    for weight in _SHEARED_WEIGHTS if camera_of(data.optics.system).shear else _WEIGHTS:
        cube = step(cube)
        cube -= (common := _SPARED * cube.mean(axis=0))
        cube = total_variation(cube, float(weight), data.workers, colours)
        cube += common
    return cube
