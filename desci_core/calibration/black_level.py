"""The black level of a spectral camera, read from the two ends of its snapshot.

Only a few bands reach those pixels, so what does not follow their masks has passed no mask. Left in, it is
divided by their weak response, and becomes a bright line along the result's edge.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.optics import Sheared

_BANDS, _LINES, _LEAST_BLOCKS = 4, 16, 8
# A level counts from this many standard errors, and from this share of the snapshot's mean.
_SURE, _LEAST = 5.0, 0.003
# A level that is known already is kept if it is this close, as a share.
_CLOSE = 0.1


def black_at_the_ends(optics: Sheared, snapshot: Floats, valid: Flags, known: float) -> float | None:
    """None if the ends cannot tell. `known` if they agree with it."""
    found = np.array(list(_blocks(optics, snapshot, valid))).reshape(-1, 2)
    mean = float(np.abs(snapshot[valid]).mean())
    if len(found) < _LEAST_BLOCKS or not mean:
        return None
    levels, weights = found[:, 0], 1 / (found[:, 1] + np.quantile(found[:, 1], 0.25) + (1e-6 * mean) ** 2)
    level = float(np.average(levels, weights=weights))
    error = float(np.linalg.norm(weights * (levels - level)) / weights.sum())
    if abs(level) < max(_SURE * error, _LEAST * mean):
        return 0.0 if error < _LEAST * mean else None
    return known if abs(level - known) < _CLOSE * abs(level) else float(f"{level:.4g}")


def _blocks(optics: Sheared, snapshot: Floats, valid: Flags) -> Iterator[tuple[float, float]]:
    """The level and its variance, from each block of a few lines at either end."""
    places = np.array(optics.dispersion.positions)
    order = np.argsort(places)

    def as_lines(picture: np.ndarray) -> np.ndarray:
        picture = picture if optics.dispersion.horizontal else picture.swapaxes(-1, -2)
        return picture.reshape(-1, picture.shape[-1])

    for bands, way in ((order, 1), (order[::-1], -1)):
        length = int(abs(places[bands[min(_BANDS, len(bands) - 1)]] - places[bands[0]]))
        pictures = (valid, snapshot, np.ones_like(snapshot), *map(optics.band_response, bands[:_BANDS]))
        ends = np.stack([as_lines(each)[:, ::way][:, :length] for each in pictures], axis=-1, dtype=float)
        for block in np.array_split(ends, max(len(ends) // _LINES, 1)):
            rows = block[block[..., 0] > 0]
            values, design = rows[:, 1], rows[:, 2:]
            if (freedom := len(values) - design.shape[1]) > _LINES:
                inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(design.shape[1]))
                amounts = inverse @ design.T @ values
                yield amounts[0], inverse[0, 0] * np.square(values - design @ amounts).sum() / freedom
