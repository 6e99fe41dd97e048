"""The step that pulls each point of a body towards its mean along its path."""

from __future__ import annotations

import math

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.optics import MaskedOptics
from desci_core.priors.channels import frame_gains
from desci_core.solver.data_step import DataTerm
from desci_core.solver.motion.evidence import MotionEvidence, brightness
from desci_core.solver.motion.search import Body, find_bodies
from desci_core.solver.motion.tracked import TrackedBody
from desci_core.solver.softness import softness_of
from desci_core.solver.start import still_picture

_LEAST_FRAMES, _LEAST_SIDE = 3, 32
# In iterations. The first ones overshoot, which would pass for harm.
_REVIEW_EVERY, _SETTLING = 3, 6
# The share of the run in which the paths are refitted.
_REFITTING = 0.4
# A longer run lets go as early as one of this many iterations.
_LONGEST_RUN = 56
# The estimate of the noise includes the finest print.
_SURE_NOISE = 0.5


class MotionPrior:
    def __init__(self, data: DataTerm, seen: DataTerm, start: Floats, noise: float, iterations: int) -> None:
        """`seen` is `data` without the hidden pixels. Where none is hidden, no body can be tested."""
        self._data, self._iterations, gains = data, min(iterations, _LONGEST_RUN), frame_gains(start)
        self._tracked: list[TrackedBody] = []
        hidden = data.valid & ~seen.valid
        if not hidden.any() or not (bodies := bodies_in(data, gains, noise)):
            return
        # On a bench that flickers the masks are in error, so a run always seems stuck.
        softness = softness_of(data.optics) if (gains == 1).all() else 0.0
        self._tracked = [TrackedBody(body, gains, softness, data.workers) for body in bodies]
        missed = data.residual(still_picture(data) * gains.reshape(-1, *(1,) * (start.ndim - 1)))
        grain = np.float32(noise) * np.random.default_rng(0).standard_normal(hidden.shape, np.float32)
        still_errors, noise_errors = self._errors(missed, hidden), self._errors(grain, hidden)
        for body in self._tracked:
            body.gauge(still_errors, noise_errors)

    def review(self, noisy: Floats, estimate: Floats, seen: DataTerm, sigma: float, index: int) -> None:
        """Before an iteration's pulls. A data step made `noisy` from `estimate` and the pixels `seen`."""
        progress = index / self._iterations
        if self._tracked and index % _REVIEW_EVERY == 0 and not 0 < index < _SETTLING:
            video, before, hidden = brightness(noisy), brightness(estimate), self._data.valid & ~seen.valid
            errors = self._errors(self._data.residual(estimate), hidden) if hidden.any() else None
            for body in self._tracked:
                if 0 < progress < _REFITTING:
                    body.refit(video)
                body.review(before, errors, sigma, index)
        self._tracked = [body for body in self._tracked if body.lasts(progress)]

    def pull(self, noisy: Floats, sigma: float) -> None:
        """Steady `noisy` in place."""
        video = brightness(noisy) if self._tracked else noisy
        for body in self._tracked:
            body.pull(video, sigma)
        if video is not noisy:
            video -= brightness(noisy)
            noisy += video[..., None]

    def _errors(self, residual: Floats, hidden: Flags) -> Floats:
        """From an estimate's residual at the hidden pixels, a video that on average is what it lacks."""
        optics = self._data.optics
        scale = math.prod(optics.cube_shape) / optics.psi[hidden].sum(dtype=np.float64)
        return brightness(optics.adjoint(residual * hidden * np.float32(scale)))


def bodies_in(data: DataTerm, gains: Floats, noise: float) -> list[Body]:
    optics, (frames, rows, columns) = data.optics, data.optics.cube_shape[:3]
    if not isinstance(optics, MaskedOptics) or frames < _LEAST_FRAMES or min(rows, columns) < _LEAST_SIDE:
        return []
    if optics.masks.shape == (frames, rows, columns) and (gains != 1).any():
        # Uneven exposure would pass for change.
        optics = optics.with_masks(optics.masks * gains[:, None, None])
        data = data.corrected(optics, data.snapshot)
    evidence = MotionEvidence(data, optics, noise * _SURE_NOISE)
    return [] if evidence.misleads else find_bodies(evidence, data.workers)
