"""A rough cube in a few steps, for the live view and for previews."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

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
_SPARED = 0.5
# A pixel that sees less than this share of the usual is damped, or its noise would become a wild value.
_LEAST_PSI = 0.1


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
    weights = _SHEARED_WEIGHTS if camera_of(data.optics.system).shear else _WEIGHTS
    return rough_video(data, weights.tolist(), _MOMENTUM, _SPARED)


def rough_video(data: DataTerm, weights: Iterable[float], momentum: float, spared: float = 0.0) -> Floats:
    """GAP-TV from a still picture, with one step for each weight."""
    cube, colours = still_picture(data), colour_channels(data.optics)
    step = DataStep(data, memory=True, momentum=momentum)
    psi = data.optics.psi.reshape(-1, *data.snapshot.shape[-2:]).min(axis=0)
    gamma = np.maximum(np.float32(_LEAST_PSI * data.typical_psi) - psi, 0)
    for weight in weights:
        cube = step(cube, gamma)
        cube -= (common := np.float32(spared) * cube.mean(axis=0))
        cube = total_variation(cube, weight, data.workers, colours)
        cube += common
    return cube
