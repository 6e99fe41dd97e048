"""Undoing what a second camera does to its picture: a tone curve, noise and blur."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from desci_core.arrays import Flags, Floats
from desci_core.kernels.records import Rule
from desci_core.priors.channels import Grey, Opponent
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.workers import Workers
from desci_core.solver.side_step import finest

# The values at which pictures for a screen are white.
_WHITES = (1, 255, 65535)
_PATCH, _MOST_PATCHES = 4, 20_000
_SHAPES = (GroupShape(8, 1, 32, 15, 0, 6), GroupShape(5, 1, 48, 15, 0, 5, coarse=False))
# Sharpening, as orders of high passes: for defocus; for resampling, each with a power of how far a pixel is
# between two of the camera's; and for the shift that resampling gives to the finest detail.
_DEFOCUS, _RESAMPLING, _SHIFTS = (1, 2), ((1, 1), (3, 1), (12, 1), (12, 3)), (1, 6)


def without_tone_curve(picture: Floats, peak: float) -> Floats:
    """The light that an sRGB picture stands for. `peak` is the highest value in its file."""
    white = next((white for white in _WHITES if peak <= white), peak)
    tones = picture / np.float32(white)
    light = np.where(tones <= 0.04045, tones / 12.92, ((tones.clip(min=0) + 0.055) / 1.055) ** 2.4)
    return (white * light).astype(np.float32)


def noise_of(picture: Floats, unusable: Flags) -> np.ndarray:
    """For each channel, an upper bound: the standard deviation of small patches in their weakest patterns."""
    if min(unusable.shape) < 2 * _PATCH:
        return np.zeros(len(picture))
    every = slice(None, None, int(np.sqrt(unusable.size / _MOST_PATCHES)) + 1)
    patches, lost = (
        sliding_window_view(each, (_PATCH, _PATCH), (-2, -1))[..., every, every, :, :]
        for each in (picture, unusable)
    )
    patches = patches[:, ~lost.any(axis=(2, 3))].reshape(len(picture), -1, _PATCH**2).astype(np.float64)
    energies = np.linalg.eigvalsh(patches.swapaxes(1, 2) @ patches / max(patches.shape[1], 1))
    return np.sqrt(energies[:, :_PATCH].mean(axis=1).clip(min=0))


def denoised(picture: Floats, noise: np.ndarray) -> Floats:
    """By the low-rank step, once with large patches and once with small ones."""
    # Scaled so that the noise is alike in all channels, and white is 1.
    unit = noise.astype(np.float32)[:, None, None]
    sigma, workers = 1 / float(np.abs(picture / unit).max()), Workers()
    noisy = picture / (unit := unit / np.float32(sigma))
    noisy = noisy if len(picture) == 1 else np.ascontiguousarray(np.moveaxis(noisy, 0, -1)[None])
    channels = Grey(noisy.shape) if len(picture) == 1 else Opponent(noisy.shape, 1.0)
    low_rank, results = LowRank(channels, workers), [noisy]
    for shape in _SHAPES:
        low_rank.match(results[-1], sigma, shape)
        results.append(channels.join(low_rank(channels.split(noisy, workers), sigma, Rule()), workers))
    clean = np.mean(results[1:], axis=0)
    return unit * (clean if len(picture) == 1 else np.moveaxis(clean[0], -1, 0))


def lost_details(picture: Floats, phases: np.ndarray | None) -> list[Floats]:
    """Pictures of which some mix undoes a slight blur.

    `phases` is where each pixel lay between the camera's rows and columns, if the picture was resampled.
    """
    fine = cache(lambda order: np.stack([finest(picture, axis, order, Workers()) for axis in (0, 1)]))
    details = [fine(order).sum(axis=0) for order in _DEFOCUS]
    if phases is not None:
        angles = (np.pi * (phases[:, None] % 1)).astype(np.float32)
        details += [(np.sin(angles) ** (2 * power) * fine(order)).sum(axis=0) for order, power in _RESAMPLING]
        for down, across in map(fine, _SHIFTS):
            slopes = np.stack([np.gradient(down, axis=1), np.gradient(across, axis=2)])
            details.append((np.sin(2 * angles) * slopes).sum(axis=0))
    return details


def levelled(picture: Floats) -> Floats:
    """Each channel on about 0–1."""
    low, high = np.quantile(picture[:, ::2, ::2], (0.001, 0.999), axis=(1, 2), keepdims=True)
    return ((picture - low) / np.where(high > low, high - low, np.ptp(picture) or 1)).astype(np.float32)
