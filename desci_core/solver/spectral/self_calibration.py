"""Reading from the snapshot what a real bench adds to the model: a black level, and defocus and drift.

A mask is calibrated with a laser, and then used with white light, often days later. Where the snapshot's
pattern is softer than the mask's, a solver explains it by spreading light over the bands: a rainbow.
"""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.spectral.filters import axes_of, pattern_of

_REACH = 3
_RIDGE = 2e-3
# On masks that are exact, the fit explains under 3 % more; on those of real benches, 15 % and over.
_LEAST_GAIN = 0.08
# Once their mean defocus is allowed for, real benches leave 5 % and over, and simulated ones less.
_LEAST_FURTHER_GAIN = 0.045
_LEAST_PIXELS = 4000
_MOST_PIXELS = 200_000


def black_level(data: DataTerm, white: Floats | None = None) -> float:
    """What the pixels read that next to no light reaches, beyond what even a white scene would give them.

    A laser that fills the field is far brighter in its band, so `white` may be a level for each band.
    """
    response = data.optics.response[data.valid]
    dark = response <= min(np.quantile(response, 0.003), 0.05 * np.median(response))
    if dark.sum() < 30:
        return 0.0
    if white is not None:
        response = data.forward(white[:, None, None])[data.valid]
    excess = data.snapshot[data.valid][dark] - response[dark]
    level = float(np.median(excess))
    # Most dark pixels must agree, since a few may look at something far brighter than white.
    return level if np.mean(excess > 0) > 0.8 else 0.0


def refined_optics(
    data: DataTerm, given: Cassi, cube: Floats, workers: Workers, least_gain: float | None = None
) -> Cassi | None:
    """`given`, with its masks filtered as the snapshot shows them; None if they are right as they are.

    The filter has a tap for each shift across the dispersion and one for blur along it. Each tap varies as a
    quadratic over the picture, and all are found by least squares on the snapshot's fine pattern.
    """
    if data.valid.sum() < _LEAST_PIXELS:
        return None
    across, along = axes_of(given)
    # The estimate's fine detail has bent itself to the wrong masks.
    scene = gaussian_filter(cube, (2.0, 1.0), axes=(across, along))
    brightness = gaussian_filter(data.snapshot, 3.0, axes=(-2, -1)).clip(min=0)
    weights = data.valid / np.sqrt(brightness + 0.3 * brightness.mean() + 1e-12)
    every = slice(None, None, 1 + 2 * (data.valid.size // (2 * _MOST_PIXELS)))

    def column(picture: Floats) -> Floats:
        return (pattern_of(picture * data.valid, given) * weights).ravel()[every]

    def seen_through(masks: Floats) -> Floats:
        workers.check()
        return column(given.with_masks(masks).forward(scene))

    filters = [(np.eye(2 * _REACH + 1)[tap], across) for tap in range(2 * _REACH + 1) if tap != _REACH]
    filters.append((np.array([0.5, 0, 0.5]), along))
    plain = seen_through(given.masks)
    changes = [seen_through(correlate1d(given.masks, *taps)) - plain for taps in filters]
    trends = [np.broadcast_to(t, data.valid.shape).ravel()[every] for t in _quadratics(data.valid.shape)]
    # The first two columns take up what is wrong with the scene's contrast, so that it is not read as blur.
    columns = [plain, seen_through(np.ones_like(given.masks)), *(c * t for c in changes for t in trends)]
    design, target = np.stack(columns, dtype=np.float64), column(data.snapshot)
    normal, moments = design @ design.T, design @ target
    if normal[0, 0] == 0:
        return None
    ridge = normal[0, 0] * np.diag([1e-9, 1e-9] + [_RIDGE] * (len(columns) - 2))
    few, many = (np.linalg.solve((normal + ridge)[:n, :n], moments[:n]) for n in (2, len(columns)))
    before, after = (np.linalg.norm(target - fit @ design[: len(fit)]) for fit in (few, many))
    least_gain = least_gain or (_LEAST_FURTHER_GAIN if data.refocused else _LEAST_GAIN)
    if many[0] < 0.3 or after > (1 - least_gain) * before:
        return None

    masks, quadratics = given.masks.copy(), _quadratics(given.masks.shape)
    for taps, shares in zip(filters, many[2:].reshape(len(filters), -1) / many[0], strict=True):
        share = sum(np.float32(each) * trend for each, trend in zip(shares, quadratics, strict=True))
        masks += cast(Floats, share) * (correlate1d(given.masks, *taps) - given.masks)
    return given.with_masks(masks.clip(0, 1))


def _quadratics(shape: tuple[int, ...]) -> list[Floats]:
    rows = np.linspace(-1, 1, shape[-2], dtype=np.float32)[:, None]
    columns = np.linspace(-1, 1, shape[-1], dtype=np.float32)
    return [np.ones_like(rows), rows, columns, rows * rows, rows * columns, columns * columns]
