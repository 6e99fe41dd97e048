"""Estimating the sensor's noise from the snapshot and the masks alone.

Where the scene is smooth, a small block of the snapshot is a mix of a few known pictures: what the camera
sees of a slow change over the frames, and of a slow change across the block. What a least-squares fit of
those leaves is noise plus texture, and the calmest blocks have no texture.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter
from scipy.optimize import nnls

from desci_core.arrays import Floats
from desci_core.cameras import camera_of
from desci_core.solver.data_step import DataTerm

_SIDE = 8
_MOST_BLOCKS = 4096
_CALM_SHARE = 0.1
# The standard normal's quantile at the calm share.
_CALM_SCORE = -1.2816
_BRIGHTNESS_CLASSES = 8
_LEAST_VARIANCE = 0.1
_LEAST_BLOCKS, _WEAKEST = 12, 12
_COSINES = {"grey": 5, "colour": 3, "spectra": 10}


@dataclass(frozen=True, eq=False)
class Noise:
    level: float
    """The RMS over the pixels, on the scale where white is 1."""
    profile: Floats | float = 1.0
    """Each pixel's variance over the mean. Shot noise and errors of the masks grow with the light."""
    correlation: float = 0.0
    """Between neighbouring pixels: 0 for a sensor's noise, more for texture and for errors of the masks."""
    white_share: float = 1.0
    """The share of the variance that is alike at all spatial frequencies, as a sensor's noise is."""


def estimate_noise(data: DataTerm) -> Noise:
    """An upper bound, which is tight unless texture fills the scene; 0 if the snapshot is too small."""
    if min(data.snapshot.shape[-2:]) < _SIDE:
        return Noise(0.0)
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
    solver = np.linalg.solve(normal + ridge * np.eye(design.shape[-1]), across)
    left = values - (design @ (solver @ values[..., None]))[..., 0]
    squares = np.square(left).sum(axis=1)
    freedom = usable.sum(axis=1) - design.shape[-1]
    enough = freedom >= _SIDE**2 / 2
    if not enough.any():
        return Noise(0.0)
    variances = squares[enough] / freedom[enough]

    light = (values[enough].sum(axis=1) / usable[enough].sum(axis=1)).clip(min=0)
    count = max(min(_BRIGHTNESS_CLASSES, len(variances) // 20), 1)
    classes = np.array_split(np.argsort(light, kind="stable"), count)
    # The calm share's quantile of χ²/freedom, by Wilson and Hilferty's approximation.
    spread = 2 / (9 * np.median(freedom[enough]))
    calm = np.array([np.quantile(variances[members], _CALM_SHARE) for members in classes])
    calm /= (1 - spread + _CALM_SCORE * np.sqrt(spread)) ** 3
    noise = _by_brightness(data, np.array([np.median(light[members]) for members in classes]), calm)
    calmest = np.concatenate([each[np.argsort(variances[each])[: len(each) // 4 + 1]] for each in classes])
    blocks = np.flatnonzero(enough)[calmest]
    fits = left[blocks], design[blocks], solver[blocks]
    return replace(noise, correlation=_correlation(*fits), white_share=_white_share(*fits))


def _white_share(left: np.ndarray, design: np.ndarray, solver: np.ndarray) -> float:
    """The floor of the spectrum of what the fit leaves, over its mean.

    Texture is weak at some frequencies, most of all along a prism's smear. Half of the blocks choose those
    frequencies and the other half measure them, so that chance does not lower the floor.
    """
    if len(left) < _LEAST_BLOCKS:
        return 1.0
    cosines = np.kron(*[dct(np.eye(_SIDE), axis=0, norm="ortho")] * 2)
    power = np.square(left @ cosines.T)
    # What the fit would leave of white noise at each frequency.
    passed = 1 - np.einsum("bpk,bkp->bp", cosines @ design, solver @ cosines.T)
    power *= passed.sum(axis=1, keepdims=True) / (power.sum(axis=1, keepdims=True) + 1e-30)
    halves = [(power[half::2].sum(axis=0), passed[half::2].sum(axis=0)) for half in (0, 1)]
    floors = []
    for (chooser, of), (measured, expected) in (halves, halves[::-1]):
        weakest = np.argsort(chooser / of, kind="stable")[:_WEAKEST]
        floors.append(measured[weakest].sum() / expected[weakest].sum())
    return min(float(np.mean(floors)), 1.0)


def _correlation(left: np.ndarray, design: np.ndarray, solver: np.ndarray) -> float:
    """Of what the fit leaves at neighbouring pixels, less what the fit would make of white noise."""
    pixels = np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    one, other = np.r_[pixels[:-1].flat, pixels[:, :-1].flat], np.r_[pixels[1:].flat, pixels[:, 1:].flat]
    found = (left[:, one] * left[:, other]).mean(axis=1) / (np.square(left).mean(axis=1) + 1e-30)
    bias = np.einsum("bpk,bkp->b", design[:, one], solver[:, :, other]) / len(one)
    return float(np.mean(found + bias / (1 - design.shape[-1] / _SIDE**2)))


def _by_brightness(data: DataTerm, light: np.ndarray, variances: np.ndarray) -> Noise:
    """Fits `variance = a + b·light + c·light²` to relative errors, which favours the calmer classes."""
    if len(light) < 3 or variances.max() <= 0:
        return Noise(float(np.sqrt(np.median(variances))))
    scale = variances + 1e-3 * variances.mean()
    a, b, c = nnls(np.vander(light, 3, increasing=True) / scale[:, None], variances / scale)[0].tolist()
    shots = data.snapshot.reshape(-1, *data.snapshot.shape[-2:])
    local = uniform_filter(shots.mean(axis=0), 3).clip(0, 4 * light.max())
    variance = a + b * local + c * np.square(local)
    mean = float(variance.mean())
    return Noise(mean**0.5, np.maximum(variance / mean, _LEAST_VARIANCE)) if mean > 1e-20 else Noise(0.0)


def _slow_changes(data: DataTerm) -> Iterator[Floats]:
    """Snapshots of flat scenes that follow a cosine over the frames or bands, one colour at a time."""
    frames, _, _, *colours = shape = data.optics.cube_shape
    for order in range(min(_COSINES[camera_of(data.optics.system).content], frames)):
        course = np.cos(np.pi * order * (np.arange(frames) + 0.5) / frames).reshape(-1, 1, 1)
        for scene in [course[..., None] * colour for colour in np.eye(3)] if colours else [course]:
            yield data.optics.forward(np.broadcast_to(scene.astype(np.float32), shape))


def _blocks(picture: Floats) -> np.ndarray:
    """(blocks, pixels) in float64, from an even sample of the picture."""
    rows, columns = (length // _SIDE for length in picture.shape[-2:])
    tiles = picture[..., : rows * _SIDE, : columns * _SIDE].reshape(-1, rows, _SIDE, columns, _SIDE)
    blocks = tiles.swapaxes(2, 3).reshape(-1, _SIDE**2)
    return blocks[:: -(-len(blocks) // _MOST_BLOCKS)].astype(np.float64)
