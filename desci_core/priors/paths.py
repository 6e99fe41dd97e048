"""Reading and writing a video along the paths of moving points.

`maps` is (frames, 2, 3): for each frame, the affine map from a point's (row, column, 1) to where it is then.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.kernels.records import LANES, POINTS_A_TASK
from desci_core.priors.workers import Workers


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
    given = (plain(each) for each in (video, maps, points, scales))
    workers.run(kernels.paths.read, -(-len(points) // POINTS_A_TASK), *given, *reading)
    return reading


def add_to_paths(video: Floats, maps: Floats, points: Floats, values: Floats, workers: Workers) -> None:
    """Add (frames, points) `values` to `video`, which is contiguous."""
    workers.run(kernels.paths.add, len(video), video, plain(maps), plain(points), plain(values))


def pair_products(
    samples: Floats, starts: NDArray[np.int64], stride: int, out: Floats, workers: Workers
) -> None:
    """`out[row, column, trial]` sums the products of all pairs of frames over a cell of 4×4 samples.

    In the flat `samples`, frame k of a trial begins at `starts[trial, k]`, and its rows are `stride` apart.
    Four more samples must follow the last cell.
    """
    arguments = samples, starts, stride, out
    workers.run(kernels.paths.pair_products, len(out), *arguments, memory=lambda: np.zeros(LANES, np.float32))
