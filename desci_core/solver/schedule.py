"""σ and γ for each iteration, from the recipe, the user's settings and what is known of the noise."""

from __future__ import annotations

import math

import numpy as np

from desci_core.solver.recipes import Recipe
from desci_core.solver.settings import Settings

WHITE = 255.0
# With less slack than this, relative to ψ, ADMM is accelerated GAP.
_NEGLIGIBLE_SLACK = 1e-3


class Schedule:
    """σ and noise are on the scale where white is 1."""

    def __init__(self, recipe: Recipe, settings: Settings, psi: float, noise: float) -> None:
        self._recipe, self._settings, self._psi = recipe, settings, psi
        self.noise = noise
        self._error = 0.0
        count = recipe.iterations
        if recipe.sigmas is not None:
            self.sigmas = np.array(recipe.sigmas)[np.arange(count) * len(recipe.sigmas) // count] / WHITE
        else:
            self.sigmas = np.geomspace(max(self._final_sigma(), 0), recipe.sigma_start / WHITE, count)[::-1]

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
        for_noise = recipe.noise_share * 5.0 * math.sqrt(voxel_noise)
        sigma = max(recipe.sigma_floor, for_noise, recipe.error_share * WHITE * self._error)
        return min(sigma, recipe.sigma_start) / WHITE

    def gamma(self, index: int) -> float:
        """The slack that weighs the snapshot's noise against the denoiser's σ."""
        settings = self._settings
        if settings.gamma is not None or settings.data_step not in (None, "admm"):
            return settings.gamma or 0.0
        if self._recipe.published and settings.data_step is None:
            return 0.0
        gamma = max(self._recipe.slack * (self.noise / self.sigmas[index]) ** 2, self._recipe.damping * self._psi)
        return float(gamma) if gamma > _NEGLIGIBLE_SLACK * self._psi else 0.0

    def closing_gamma(self) -> float | None:
        """The slack of the one projection that ends a run; None if the data are too noisy for one."""
        if self._settings.gamma or self._recipe.published:
            return None
        if self._settings.data_step in ("gap", "accelerated-gap") or self.noise == 0:
            return 0.0
        return self.noise**2 / self._error**2 if self._error else None

    def chosen(self) -> dict[str, str | float]:
        gamma = self.gamma(len(self.sigmas) - 1)
        return {
            "iterations": len(self.sigmas),
            "sigma_start": round(float(self.sigmas[0]) * WHITE, 2),
            "sigma_end": round(float(self.sigmas[-1]) * WHITE, 2),
            "data_step": self._settings.data_step or ("admm" if gamma else "accelerated-gap"),
            "gamma": float(f"{gamma:.3g}"),
            "momentum": self._recipe.momentum,
        }
