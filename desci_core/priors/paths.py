"""Reading and writing a video along the paths of moving points.

`maps` is (frames, 2, 3): for each frame, the affine map from a point's (row, column, 1) to where it is then.
A video's rows are contiguous, and at least eight pixels long.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, when, whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import choose, greatest, lane_numbers, least, size_of, splat, total
from desci_core.native.values import INT, LANES, Array, Lanes, Pointer, Value, Variable, converted
from desci_core.priors.workers import Workers

# Of the cubic that interpolates. The usual 0.5 blurs print.
_SHARPNESS = 0.65
_POINTS_A_TASK = 512


class Reading(NamedTuple):
    means: Floats
    """Of each point, over the frames in which it is inside the picture."""
    counts: Floats
    """How many frames those are."""
    gaps: Floats
    """(frames, points): the mean less the value; 0 outside the picture."""


def read_paths(
    video: Floats, maps: Floats, points: Floats, workers: Workers, gains: Floats | None = None
) -> Reading:
    """The values along each point's path, each divided by its frame's gain."""
    means, counts = np.zeros((2, len(points)), np.float32)
    reading = Reading(means, counts, np.empty((len(video), len(points)), np.float32))
    scales = np.ones(len(video), np.float32) if gains is None else 1 / gains
    tasks = -(-len(points) // _POINTS_A_TASK)
    workers.run(_read(tasks, video, maps, points, scales, reading, scratch=LANES))
    return reading


def add_to_paths(video: Floats, maps: Floats, points: Floats, values: Floats, workers: Workers) -> None:
    """Add (frames, points) `values` to `video`. It is quickest if no point is beside the next."""
    workers.run(_add(len(video), video, maps, points, values, scratch=LANES))


def pair_products(
    samples: Floats, starts: NDArray[np.int64], stride: int, out: Floats, workers: Workers
) -> None:
    """`out[row, column, trial]` sums the products of all pairs of frames over a cell of 4×4 samples.

    In the flat `samples`, frame k of a trial begins at `starts[trial, k]`, and its rows are `stride` apart.
    Up to four samples are read beyond the last cell.
    """
    workers.run(_pair_products(len(out), samples, starts, stride, out, scratch=LANES))


def _cubic(distance: Value) -> Value:
    gap = least(size_of(distance), 2.0)
    near = ((2 - _SHARPNESS) * gap + (_SHARPNESS - 3)) * gap * gap + 1
    return choose(gap < 1, near, -_SHARPNESS * (gap - 1) * (gap - 2) * (gap - 2))


def _place(maps: Array, frame: Value, point: Pointer, video: Array) -> tuple[Value, Value, Value]:
    """Where a point is in a frame, and whether all the pixels around it exist."""
    y, x = (a[0] * point[0] + a[1] * point[1] + a[2] for a in (maps.at(frame, 0), maps.at(frame, 1)))
    return y, x, (y >= 1) & (y < video.shape[1] - 2) & (x >= 0) & (x <= video.shape[2] - 1)


def _taps(video: Array, frame: Value, y: Value, x: Value, scratch: Pointer) -> list[tuple[Pointer, Value]]:
    """Four runs of eight pixels around a place, and their weights."""
    top, left = (Value(converted(each, INT)) - 1 for each in (y, x))
    left = least(greatest(left, 0), video.shape[2] - LANES)
    across = _cubic(lane_numbers() - (x - left))
    across = across / total(across)
    scratch[Lanes(0)] = _cubic(lane_numbers() - (y - top))
    return [(video.at(frame, top + i) + left, scratch[i] * across) for i in range(4)]


@Kernel
def _read(
    task: Value, scratch: Pointer, video: Array, maps: Array, points: Array, scales: Array, out: Any
) -> None:
    start, stop = task * _POINTS_A_TASK, least((task + 1) * _POINTS_A_TASK, points.shape[0])
    for frame in span(0, video.shape[0]):
        for n in span(start, stop):
            y, x, inside = _place(maps, frame, points.at(n), video)
            out.gaps.at(frame)[n] = math.nan
            with when(inside):
                first, *others = (run[Lanes(0)] * taps for run, taps in _taps(video, frame, y, x, scratch))
                out.gaps.at(frame)[n] = value = total(sum(others, first)) * scales[frame]
                out.means[n] += value
                out.counts[n] += 1.0
    means = out.means + start
    for j in vectors(stop - start):
        means[j] /= greatest((out.counts + start)[j], 1.0)
    for frame in span(0, video.shape[0]):
        gaps = out.gaps.at(frame) + start
        for j in vectors(stop - start):
            gaps[j] = choose(gaps[j].equals(gaps[j]), means[j] - gaps[j], 0.0)


@Kernel
def _add(frame: Value, scratch: Pointer, video: Array, maps: Array, points: Array, values: Array) -> None:
    for n in span(0, points.shape[0]):
        y, x, inside = _place(maps, frame, points.at(n), video)
        with when(inside):
            value = values.at(frame)[n]
            for run, weights in _taps(video, frame, y, x, scratch):
                run[Lanes(0)] += value * weights


@Kernel
def _pair_products(
    row: Value, scratch: Pointer, samples: Array, starts: Array, stride: Value, out: Array
) -> None:
    for lanes in whole_vectors(4 * out.shape[1]):
        column = lanes.start // 4
        for trial in span(0, starts.shape[0]):
            sums, products = ([Variable(splat(0.0)) for _ in range(4)] for _ in range(2))
            for frame in span(0, starts.shape[1]):
                for i in range(4):
                    value = samples[lanes + (starts.at(trial)[frame] + (4 * row + i) * stride)]
                    products[i] += sums[i] * value
                    sums[i] += value
            scratch[Lanes(0)] = products[0] + products[1] + products[2] + products[3]
            for half in range(2):
                with when(column + half < out.shape[1]):
                    out.at(row, column + half)[trial] = sum(scratch[4 * half + j] for j in range(4))
