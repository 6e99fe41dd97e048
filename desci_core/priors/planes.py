"""Priors that treat a cube one picture at a time."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels
from desci_core.priors.workers import Workers

_DUAL_STEPS = 5
_BLOCK = 4
_PIXELS_A_TASK = 1 << 18


def total_variation(
    cube: Floats, weight: float, workers: Workers, channels: Channels | None = None
) -> Floats:
    """`cube` with each frame or band smoothed, or each of its `channels`. May overwrite `cube`."""
    if channels is None:
        from desci_core.priors.tv_kernel import denoise_plane

        out = np.empty_like(cube)
        workers.each(lambda k: denoise_plane(cube[k], weight, _DUAL_STEPS, out[k]), range(len(cube)))
        return out
    volume = np.empty((channels.count, *channels.shape), np.float32)
    channels.split(cube, volume)
    planes = total_variation(volume.reshape(-1, *channels.shape[1:]), weight, workers)
    channels.join(planes.reshape(volume.shape), cube)
    return cube


def tie_colour_to_brightness(planes: Floats, window: int, share: float, workers: Workers) -> None:
    """Move each further plane a `share` of the way to a slowly varying multiple of the first, in place.

    Bright pixels set the colour of their dark neighbours, so a rainbow cannot settle beside a bright object.
    """
    brightness = planes[0]
    energy = uniform_filter(np.square(brightness), window).clip(min=0) + np.float32(1e-6)

    def work(plane: Floats) -> None:
        ratio = uniform_filter(brightness * plane, window) / energy
        plane += np.float32(share) * (uniform_filter(ratio, window) * brightness - plane)

    workers.each(work, planes[1:])


def restore_shading(cube: Floats, noisy: Floats, share: float, workers: Workers) -> None:
    """Give `cube` back a share of the broad shading that a denoiser took from `noisy`, in place.

    Groups pull a patch's brightness towards its matches'. The errors that a mask leaves are fine-grained, so
    most of what a denoiser removes at low frequencies was signal.
    """
    batch = max(_PIXELS_A_TASK // cube[0].size, 1)
    rows, columns = cube.shape[1:3]

    def work(first: int) -> None:
        frames = cube[first : first + batch]
        removed = _block_sums(_block_sums(noisy[first : first + batch] - frames).swapaxes(1, 2)).swapaxes(
            1, 2
        )
        removed = gaussian_filter(removed, 1.0, axes=(1, 2)) * np.float32(share / _BLOCK**2)
        strips = removed.repeat(_BLOCK, axis=2)[:, :, :columns]
        for i in range(_BLOCK):
            frames[:, i::_BLOCK] += strips[:, : len(range(i, rows, _BLOCK))]

    workers.each(work, range(0, len(cube), batch))


def _block_sums(frames: Floats) -> Floats:
    """The sums of each four rows."""
    sums = frames[:, ::_BLOCK].copy()
    for i in range(1, _BLOCK):
        rows = frames[:, i::_BLOCK]
        sums[:, : rows.shape[1]] += rows
    return sums
