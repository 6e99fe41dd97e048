"""σ and γ for each iteration, from the tuning, the user's settings and what is known of the noise."""

from __future__ import annotations

import math

import numpy as np

from desci_core.solver.data_step import Slack
from desci_core.solver.noise import Noise
from desci_core.solver.presets import Tuning
from desci_core.solver.settings import Settings

WHITE = 255.0
# With less slack than this, relative to ψ, ADMM is accelerated GAP.
_NEGLIGIBLE_SLACK = 1e-3
_ERROR_SHARE = 0.8
_DOUBT = 1.5
_HEAVY_NOISE = 30.0
# No texture passes for more noise than this in a voxel, on the 0–255 scale.
_MOST_TEXTURE = 45.0
_FORGETTING = 1.2
_LEAST_BELIEF, _PREDICTED = 0.1, (0.6, 0.95)


class Schedule:
    """σ and noise are on the scale where white is 1.

    Errors of the masks are not white, and a low σ would take them for detail. Where they outweigh what is
    hard in the scene, the schedule doubts the masks: a higher final σ, more slack, no closing projection.
    """

    def __init__(
        self,
        tuning: Tuning,
        settings: Settings,
        psi: float,
        noise: Noise,
        given: float | None,
        real_bench: bool,
    ) -> None:
        """A noise level that the user has `given` replaces only the level that was measured."""
        self._tuning, self._settings, self._psi = tuning, settings, psi
        self._given, self._profile = given, noise.profile
        self._unexplained = noise.level
        """Noise, errors of the masks, and the texture that cannot be told from them."""
        self._sensor_noise = noise.level * math.sqrt(noise.white_share)
        self._correlation = noise.correlation
        self.mask_doubt = self._least_doubt = float(real_bench)
        video = tuning.channels != "spectra" and not tuning.published
        self._tries = video and self._voxel_noise < _MOST_TEXTURE
        self._belief = _LEAST_BELIEF if self._tries else 1.0
        """How far the noise is believed to be noise. Texture shows itself only if the run tries to fit it."""
        self._error = 0.0
        """Of one voxel of the estimate."""
        count = tuning.iterations
        if tuning.sigmas is not None:
            self.sigmas = np.array(tuning.sigmas)[np.arange(count) * len(tuning.sigmas) // count] / WHITE
        else:
            self.sigmas = np.geomspace(self._final_sigma(), tuning.sigma_start / WHITE, count)[::-1]

    def expect_mask_errors(self) -> None:
        """Doubt the masks until `revise` knows better, if the noise looks as such errors do."""
        self.mask_doubt = max(self.mask_doubt, float(np.interp(self._correlation, (0.12, 0.2), (0, 1))))
        self._plan_from(0)

    def weigh(self, index: int, error: float, calm_error: float, signal: float) -> None:
        """Judge what passed for noise by the errors on hidden pixels.

        Noise cannot be predicted: if they are missed by much less, it was texture. Under a prism, errors of
        a real mask look like white noise, but they are missed by more, and by some percent of the `signal`.
        """
        if self._tuning.channels == "spectra" and self._tuning.softness and math.isfinite(error):
            white, excess = np.divide((self._sensor_noise, error), self._unexplained + 1e-20)
            doubt = float(np.interp(white, (0.5, 0.65), (0, 1)) * np.interp(excess, (1.2, 1.4), (0, 1)))
            doubt *= float(np.interp(error / (signal + 1e-20), (0.025, 0.033), (0, 1)))
            if doubt > self.mask_doubt:
                self.mask_doubt = self._least_doubt = doubt
                self._plan_from(index)
        unpredicted = calm_error / (self._sensor_noise + 1e-20)
        doubted = self._tries and self._given is None
        self._belief = float(np.interp(unpredicted, _PREDICTED, (_LEAST_BELIEF, 1))) if doubted else 1.0

    def revise(self, index: int, noise: float, error: float, flicker: bool) -> None:
        """Plan the iterations after `index` anew. `error` is that of predicting a hidden pixel."""
        self._unexplained = noise
        noise_share = (noise / error) ** 2 if error else 0.0
        if flicker:  # The mark of a mask that is swept by a real stage.
            doubt = np.interp(noise_share, (0.3, 0.5), (0, 1))
        elif self._tuning.channels == "spectra":  # Texture is correlated too, so `weigh` has decided.
            doubt = np.float64(0)
        else:
            doubt = np.interp(noise_share, (0.55, 0.7), (0, 1))
            # The scene's own texture accounts for some of the correlation.
            doubt *= np.interp(self._correlation - 0.5 * (1 - noise_share), (0.05, 0.12), (0, 1))
            doubt *= np.interp(self._belief, (_LEAST_BELIEF, 0.5), (0, 1))
        self.mask_doubt = max(self._least_doubt, float(doubt))
        if self._tries and self._given is None:
            # Where the scene is much harder than the noise, most of that is texture too.
            self._belief = min(self._belief, float(np.interp(noise_share, (0.1, 0.4), (0.25, 1))))
        self._error = math.sqrt(max(error**2 - self.noise**2, 0) / self._psi)
        self._plan_from(index)

    @property
    def noise(self) -> float:
        if self._given is not None:
            return self._given
        sensor = min(self._sensor_noise, self._unexplained)
        return sensor + self.mask_doubt * (self._unexplained - sensor)

    def _plan_from(self, index: int) -> None:
        if self._tuning.sigmas is None and self._settings.sigma_end is None:
            now = self.sigmas[index]
            self.sigmas[index:] = np.geomspace(now, min(self._final_sigma(), now), len(self.sigmas) - index)

    @property
    def _voxel_noise(self) -> float:
        """On the 0–255 scale."""
        return WHITE * self.noise / math.sqrt(self._psi)

    def _final_sigma(self) -> float:
        if self._settings.sigma_end is not None:
            return self._settings.sigma_end / WHITE
        for_noise = np.interp(self.mask_doubt, (0, 1), (2.1, 7.5)) * math.sqrt(self._voxel_noise)
        sigma = max(self._tuning.sigma_floor, float(for_noise), _ERROR_SHARE * WHITE * self._error)
        return min(sigma, self._tuning.sigma_start) / WHITE

    def gamma(self, index: int) -> Slack:
        """The slack: each pixel's noise variance over the variance of the estimate's error."""
        settings, tuning = self._settings, self._tuning
        if settings.gamma is not None or settings.data_step not in (None, "admm"):
            return settings.gamma or 0.0
        if tuning.published and settings.data_step is None:
            return 0.0
        slack = max(self._belief * tuning.slack, self.mask_doubt * tuning.doubting_slack)
        slack *= max(self._voxel_noise / _HEAVY_NOISE, 1)
        gamma = slack * self.noise**2 / (float(self.sigmas[index]) ** 2 + _DOUBT * self._error**2)
        damping = max(tuning.damping, self.mask_doubt * tuning.doubting_damping) * self._psi
        return damping if gamma < _NEGLIGIBLE_SLACK * self._psi else damping + gamma * self._profile

    def pace(self, index: int) -> tuple[float, float]:
        """The momentum and the recall. Haste brings broad changes in, but leaves the estimate rough."""
        tuning = self._tuning
        if tuning.first_momentum is None:
            return tuning.momentum, 1.0
        haste = (tuning.first_momentum - tuning.momentum) * (1 - (index / len(self.sigmas)) ** 2)
        return tuning.momentum + haste, 1 - _FORGETTING * haste

    def closing_gamma(self) -> Slack | None:
        """The slack of the one projection that ends a run; None if it would add more noise than detail."""
        settings = self._settings
        if settings.gamma or self._tuning.published:
            return None
        if settings.data_step in ("gap", "accelerated-gap") or settings.gamma == 0 or self.noise == 0:
            return 0.0
        gamma = self.noise**2 / (self._error**2 + 1e-20)
        if self.mask_doubt > 0.5 or gamma > 2 * self._psi:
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
