"""Light is not negative."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, box
from desci_core.solver.data_step import DataTerm
from desci_core.solver.noise import estimate_noise

# A voxel may be as far under 0 as this many times the noise puts it. Clipped at 0, noise would become a haze.
_NOISE_DEPTH = 2.0
# Where too much of a dark level has been taken off, voxels may go this many times as deep as the snapshot.
_OFFSET_DEPTH, _AROUND = 2.0, (box(15),) * 2


def without_negative_light(cube: Floats, data: DataTerm, noise: float | None) -> Floats:
    """Raises what is too low, and takes as much from the voxels that share its pixel: Φx stays as it is."""
    if not cube.min() < 0:
        return cube
    optics, response = data.optics, float(data.optics.response[data.valid].mean())
    noise = estimate_noise(data).level if noise is None else noise
    offset = min(float(blurred(data.snapshot, _AROUND, data.workers).min()), 0)
    floor = np.float32((_OFFSET_DEPTH * offset - _NOISE_DEPTH * noise) / response)
    if cube.min() >= floor:
        return cube
    wanted = np.maximum(data.forward(cube) - floor * optics.response, 0)
    raised = np.maximum(cube - floor, 0)
    excess = 1 - (wanted / np.maximum(data.forward(raised), np.float32(1e-20))).clip(max=1)
    losses, seen = optics.adjoint(excess), optics.adjoint(np.ones_like(excess))
    np.divide(losses, seen, out=losses, where=seen > 0)
    losses *= raised
    return raised - losses + floor
