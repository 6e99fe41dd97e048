"""The step that pulls an estimate towards the snapshot."""

from __future__ import annotations

import weakref
from copy import copy

import numpy as np

from desci_core.arrays import Flags, Floats, Region
from desci_core.optics.base import GramInverse, Optics
from desci_core.priors.workers import Workers
from desci_core.solver.problem import Problem
from desci_core.solver.projection import forward, pushed

Slack = float | Floats
"""γ: one value, or one for each pixel."""
Push = tuple[Floats, Floats, Floats | None]
"""u, γu, and the emphasis by which Φᵀu is multiplied."""


class DataTerm:
    """A problem's snapshot on the scale where white is 1."""

    def __init__(self, problem: Problem, workers: Workers | None = None) -> None:
        self.workers = workers or Workers()
        self.optics, self.valid, self.white = problem.optics, problem.valid, problem.white
        self.mask_doubt = problem.mask_doubt or 0.0
        self.side = problem.side and problem.side.over(problem.white)
        # Divided in float64, counts that differ by a factor give the very same numbers.
        self.snapshot: Floats = (problem.snapshot / np.float64(problem.white)).astype(np.float32)
        self._last_seen: list[tuple[weakref.ref[Floats], Floats]] = []
        self._norm = float(np.sqrt(np.square(self.snapshot, dtype=np.float64).sum()))

    def without(self, hidden: Flags) -> DataTerm:
        """The same snapshot with more pixels left out of the fit."""
        fewer = copy(self)
        fewer.valid = self.valid & ~hidden
        return fewer

    def corrected(self, optics: Optics, snapshot: Floats) -> DataTerm:
        """The same pixels, with a better model of the camera."""
        better = copy(self)
        better.optics, better.snapshot, better._last_seen = optics, snapshot * self.valid, []
        return better

    def cut(self, region: Region) -> DataTerm:
        """The pixels that see only `region` of the scene, and what the camera mixes with it."""
        cutout, part = self.optics.cut(region), copy(self)
        window = (..., cutout.sensor.rows, cutout.sensor.columns)
        part.valid = self.valid[window] & (True if cutout.complete is None else cutout.complete)
        return part.corrected(cutout.optics, self.snapshot[window])

    @property
    def typical_psi(self) -> float:
        return float(self.optics.psi[self.valid].mean())

    def gram_inverse(self, gamma: Slack) -> GramInverse:
        return self.optics.gram_inverse(gamma, self.valid)

    def forward(self, cube: Floats) -> Floats:
        """Φx. Neither may be changed afterwards: a run's fit and its next data step share the work."""
        for known, seen in self._last_seen[:]:
            if known() is cube:
                return seen
        self._last_seen[:] = [(weakref.ref(cube), seen := forward(self.optics, cube, self.workers))]
        return seen

    def residual(self, cube: Floats) -> Floats:
        return (self.snapshot - self.forward(cube)) * self.valid

    def fit(self, cube: Floats, *, compiled: bool = True) -> float:
        """‖y − Φx‖ / ‖y‖. Unless `compiled`, it waits for no kernel."""
        residual = (self.snapshot - (self.forward if compiled else self.optics.forward)(cube)) * self.valid
        return float(np.linalg.norm(residual)) / (self._norm or 1.0)

    def projected(self, cube: Floats, gamma: Slack = 0.0) -> Floats:
        """`x + Φᵀ(ΦΦᵀ + γ)⁻¹(y − Φx)`: with γ = 0, the nearest cube that gives the snapshot exactly."""
        return pushed(self.optics, self.gram_inverse(gamma)(self.residual(cube)), cube, self.workers)


class DataStep:
    """`q = a + Φᵀu`, with `a = x + momentum·(x − x_previous)` and `u = (ΦΦᵀ + γ)⁻¹(y' − Φa)`.

    Plain GAP keeps `y' = y`. With `memory`, `y' += y − Φx − γu` at every step: accelerated GAP when γ = 0,
    and otherwise ADMM, whose dual variable is needed only as the sensor sees it. It must be x there and not
    a: with a, any momentum over ½ diverges wherever the denoiser changes little. Under a high momentum that
    sum swings, unless each step keeps only a share of it, its `recall`.
    """

    sigma = np.inf
    """Of the denoising step that follows."""

    def __init__(self, data: DataTerm, *, memory: bool, momentum: float = 0.0) -> None:
        self.data, self._memory, self.momentum, self.recall = data, memory, momentum, 1.0
        self._summed_residual = np.zeros_like(data.snapshot)
        self._previous: tuple[Floats, Floats] | None = None

    def __call__(self, cube: Floats, gamma: Slack = 0.0) -> Floats:
        """q, as a new array. `cube` is kept, and must not be changed."""
        data, seen = self.data, self.data.forward(cube)
        if self._memory:
            kept = np.float32(self.recall) * self._summed_residual
            self._summed_residual = kept + (data.snapshot - seen) * data.valid
        previous, seen_before = self._previous or (None, seen)
        if self.momentum:
            self._previous = cube, seen
        seen_ahead = seen + np.float32(self.momentum) * (seen - seen_before)
        push, slack, emphasis = self._push(self._summed_residual + data.snapshot - seen_ahead, gamma, cube)
        if self._memory:
            self._summed_residual -= slack
        return pushed(data.optics, push, cube, data.workers, emphasis, previous, float(self.momentum))

    def _push(self, residual: Floats, gamma: Slack, cube: Floats) -> Push:
        push = self.data.gram_inverse(gamma)(residual)
        return push, np.float32(gamma) * push, None
