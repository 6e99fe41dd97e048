"""The start of a spectral run: one spectrum for the whole scene, then one for ever smaller regions."""

from __future__ import annotations

from collections.abc import Generator
from typing import cast

import numpy as np
from scipy.ndimage import gaussian_filter

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.channels import Spectral
from desci_core.priors.planes import total_variation
from desci_core.solver.data_step import DataTerm
from desci_core.solver.plan import Iterate
from desci_core.solver.presets import Tuning
from desci_core.solver.spectral.data_step import SpectralStep
from desci_core.solver.spectral.filters import pattern_of

_WINDOWS = (80, 10)
_DIMMEST_BAND = 0.05
_DAMPING = 0.03
_STEPS_A_PICTURE = 5


def mean_spectrum(data: DataTerm) -> Floats:
    """The scene's mean spectrum, with a mean of 1: how strongly each band's copy of the mask shows."""
    optics = cast(Cassi, data.optics)
    bands = optics.cube_shape[0]
    patterns = np.stack(
        [pattern_of(optics.band_response(k) * data.valid, optics).ravel() for k in range(bands)]
    )
    normal = (patterns @ patterns.T).astype(np.float64)
    if not normal.any():
        return np.ones(bands, np.float32)
    bends, slopes = (np.diff(np.eye(bands), order, axis=0) for order in (2, 1))
    penalty = np.trace(normal) / bands * (bends.T @ bends + 1e-3 * slopes.T @ slopes)
    spectrum = np.linalg.lstsq(normal + penalty, patterns @ pattern_of(data.snapshot, optics).ravel())[0]
    spectrum = np.maximum(spectrum, _DIMMEST_BAND * spectrum.max()) if spectrum.max() > 0 else np.ones(bands)
    return (spectrum / spectrum.mean()).astype(np.float32)


def spectral_start(data: DataTerm, tuning: Tuning) -> Generator[Iterate, None, Floats]:
    """Yields rough pictures, and returns the last."""
    workers = data.workers
    optics, spectrum = data.optics, mean_spectrum(data)
    tint = np.broadcast_to(spectrum[:, None, None], optics.cube_shape)
    light, exposure = (
        gaussian_filter(np.tensordot(spectrum, optics.adjoint(picture), 1), 1.0)
        for picture in (data.snapshot, optics.forward(tint) * data.valid)
    )
    cube = tint * (light / (exposure + 1e-3 * exposure.mean()))
    channels = Spectral(optics.cube_shape, tuning.components, tuning.colour, spectrum)
    data_step, gamma = SpectralStep(data, memory=True), _DAMPING * data.typical_psi
    for index, window in enumerate(np.geomspace(*_WINDOWS, tuning.start_steps)):
        if index % _STEPS_A_PICTURE == 0:
            yield Iterate(cube, 0, {})
            channels.learn(cube)
        planes = total_variation(
            channels.split(data_step(cube, gamma), workers), tuning.start_weight, workers
        )
        channels.tie(planes, int(window), 1.0, workers)
        cube = channels.join(planes, workers, floor=0)
    yield Iterate(cube, 0, {})
    return cube
