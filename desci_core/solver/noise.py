"""Estimating the sensor's noise from the snapshot and the masks alone.

Where the scene is smooth, a small block of the snapshot is a mix of a few known pictures: what the camera sees
of a slow change over the frames, and of a slow change across the block. What a least-squares fit of those
leaves is noise plus texture, and the calmest blocks have no texture.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.solver.data_step import DataTerm

_SIDE = 8
_MOST_BLOCKS = 4096
_CALM_SHARE = 0.1
# The standard normal's quantile at the calm share.
_CALM_SCORE = -1.2816
_BRIGHTNESS_CLASSES = 5
_COSINES = {"cacti": 5, "bayer": 3, "cassi": 10}


def estimate_noise(data: DataTerm) -> float:
    """The standard deviation of a typical pixel, on the scale where white is 1; 0 if too small to tell."""
    if min(data.snapshot.shape[-2:]) < _SIDE:
        return 0.0
    usable = _blocks(data.valid.astype(np.float32))
    values = _blocks(data.snapshot)
    patterns = np.stack([_blocks(picture) for picture in _slow_changes(data)], axis=-1)
    rows, columns = (np.indices((_SIDE, _SIDE)).reshape(2, -1) - (_SIDE - 1) / 2) / _SIDE
    slopes = np.stack([rows, columns, rows * rows, rows * columns, columns * columns], axis=-1)
    design = np.concatenate([patterns, _blocks(data.optics.response)[..., None] * slopes], axis=-1)
    design *= usable[..., None]
    across = design.transpose(0, 2, 1)
    normal = across @ design
    ridge = 1e-9 * normal.max(axis=(1, 2), keepdims=True) + 1e-30
    weights = np.linalg.solve(normal + ridge * np.eye(design.shape[-1]), across @ values[..., None])
    squares = np.square(values - (design @ weights)[..., 0]).sum(axis=1)
    freedom = usable.sum(axis=1) - design.shape[-1]
    enough = freedom >= _SIDE**2 / 2
    if not enough.any():
        return 0.0
    variances = squares[enough] / freedom[enough]

    # Shot noise grows with brightness, so the dark blocks must not speak for all.
    by_brightness = variances[np.argsort(values[enough].mean(axis=1), kind="stable")]
    classes = np.array_split(by_brightness, max(min(_BRIGHTNESS_CLASSES, len(variances) // 20), 1))
    calm = np.median([np.quantile(members, _CALM_SHARE) for members in classes])
    # The same quantile of χ²/freedom, by Wilson and Hilferty's approximation.
    spread = 2 / (9 * np.median(freedom[enough]))
    return float(np.sqrt(calm / (1 - spread + _CALM_SCORE * np.sqrt(spread)) ** 3))


def _slow_changes(data: DataTerm) -> Iterator[Floats]:
    """Snapshots of flat scenes that follow a cosine over the frames or bands, one colour at a time."""
    frames, _, _, *colours = shape = data.optics.cube_shape
    for order in range(min(_COSINES[data.optics.system], frames)):
        course = np.cos(np.pi * order * (np.arange(frames) + 0.5) / frames).reshape(-1, 1, 1)
        for scene in [course[..., None] * colour for colour in np.eye(3)] if colours else [course]:
            yield data.optics.forward(np.broadcast_to(scene.astype(np.float32), shape))


def _blocks(picture: Floats) -> np.ndarray:
    """(blocks, pixels) in float64, from an even sample of the picture."""
    rows, columns = (length // _SIDE for length in picture.shape[-2:])
    tiles = picture[..., : rows * _SIDE, : columns * _SIDE].reshape(-1, rows, _SIDE, columns, _SIDE)
    blocks = tiles.swapaxes(2, 3).reshape(-1, _SIDE**2)
    return blocks[:: -(-len(blocks) // _MOST_BLOCKS)].astype(np.float64)
