"""Steps that treat a stack of pictures, (pictures, rows, columns), one picture at a time."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.kernels.jit import inline, kernel
from desci_core.kernels.records import TV_STEPS, Queue
from desci_core.kernels.tasks import strip, take_task

_ZERO, _HALF, _DUAL_STEP = np.float32(0), np.float32(0.5), np.float32(0.2)
_LEAST_ENERGY = np.float32(1e-6)


@inline
def _clipped(value: np.float32, limit: np.float32) -> np.float32:
    value = value if value > -limit else -limit
    return value if value < limit else limit


@kernel("total variation")
def total_variation(
    queue: Queue, memory: Floats, noisy: Floats, limit: np.float32, floor: np.float32, out: Floats
) -> None:
    """Five times, from `z = 0`: `x = noisy − ½·Dᵀz`, then `z = clip(z + Dx/5, ±limit)`.

    A step follows one row behind the step before it, so `memory` needs only two rows of x and of z for each.
    """
    _, rows, columns = noisy.shape
    smooth, above, left = memory[0], memory[1], memory[2]
    while take_task(queue):
        picture, top, bottom = strip(queue, rows)
        # What lies more rows away than there are steps cannot reach the strip.
        first, end = max(top - TV_STEPS + 1, 0), min(bottom + TV_STEPS - 1, rows)
        for front in range(first, bottom + TV_STEPS - 1):
            for step in range(max(front - end + 1, 0), min(front - first + 1, TV_STEPS)):
                row, done = front - step, step == TV_STEPS - 1
                now, other = 2 * step + row % 2, 2 * step + 1 - row % 2
                up, down, beside = above[now], above[other if row + 1 < end else 0], left[now]
                x, source = out[picture, row] if done and row >= top else smooth[now], noisy[picture, row]
                lowest = floor if done else np.float32(-np.inf)
                for j in range(columns):
                    value = source[j] - _HALF * (up[j] - down[j] + beside[j] - beside[j + 1])
                    x[j] = lowest if value < lowest else value
                if not done:
                    before, next_up, next_beside = (
                        smooth[other if row > first else now],
                        above[now + 2],
                        left[now + 2],
                    )
                    for j in range(columns):
                        next_up[j] = _clipped(up[j] + _DUAL_STEP * (x[j] - before[j]), limit)
                    for j in range(columns - 1):
                        next_beside[j + 1] = _clipped(beside[j + 1] + _DUAL_STEP * (x[j + 1] - x[j]), limit)


@kernel("shading")
def sum_blocks(queue: Queue, line: Floats, noisy: Floats, clean: Floats, out: Floats) -> None:
    """`noisy − clean`, summed over blocks of 4×4. `line` is padded with zeros to whole blocks."""
    _, rows, columns = noisy.shape
    while take_task(queue):
        picture, top, bottom = strip(queue, rows)
        for row in range(top, bottom):
            before, after, begun = noisy[picture, row], clean[picture, row], row % 4 > 0
            for j in range(columns):
                line[j] = (line[j] if begun else _ZERO) + (before[j] - after[j])
            if row % 4 == 3 or row == rows - 1:
                sums = out[picture, row // 4]
                for j in range(len(sums)):
                    sums[j] = line[4 * j] + line[4 * j + 1] + line[4 * j + 2] + line[4 * j + 3]


@kernel("shading")
def add_blocks(
    queue: Queue, line: Floats, blocks: Floats, factor: np.float32, floor: np.float32, out: Floats
) -> None:
    """`out = max(out + factor · blocks, floor)`, with one value for each block of 4×4."""
    _, rows, columns = out.shape
    while take_task(queue):
        picture, top, bottom = strip(queue, rows)
        for row in range(top, bottom):
            if row % 4 == 0:
                values = blocks[picture, row // 4]
                for j in range(len(values)):
                    line[4 * j] = line[4 * j + 1] = line[4 * j + 2] = line[4 * j + 3] = factor * values[j]
            target = out[picture, row]
            for j in range(columns):
                value = target[j] + line[j]
                target[j] = floor if value < floor else value


@kernel("colour and brightness")
def times_first(queue: Queue, planes: Floats, out: Floats) -> None:
    while take_task(queue):
        picture, top, bottom = strip(queue, planes.shape[1])
        for i in range(top, bottom):
            for j in range(planes.shape[2]):
                out[picture, i, j] = planes[picture, i, j] * planes[0, i, j]


@kernel("colour and brightness")
def over_first(queue: Queue, planes: Floats, out: Floats) -> None:
    """`out` has one picture less than `planes`."""
    while take_task(queue):
        picture, top, bottom = strip(queue, planes.shape[1])
        for i in range(top, bottom):
            for j in range(planes.shape[2]):
                out[picture, i, j] = planes[picture + 1, i, j] / (max(planes[0, i, j], _ZERO) + _LEAST_ENERGY)


@kernel("colour and brightness")
def tie(queue: Queue, ratios: Floats, brightness: Floats, share: np.float32, colours: Floats) -> None:
    while take_task(queue):
        picture, top, bottom = strip(queue, colours.shape[1])
        for i in range(top, bottom):
            for j in range(colours.shape[2]):
                colours[picture, i, j] += share * (
                    ratios[picture, i, j] * brightness[i, j] - colours[picture, i, j]
                )


@kernel("blending")
def between(queue: Queue, a: Floats, b: Floats, out: Floats, shares: Floats) -> None:
    """`shares` is a picture, or one row for all."""
    while take_task(queue):
        picture, top, bottom = strip(queue, out.shape[1])
        for i in range(top, bottom):
            share, x, y, line = shares[min(i, len(shares) - 1)], a[picture, i], b[picture, i], out[picture, i]
            for j in range(len(line)):
                line[j] = x[j] + share[j] * (y[j] - x[j])


@kernel("the data step")
def emphasise(queue: Queue, light: Floats, floors: Floats, scale: np.float32, sparse: bool) -> None:
    """`scale · (light + floor)` to the power 19/32, or ¾ if `sparse`. Roots are quicker than a power."""
    while take_task(queue):
        picture, top, bottom = strip(queue, light.shape[1])
        for i in range(top, bottom):
            line, floor = light[picture, i], floors[picture]
            for j in range(len(line)):
                root = np.sqrt((line[j] if line[j] > _ZERO else _ZERO) + floor)
                if sparse:
                    line[j] = scale * root * np.sqrt(root)
                else:
                    sixteenth = np.sqrt(np.sqrt(np.sqrt(root)))
                    line[j] = scale * root * sixteenth * np.sqrt(sixteenth)
