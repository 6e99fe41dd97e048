"""Reading and writing a video along the paths of moving points, between its pixels."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats, Indices
from desci_core.kernels.jit import inline, kernel
from desci_core.kernels.records import CURRENT, LANES, POINTS_A_TASK, Queue
from desci_core.kernels.simd import load, store, vector_of
from desci_core.kernels.tasks import take_task

# Of the cubic that interpolates. The usual 0.5 blurs print.
_SHARPNESS = np.float32(0.65)
_ONE, _TWO, _THREE = map(np.float32, (1, 2, 3))
Four = tuple[np.float32, np.float32, np.float32, np.float32]


@inline
def _cubic(t: np.float32) -> Four:
    """The weights of four pixels, for a place that is `t` beyond the second."""
    u, blend = _ONE - t, t * t * (_THREE - _TWO * t)
    first, last = -_SHARPNESS * t * u * u, -_SHARPNESS * t * t * u
    return first, _ONE - blend - last, blend - first, last


@inline
def _taps(video: Floats, maps: Floats, frame: int, points: Floats, n: int) -> tuple[int, int, Four, Four]:
    """The corner of the 4×4 pixels around a point in a frame, and their weights. Its row is −1 outside."""
    y = maps[frame, 0, 0] * points[n, 0] + maps[frame, 0, 1] * points[n, 1] + maps[frame, 0, 2]
    x = maps[frame, 1, 0] * points[n, 0] + maps[frame, 1, 1] * points[n, 1] + maps[frame, 1, 2]
    row, column = np.floor(y), np.floor(x)
    inside = 1 <= y < video.shape[1] - 2 and 0 <= x <= video.shape[2] - 1
    return int(row) - 1 if inside else -1, int(column) - 1, _cubic(y - row), _cubic(x - column)


@inline
def _column(video: Floats, column: int) -> np.uintp:
    return np.uintp(min(max(column, 0), video.shape[2] - 1))


@kernel("following motion")
def read(
    queue: Queue, video: Floats, maps: Floats, points: Floats, scales: Floats, means: Floats, counts: Floats,
    gaps: Floats,
) -> None:  # fmt: skip
    while take_task(queue):
        task = queue.own[CURRENT]
        start, stop = task * POINTS_A_TASK, min((task + 1) * POINTS_A_TASK, len(points))
        for frame in range(len(video)):
            for n in range(start, stop):
                top, left, down, (u, v, w, x) = _taps(video, maps, frame, points, n)
                gaps[frame, n] = np.nan
                if top >= 0:
                    a, b = _column(video, left), _column(video, left + 1)
                    c, d, value = _column(video, left + 2), _column(video, left + 3), np.float32(0)
                    for i in range(4):
                        line = video[frame, top + i]
                        value += down[i] * (u * line[a] + v * line[b] + w * line[c] + x * line[d])
                    gaps[frame, n] = value = value * scales[frame]
                    means[n] += value
                    counts[n] += 1
        for n in range(start, stop):
            means[n] /= max(counts[n], _ONE)
            for frame in range(len(video)):
                gaps[frame, n] = 0 if np.isnan(gaps[frame, n]) else means[n] - gaps[frame, n]


@kernel("following motion")
def add(queue: Queue, video: Floats, maps: Floats, points: Floats, values: Floats) -> None:
    while take_task(queue):
        frame = queue.own[CURRENT]
        for n in range(len(points)):
            top, left, down, across = _taps(video, maps, frame, points, n)
            if top >= 0:
                for i in range(4):
                    line, value = video[frame, top + i], down[i] * values[frame, n]
                    for j in range(4):
                        line[_column(video, left + j)] += across[j] * value


@kernel("finding motion")
def pair_products(
    queue: Queue, lanes: Floats, samples: Floats, starts: Indices, stride: int, out: Floats
) -> None:
    """A vector spans two cells."""
    while take_task(queue):
        row = queue.own[CURRENT]
        for column in range(0, out.shape[1], LANES // 4):
            for trial in range(len(starts)):
                a = b = c = d = upper = lower = vector_of(0.0)
                for frame in range(starts.shape[1]):
                    at = starts[trial, frame] + 4 * (row * stride + column)
                    u, v = load(samples, at), load(samples, at + stride)
                    w, x = load(samples, at + 2 * stride), load(samples, at + 3 * stride)
                    upper, lower = upper + a * u + b * v, lower + c * w + d * x
                    a, b, c, d = a + u, b + v, c + w, d + x
                store(lanes, 0, upper + lower)
                out[row, column, trial] = lanes[0] + lanes[1] + lanes[2] + lanes[3]
                if column + 1 < out.shape[1]:
                    out[row, column + 1, trial] = lanes[4] + lanes[5] + lanes[6] + lanes[7]
