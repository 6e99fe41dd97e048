"""A body's paths: one affine map a frame, from where a point is in the middle of the exposure."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.paths import read_paths
from desci_core.priors.workers import Workers
from desci_core.solver.motion.evidence import instants

_MOST_POINTS = 2000
_NUDGE = 0.125
# The distance, in pixels, over which a change of shape counts as much as a shift.
_LEVER = 32
# Of the steady motion, and of its change over the exposure, which is less well seen.
_DAMPINGS = (0.02, 0.3)
# Noise in the slopes makes a plain step fall short.
_BOLDNESS = 1.3


def rigid_maps(centre: np.ndarray, travel: np.ndarray, turn: float, frames: int) -> Floats:
    """A steady turn by `turn` radians in all, about the axle that gives `centre` a way of `travel`."""
    times = instants(frames)
    rotations = np.exp(-1j * turn * times)
    ways = complex(*travel) * times * np.sinc(turn * times / (2 * np.pi)) * np.exp(-0.5j * turn * times)
    shifts = complex(*centre) * (1 - rotations) + ways
    rows = ((rotations.real, -rotations.imag, shifts.real), (rotations.imag, rotations.real, shifts.imag))
    return np.ascontiguousarray(np.transpose(rows, (2, 0, 1)), np.float32)


def refitted(
    maps: Floats,
    video: Floats,
    points: Floats,
    weights: Floats,
    workers: Workers,
    gains: Floats | None = None,
) -> Floats:
    """`maps` after one Gauss–Newton step towards paths along which `video` does not change."""
    thinning = -(-len(points) // _MOST_POINTS)
    points, weights, frames = points[::thinning], weights[::thinning], len(video)
    nudges = np.array([[[0, 0]], [[_NUDGE, 0]], [[0, _NUDGE]]], np.float32)
    reading = read_paths(video, maps, (points + nudges).reshape(-1, 2), workers, gains)
    means, counts = reading.means.reshape(3, -1), reading.counts.reshape(3, -1)
    weights = weights * (counts == frames).all(axis=0)
    if not weights.any():
        return maps
    centre = np.average(points, axis=0, weights=weights)
    local = np.vstack([np.c_[np.eye(2), -centre] / _LEVER, (0, 0, 1)])
    slopes = (means[1:] - means[0]).T / _NUDGE
    design = (slopes[:, :, None] * (points @ local[:, :2].T + local[:, 2])[:, None]).reshape(-1, 6)
    weighted = design.T * weights
    normal = weighted @ design
    ridge = np.diag((1, 1, 0.25) * 2) * (normal[2, 2] + normal[5, 5] + 1e-12)

    times, update = instants(frames), np.tile(np.eye(3), (frames, 1, 1))
    for course, damping in zip((times, times**2 - np.mean(times**2)), _DAMPINGS, strict=True):
        gaps = course @ reading.gaps[:, : len(points)] / (course @ course)
        step = np.linalg.solve(normal + damping * ridge, weighted @ gaps).reshape(2, 3) @ local
        update[:, :2] += _BOLDNESS * course[:, None, None] * step
    return (maps @ update).astype(np.float32)
