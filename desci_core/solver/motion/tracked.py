"""The pull on one body. A wrong path must do no harm, so it has three limits.

A pull is short, and the snapshot can overrule it. It fades at points where the estimate keeps changing along
the path. And it weakens all over unless it has a benefit: a steadier estimate must predict the hidden pixels
better. The benefit is 1 if all unsteadiness is error, and under 0 if the scene itself is less steady.
"""

from __future__ import annotations

import math

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, box
from desci_core.priors.paths import add_to_paths, read_paths
from desci_core.priors.workers import Workers
from desci_core.solver.motion.fitting import refitted
from desci_core.solver.motion.search import Body

# In units of σ, at the body's usual contrast: the longest pull, and the unsteadiness that halves it.
_PULL, _TOLERANCE = 0.9, 0.9
# The share of the run that the strongest pull lasts, and the strength under which any does nothing.
_LONGEST, _LOOSEST = 0.65, 0.25
# The first benefit that earns the full strength, the later one that keeps it, and how fast it follows.
_AMPLE, _DUE, _RATE = 0.6, 0.1, 2.0

# Under soft masks a hidden pixel resembles its neighbours, so fitting their errors passes for a merit, and
# the benefit is too low by about this much. Such masks also need longer pulls.
_SOFT_ALLOWANCE, _SOFT_BOOST = 0.9, 0.7
# There a body that shows less benefit than this waits, and is taken only if the run is stuck on it:
# after these iterations, this share of a still picture's error is left.
_PLAIN_BENEFIT, _PATIENCE, _STUCK = 0.3, 12, 0.33

# A hidden pixel is a hole in all frames of still print, so it shows no benefit either. That is held lightly
# and early, if the start has left this share of the error.
_STILL_STRENGTH, _STILL_LASTING, _STILL_STUCK = 0.3, 0.35, 0.8


class TrackedBody:
    def __init__(self, body: Body, gains: Floats, softness: float, workers: Workers) -> None:
        self._body, self._gains, self._softness, self._workers = body, gains, softness, workers
        self._maps, self._trust = body.maps, body.shares
        self._strength, self._lasting = 0.0, _LONGEST if body.moves else _STILL_LASTING
        self._benefit, self._waiting = 0.0, False
        squares = np.square(body.contrasts)
        usual = math.sqrt(np.average(squares, weights=squares))
        self._contrasts = body.contrasts * np.float32((1 + _SOFT_BOOST * softness) / usual)
        self._first_error = self._noise_error = 0.0

    def gauge(self, still_errors: Floats, noise_errors: Floats) -> None:
        """Before the first review: the errors of a still picture, and those that noise alone would give."""
        self._first_error, self._noise_error = (
            float(_squares(self._gaps(errors)) @ self._body.shares) for errors in (still_errors, noise_errors)
        )

    def lasts(self, progress: float) -> bool:
        return (self._waiting or self._strength > _LOOSEST) and progress < self._lasting

    def pull(self, video: Floats, sigma: float) -> None:
        if self._waiting:
            return
        pulls, longest = self._gaps(video), np.float32(self._strength * _PULL * sigma) * self._contrasts
        np.minimum(pulls, longest, out=pulls)
        np.maximum(pulls, -longest, out=pulls)
        pulls *= self._trust
        pulls *= self._gains[:, None]
        add_to_paths(video, self._maps, self._body.points, pulls, self._workers)

    def refit(self, video: Floats) -> None:
        if self._body.moves and not self._waiting:
            points = self._body.points
            self._maps = refitted(self._maps, video, points, self._trust, self._workers, self._gains)

    def review(self, estimate: Floats, errors: Floats | None, sigma: float, index: int) -> None:
        """On average `errors` are what `estimate` lacks. They are None once no pixel is hidden."""
        if self._waiting and index < _PATIENCE:
            return
        squares = _squares(gaps := self._gaps(estimate))
        tolerance = len(gaps) * np.square(np.float32(_TOLERANCE * sigma) * self._contrasts)
        self._trust = self._body.shares / (1 + np.square(self._local_means(squares) / tolerance))
        if errors is None or (index and not self._body.moves):
            return
        missed = self._gaps(errors)
        unexplained = (float(_squares(missed) @ self._body.shares) - self._noise_error) / (
            self._first_error + 1e-20
        )
        benefit = -float(np.einsum("kn,kn->n", gaps, missed) @ self._trust) / float(
            squares @ self._trust + 1e-20
        )
        if not self._body.moves:
            self._strength = _STILL_STRENGTH * (unexplained > _STILL_STUCK)
        elif self._waiting:
            self._waiting, self._strength, self._benefit = False, float(unexplained > _STUCK), _AMPLE
        elif index:
            self._benefit = (self._benefit + min(max(benefit + _SOFT_ALLOWANCE * self._softness, -1), 1)) / 2
            self._strength = min(self._strength * math.exp(_RATE * (self._benefit - _DUE)), 1)
        elif self._softness:
            self._waiting, self._strength, self._benefit = benefit < _PLAIN_BENEFIT, 1.0, _AMPLE
        else:
            self._strength, self._benefit = min(benefit / _AMPLE, 1), min(benefit, 1)
            self._lasting *= self._strength**2

    def _gaps(self, video: Floats) -> Floats:
        return read_paths(video, self._maps, self._body.points, self._workers, self._gains).gaps

    def _local_means(self, values: Floats) -> Floats:
        rows, columns = ((each - each.min()).astype(np.intp) for each in self._body.points.T)
        planes = np.zeros((2, rows.max() + 1, columns.max() + 1), np.float32)
        planes[0, rows, columns], planes[1, rows, columns] = values, 1
        sums, counts = blurred(planes, (box(5),) * 2, self._workers)
        return sums[rows, columns] / counts[rows, columns]


def _squares(gaps: Floats) -> Floats:
    return np.einsum("kn,kn->n", gaps, gaps)
