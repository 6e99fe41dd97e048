"""Whether the fits of lights are worth their time on a video."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from desci_core.arrays import Floats, Region
from desci_core.priors.blur import blurred, box
from desci_core.priors.channels import frame_gains
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.quick_look import quick_look, rough_video
from desci_core.solver.start import still_picture

# The side of the part that is looked at closely, and the TV weights and momentum for it.
_SIDE, _CLOSE_WEIGHTS, _CLOSE_MOMENTUM = 64, (0.08,) * 40, 0.3
# The powers of the second and third sign; the least product, and one that needs no black ground to be sure.
_PEAK_POWER, _DARKNESS_POWER, _LEAST_SIGNS, _SURE_SIGNS = 4, 0.25, 4.5, 30.0
# A black ground, where white is 1, and the skew that is enough on it.
BLACK, _SKEW_ON_BLACK = 0.05, 1.3


def busiest_part(data: DataTerm) -> DataTerm:
    change = data.optics.adjoint(np.abs(data.residual(still_picture(data))))
    change = uniform_filter(np.square(change.sum(axis=(0, *range(3, change.ndim)))), _SIDE // 2)
    sides = np.minimum(change.shape, _SIDE)
    corner = (np.unravel_index(change.argmax(), change.shape) - sides // 2).clip(0, change.shape - sides)
    return data.cut(Region(*corner.tolist(), *sides.tolist()))


def has_lights(data: DataTerm) -> bool | None:
    """Whether a video has brief lights. None if they may as well be bright things that move.

    Three signs are multiplied. Motion darkens as much as it brightens, but lights only brighten. A light is
    brighter than the white of the whole exposure. And the ground is dark.
    """
    video, part = _evened(quick_look(data), data.workers), busiest_part(data)
    if not part.valid.any():
        return False
    peak = _evened(rough_video(part, _CLOSE_WEIGHTS, _CLOSE_MOMENTUM), data.workers).max()
    ground = ground_of(video)
    signs = (skew := skew_of(video)) * peak**_PEAK_POWER / (ground + BLACK) ** _DARKNESS_POWER
    if ground < BLACK:
        # Broad lights set the white themselves, so their peak need not show.
        return bool(signs > _LEAST_SIGNS or skew > _SKEW_ON_BLACK)
    return None if _LEAST_SIGNS < signs < _SURE_SIGNS else bool(signs > _LEAST_SIGNS)


def ground_of(video: Floats) -> float:
    return max(float(np.quantile(video.mean(axis=0), 0.25)), 0.0)


def skew_of(video: Floats) -> float:
    """The sum of the cubes of its rises above each pixel's median, over that of its falls."""
    ordered = np.sort(np.moveaxis(video[:, ::2, ::2], 0, -1))
    change = ordered - (ordered[..., (len(video) - 1) // 2, None] + ordered[..., len(video) // 2, None]) / 2
    change *= np.square(change)
    return float(change.clip(min=0).sum()) / (1e-20 - float(change.clip(max=0).sum()))


def _evened(video: Floats, workers: Workers) -> Floats:
    """Grey, and with no flicker: a frame that is brighter all over has only been exposed for longer."""
    video = video if video.ndim == 3 else video.mean(axis=3)
    return blurred(video, (box(3),) * 2, workers) / frame_gains(video)[:, None, None]
