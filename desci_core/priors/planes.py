"""Priors that treat a cube one picture at a time."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import greatest, least
from desci_core.native.rows import elementwise, reading, rows_of, strip_count, writing
from desci_core.native.values import LANES, Array, Pointer, Value
from desci_core.priors.blur import blurred, box, gaussian
from desci_core.priors.channels import Channels
from desci_core.priors.tv_kernel import denoise_planes
from desci_core.priors.workers import Workers

_BLOCK = 4
_BROAD = gaussian(1.0)


def total_variation(
    cube: Floats, weight: float, workers: Workers, channels: Channels | None = None
) -> Floats:
    """`cube` with each frame or band smoothed, or each of its `channels`. May overwrite `cube`."""
    if channels is None:
        planes = np.ascontiguousarray(cube, np.float32).reshape(-1, *cube.shape[-2:])
        out = workers.empty(planes.shape)
        workers.run(denoise_planes(planes, weight, out))
        return out.reshape(cube.shape)
    volume = workers.empty((channels.count, *channels.shape))
    channels.split(cube, volume, workers)
    channels.join(total_variation(volume, weight, workers), cube, workers)
    return cube


def tie_colour_to_brightness(planes: Floats, window: int, share: float, workers: Workers) -> None:
    """Move each further plane a `share` of the way to a slowly varying multiple of the first, in place.

    Bright pixels set the colour of their dark neighbours, so a rainbow cannot settle beside a bright object.
    """
    brightness, colours, taps, room = planes[0], planes[1:], (box(window),) * 2, workers.empty(planes.shape)
    workers.run(_product(room, planes, brightness))
    means = blurred(room, taps, workers)
    workers.run(_ratio(room[1:], means[1:], means[0]))
    ratios = blurred(room[1:], taps, workers, means[1:])
    workers.run(_tied(colours, colours, ratios, brightness, float(share)))


@elementwise
def _product(a: Value, b: Value) -> Value:
    return a * b


@elementwise
def _ratio(product: Value, energy: Value) -> Value:
    return product / (greatest(energy, 0) + 1e-6)


@elementwise
def _tied(colour: Value, ratio: Value, brightness: Value, share: Value) -> Value:
    return colour + share * (ratio * brightness - colour)


def restore_shading(
    cube: Floats, noisy: Floats, share: float, workers: Workers, floor: float = -np.inf
) -> None:
    """Give `cube` back a share of the broad shading that a denoiser took from `noisy`, in place.

    Groups pull a patch's brightness towards its matches'. The errors that a mask leaves are fine-grained, so
    most of what a denoiser removes at low frequencies was signal. Values under `floor` are raised to it.
    """
    cube, noisy = (part.transpose(3, 0, 1, 2) if part.ndim == 4 else part[None] for part in (cube, noisy))
    restore_channel_shading(cube, noisy.astype(np.float32, copy=False), share, workers, floor)


def restore_channel_shading(
    cube: Floats, noisy: Floats, share: float, workers: Workers, floor: float = -np.inf
) -> None:
    """The same for (channels, frames, rows, columns)."""
    if cube.shape != noisy.shape or cube.dtype != np.float32:
        raise ValueError("The cubes must be float32, and of one shape.")
    removed = np.empty((*cube.shape[:2], *(-(-length // _BLOCK) for length in cube.shape[2:])), np.float32)
    tasks, room = strip_count(removed.shape[:3]), 3 * (cube.shape[3] + LANES)
    workers.run(_sum_blocks(tasks, noisy, cube, removed, scratch=room))
    broad = blurred(removed, (_BROAD, _BROAD), workers)
    workers.run(_add_blocks(tasks, broad, share / _BLOCK**2, float(floor), cube, scratch=room))


@Kernel
def _sum_blocks(task: Value, scratch: Pointer, noisy: Array, clean: Array, out: Array) -> None:
    rows, columns = noisy.shape[2:]
    line, spare = scratch, scratch + (columns + LANES)
    for *plane, block_row in rows_of(task, out.shape[:3]):
        for j in whole_vectors(columns):
            line[j] = 0.0
        for row in span(block_row * _BLOCK, least((block_row + 1) * _BLOCK, rows)):
            before, after = (
                reading(noisy, (*plane, row), spare),
                reading(clean, (*plane, row), spare + columns),
            )
            for j in vectors(columns):
                line[j] += before[j] - after[j]
        for block in span(0, out.shape[3]):
            out.at(*plane, block_row)[block] = sum(line[block * _BLOCK + i] for i in range(_BLOCK))


@Kernel
def _add_blocks(
    task: Value, scratch: Pointer, blocks: Array, factor: Value, floor: Value, cube: Array
) -> None:
    rows, columns = cube.shape[2:]
    line, spare = scratch, scratch + (columns + LANES)
    for *plane, block_row in rows_of(task, blocks.shape[:3]):
        for block in span(0, blocks.shape[3]):
            value = factor * blocks.at(*plane, block_row)[block]
            for i in range(_BLOCK):
                line[block * _BLOCK + i] = value
        for row in span(block_row * _BLOCK, least((block_row + 1) * _BLOCK, rows)):
            source = reading(cube, (*plane, row), spare)
            with writing(cube, (*plane, row), spare) as target:
                for j in vectors(columns):
                    target[j] = greatest(floor, source[j] + line[j])
