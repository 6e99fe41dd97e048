"""The mixture that scripts/learn_mixture.py learned, the file that holds it, and its use."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from desci_core.paths import RESOURCES
from desci_core.priors.mixture.inference import infer, shares_of
from desci_core.priors.mixture.model import Mixture

FILE = RESOURCES / "mixture.npz"
SIDE = DEPTH = 8
_KEPT_AXES = 192
_BYTE = 127
CONTRAST = 0.1
"""The RMS to which blocks were scaled for learning, after their means were taken off."""
_BRIGHTNESS_VARIANCE = 0.2
# The orders of a block's pixels under the eight turns and mirrorings of a square.
_PIXELS = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
POSES = np.stack([np.rot90(face, turns).ravel() for face in (_PIXELS, _PIXELS.T) for turns in range(4)])


def store(path: Path, weights: np.ndarray, covariances: np.ndarray) -> None:
    """Keeps each component's leading axes in a byte a value, and the mean variance along the others."""
    variances, axes = np.linalg.eigh(covariances)
    rest = variances[:, :-_KEPT_AXES].mean(axis=1).clip(min=0)
    axes = axes[..., -_KEPT_AXES:] * np.sqrt(
        (variances[:, None, -_KEPT_AXES:] - rest[:, None, None]).clip(min=0)
    )
    scales = np.abs(axes).max(axis=1, keepdims=True) / _BYTE + 1e-30
    np.savez_compressed(
        path, weights=weights, axes=np.rint(axes / scales).astype(np.int8), scales=scales, rest=rest
    )


def load(depth: int) -> Mixture:
    """The mixture over the first `depth` frames of a block."""
    with np.load(FILE) as stored:
        weights, axes, rest = stored["weights"], stored["axes"] * stored["scales"], stored["rest"]
    length = SIDE * SIDE * depth
    axes = axes.reshape(len(weights), SIDE * SIDE, DEPTH, -1)[:, :, :depth].reshape(len(weights), length, -1)
    covariances = axes @ axes.swapaxes(1, 2) + _BRIGHTNESS_VARIANCE
    covariances[:, np.arange(length), np.arange(length)] += rest[:, None]
    return Mixture(
        weights, np.zeros((len(weights), length)), covariances.astype(np.float32), depth, any_contrast=True
    )


def invert(mixture: Mixture, masks: np.ndarray, snapshots: np.ndarray, noise: float) -> np.ndarray:
    """The blocks' videos. Each is scaled as the blocks were for learning, and tried in every pose."""
    pixels, depth, blocks = masks.shape
    response, psi = masks.sum(axis=1), np.square(masks).sum(axis=(0, 1)) + 1e-12
    brightness = (response * snapshots).sum(axis=0) / (np.square(response).sum(axis=0) + 1e-12)
    detail = snapshots - brightness * response
    energy = np.maximum(np.square(detail).sum(axis=0) - pixels * noise, 0.1 * pixels * noise)
    # Frames that are alike add up to about twice the energy that independent ones would.
    scale = np.sqrt(energy / (2 * psi)) / CONTRAST
    videos, likelihoods = (
        np.empty((len(POSES), blocks, pixels, depth), np.float32),
        np.empty((len(POSES), blocks), np.float32),
    )
    for n, pose in enumerate(POSES):
        posed, likelihoods[n] = infer(mixture, masks[pose], detail[pose] / scale, noise / scale**2)
        videos[n][:, pose] = posed.reshape(blocks, pixels, depth)
    video = np.einsum("pb,pbx->bx", shares_of(likelihoods)[0], videos.reshape(len(POSES), blocks, -1))
    return brightness[:, None] + scale[:, None] * video
