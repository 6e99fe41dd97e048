"""σ, γ and the momentum of each iteration, from the tuning, the user's settings and the diagnosis."""

from __future__ import annotations

import math

import numpy as np

from desci_core.arrays import Floats
from desci_core.solver.data_step import Slack
from desci_core.solver.desci.diagnosis import Diagnosis
from desci_core.solver.presets import Tuning
from desci_core.solver.records import WHITE
from desci_core.solver.settings import Settings

# With less slack than this, relative to ψ, ADMM is accelerated GAP.
_NEGLIGIBLE_SLACK = 1e-3
# The final σ over the root of a voxel's noise, with masks that are trusted and doubted; and over its error.
_SIGMA_FOR_NOISE, _SIGMA_FOR_ERROR = (2.1, 7.5), 0.8
# The squared error counts this many times beside σ².
_ERROR_WEIGHT = 1.5
# From this noise in a voxel, on the 0–255 scale, the slack grows faster.
_HEAVY_NOISE = 30.0
# The summed residual forgets this much for each unit of extra momentum.
_FORGETTING = 1.2
# With more slack than this, relative to ψ, a closing projection adds more noise than detail.
_MOST_CLOSING_SLACK = 2.0


class Schedule:
    """σ is on the scale where white is 1. Doubted masks get a higher final σ, more slack, and no closing."""

    def __init__(self, tuning: Tuning, settings: Settings, known: Diagnosis, profile: Floats | float) -> None:
        """`profile` is each pixel's noise variance over the mean."""
        self._tuning, self._settings, self.known, self._profile = tuning, settings, known, profile
        count = tuning.iterations
        if tuning.sigmas is not None:
            self.sigmas = np.array(tuning.sigmas)[np.arange(count) * len(tuning.sigmas) // count] / WHITE
        else:
            self.sigmas = np.geomspace(self._final_sigma(), tuning.sigma_start / WHITE, count)[::-1]

    def revise(self, known: Diagnosis, index: int) -> None:
        """Plan the iterations after `index` anew."""
        self.known, now = known, self.sigmas[index]
        if self._tuning.sigmas is None and self._settings.sigma_end is None:
            self.sigmas[index:] = np.geomspace(now, min(self._final_sigma(), now), len(self.sigmas) - index)

    def _final_sigma(self) -> float:
        if self._settings.sigma_end is not None:
            return self._settings.sigma_end / WHITE
        known = self.known
        for_noise = np.interp(known.mask_doubt, (0, 1), _SIGMA_FOR_NOISE) * math.sqrt(known.voxel_noise)
        sigma = max(self._tuning.sigma_floor, float(for_noise), _SIGMA_FOR_ERROR * WHITE * known.error)
        return min(sigma, self._tuning.sigma_start) / WHITE

    def gamma(self, index: int) -> Slack:
        """The slack: each pixel's noise variance over the variance of the estimate's error."""
        settings, tuning, known = self._settings, self._tuning, self.known
        if settings.gamma is not None or settings.data_step not in (None, "admm"):
            return settings.gamma or 0.0
        slack = max(known.noise_confidence * tuning.slack, known.mask_doubt * tuning.doubting_slack)
        slack *= max(known.voxel_noise / _HEAVY_NOISE, 1)
        noise = max(known.noise, known.measured_noise * tuning.texture_slack)
        gamma = slack * noise**2 / (float(self.sigmas[index]) ** 2 + _ERROR_WEIGHT * known.error**2)
        damping = max(tuning.damping, known.mask_doubt * tuning.doubting_damping) * known.psi
        return damping if gamma < _NEGLIGIBLE_SLACK * known.psi else damping + gamma * self._profile

    def momentum_and_recall(self, index: int) -> tuple[float, float]:
        """Extra momentum brings broad changes in, but leaves the estimate rough."""
        tuning = self._tuning
        if tuning.first_momentum is None:
            return tuning.momentum, 1.0
        extra = (tuning.first_momentum - tuning.momentum) * (1 - (index / len(self.sigmas)) ** 2)
        return tuning.momentum + extra, 1 - _FORGETTING * extra

    def closing_gamma(self) -> Slack | None:
        """The slack of the one projection that ends a run; None if there should be none."""
        settings, known = self._settings, self.known
        if settings.gamma:
            return None
        if settings.data_step in ("gap", "accelerated-gap") or settings.gamma == 0 or known.noise == 0:
            return 0.0
        gamma = known.noise**2 / (known.error**2 + 1e-20)
        if known.mask_doubt > 0.5 or gamma > _MOST_CLOSING_SLACK * known.psi:
            return None
        return gamma * self._profile

    def chosen(self) -> dict[str, str | float]:
        gamma = float(np.mean(self.gamma(len(self.sigmas) - 1)))
        return {
            "iterations": len(self.sigmas),
            "sigma_start": round(float(self.sigmas[0]) * WHITE, 2),
            "sigma_end": round(float(self.sigmas[-1]) * WHITE, 2),
            "data_step": self._settings.data_step or ("admm" if gamma else "accelerated-gap"),
            "gamma": float(f"{gamma:.3g}"),
            "momentum": self._tuning.momentum,
        }
