"""Priors that treat a cube one picture at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.kernels.records import TV_STEPS, padded
from desci_core.priors.blur import Taps, blurred, gaussian
from desci_core.priors.channels import Channels
from desci_core.priors.workers import Workers

_BLOCK = 4
_BROAD = gaussian(1.0)


def _pictures(array: Floats) -> Floats:
    return plain(array).reshape(-1, *array.shape[-2:])


def between(a: Floats, b: Floats, share: float | Floats, workers: Workers) -> Floats:
    """`a + share · (b − a)`, as a new cube. `share` may be a picture."""
    shape, out = (*a.shape[:2], a[0, 0].size), workers.empty(a.shape)
    if isinstance(share, np.ndarray):
        shares = plain(share if a.ndim == 3 else share.repeat(a.shape[3], axis=1))
    else:
        shares = np.full((1, shape[2]), share, np.float32)
    workers.strips(kernels.planes.between, shape, *(plain(x).reshape(shape) for x in (a, b, out)), shares)
    return out


def blended(cubes: Sequence[Floats], shares: Floats | None, workers: Workers) -> Floats:
    """The mean of `cubes`, or with a picture of shares for each. A single cube is returned as it is."""
    blend, so_far = cubes[0], None if shares is None else np.cumsum(shares, axis=0) + np.float32(1e-30)
    for k, cube in enumerate(cubes[1:], 1):
        blend = between(
            blend, cube, 1 / (k + 1) if shares is None or so_far is None else shares[k] / so_far[k], workers
        )
    return blend


def total_variation(
    cube: Floats, weight: float, workers: Workers, channels: Channels | None = None, floor: float = -np.inf
) -> Floats:
    """`cube` with each frame or band smoothed, or each of its `channels`, as a new array."""
    if channels is not None:
        return channels.join(total_variation(channels.split(cube, workers), weight, workers), workers, floor)
    noisy, out = _pictures(cube), workers.empty(cube.shape)
    memory = (3, 2 * TV_STEPS, padded(cube.shape[-1] + 1))
    arguments = noisy, np.float32(weight / 2), np.float32(floor), _pictures(out)
    workers.strips(kernels.planes.total_variation, noisy.shape, *arguments, memory=memory)
    return out


def emphasis_of(
    cube: Floats, taps: Sequence[Taps], floor: float, workers: Workers, *, sparse: bool = False
) -> Floats:
    """A power of the blurred cube plus a `floor` of each picture's mean, with a mean of about 1.

    With `sparse` the power is higher, and the floor is of the whole cube's mean.
    """
    light = blurred(cube, taps, workers)
    samples = np.maximum(_pictures(light)[:, ::5, ::5], 0)
    means = samples.mean(axis=(1, 2))
    floors = plain(
        floor * (np.full_like(means, means.mean()) if sparse else means) + (1e-3 * means.mean() or 1.0)
    )
    scale = 1 / np.mean((samples + floors[:, None, None]) ** np.float32(3 / 4 if sparse else 19 / 32))
    workers.strips(kernels.planes.emphasise, light.shape, _pictures(light), floors, np.float32(scale), sparse)
    return light


def restore_shading(
    clean: Floats, noisy: Floats, share: float, workers: Workers, floor: float = -np.inf
) -> None:
    """Give each picture of `clean` back a share of the broad shading that it lost from `noisy`, in place.

    Groups pull a patch's brightness towards its matches'. The errors that a mask leaves are fine-grained, so
    most of what a denoiser removes at low frequencies was signal. Values under `floor` are raised to it.
    """
    if clean.shape != noisy.shape or plain(clean) is not clean:
        raise ValueError("The cubes must be plain arrays of one shape.")
    clean, memory = _pictures(clean), [padded(clean.shape[-1])]
    removed = np.empty((len(clean), *(-(-length // _BLOCK) for length in clean.shape[1:])), np.float32)
    workers.strips(kernels.planes.sum_blocks, clean.shape, _pictures(noisy), clean, removed, memory=memory)
    arguments = (
        blurred(removed, (_BROAD, _BROAD), workers),
        np.float32(share / _BLOCK**2),
        np.float32(floor),
        clean,
    )
    workers.strips(kernels.planes.add_blocks, clean.shape, *arguments, memory=memory)
