"""σ and γ for each iteration, from the recipe, the user's settings and what is known of the noise."""

from __future__ import annotations

import math

import numpy as np

from desci_core.solver.data_step import Slack
from desci_core.solver.noise import Noise
from desci_core.solver.recipes import Recipe
from desci_core.solver.settings import Settings

WHITE = 255.0
# With less slack than this, relative to ψ, ADMM is accelerated GAP.
_NEGLIGIBLE_SLACK = 1e-3


class Schedule:
    """σ and noise are on the scale where white is 1."""

    def __init__(self, recipe: Recipe, settings: Settings, psi: float, noise: Noise) -> None:
        self._recipe, self._settings, self._psi = recipe, settings, psi
        self.noise, self._profile = noise.level, noise.profile
        self._error = 0.0
        count = recipe.iterations
        if recipe.sigmas is not None:
            self.sigmas = np.array(recipe.sigmas)[np.arange(count) * len(recipe.sigmas) // count] / WHITE
        else:
            self.sigmas = np.geomspace(self._final_sigma(), recipe.sigma_start / WHITE, count)[::-1]

    def revise(self, index: int, noise: float, error: float) -> None:
        """Plan the iterations after `index` anew. `error` is that of predicting a hidden pixel."""
        self.noise, self._error = noise, math.sqrt(max(error**2 - noise**2, 0) / self._psi)
        if self._recipe.sigmas is None:
            self.sigmas[index:] = np.geomspace(
                self.sigmas[index], self._final_sigma(), len(self.sigmas) - index
            )

    def _final_sigma(self) -> float:
        if self._settings.sigma_end is not None:
            return self._settings.sigma_end / WHITE
        recipe = self._recipe
        voxel_noise = WHITE * self.noise / math.sqrt(self._psi)
        for_noise = recipe.noise_share * voxel_noise**recipe.noise_power
        sigma = max(recipe.sigma_floor, for_noise, recipe.error_share * WHITE * self._error)
        return min(sigma, recipe.sigma_start) / WHITE

    def gamma(self, index: int) -> Slack:
        """The slack that weighs each pixel's noise against the denoiser's σ."""
        settings, recipe = self._settings, self._recipe
        if settings.gamma is not None or settings.data_step not in (None, "admm"):
            return settings.gamma or 0.0
        if recipe.published and settings.data_step is None:
            return 0.0
        gamma = recipe.slack * (self.noise / float(self.sigmas[index])) ** 2
        if gamma < _NEGLIGIBLE_SLACK * self._psi:
            return recipe.damping * self._psi
        return gamma * self._profile + recipe.damping * self._psi

    def closing_gamma(self) -> Slack | None:
        """The slack of the one projection that ends a run; None if it would add more noise than detail."""
        settings = self._settings
        if settings.gamma or self._recipe.published:
            return None
        if settings.data_step in ("gap", "accelerated-gap") or settings.gamma == 0 or self.noise == 0:
            return 0.0
        if self.noise**2 > self._recipe.closing * self._psi * self._error**2:
            return None
        return self.noise**2 / self._error**2 * self._profile

    def chosen(self) -> dict[str, str | float]:
        gamma = float(np.mean(self.gamma(len(self.sigmas) - 1)))
        return {
            "iterations": len(self.sigmas),
            "sigma_start": round(float(self.sigmas[0]) * WHITE, 2),
            "sigma_end": round(float(self.sigmas[-1]) * WHITE, 2),
            "data_step": self._settings.data_step or ("admm" if gamma else "accelerated-gap"),
            "gamma": float(f"{gamma:.3g}"),
            "momentum": self._recipe.momentum,
        }
