"""What every method starts from."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from desci_core.arrays import Floats
from desci_core.optics import Optics
from desci_core.priors.channels import Opponent
from desci_core.solver.data_step import DataTerm


def still_picture(data: DataTerm, frames: int | None = None) -> Floats:
    """Each voxel as the local brightness of the pixels that see it: the scene as if nothing changed."""
    optics = data.optics
    light, exposure = optics.adjoint(data.snapshot * data.valid), optics.adjoint(optics.response * data.valid)
    light, exposure = (uniform_filter(part.sum(axis=0), 3, axes=(0, 1)) for part in (light, exposure))
    lit = exposure > 1e-3 * exposure.mean()
    picture = np.divide(light, exposure, out=np.zeros_like(light), where=lit)
    return np.broadcast_to(picture, (frames or optics.cube_shape[0], *picture.shape)).copy()


def colour_channels(optics: Optics) -> Opponent | None:
    """The channels in which TV and wavelets treat colour video; None for other cameras."""
    return Opponent(optics.cube_shape, 0.5) if len(optics.cube_shape) == 4 else None
