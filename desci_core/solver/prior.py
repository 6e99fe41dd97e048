"""The denoising step of a tuning: matching, low-rank shrinkage, and what follows them."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels, Grey, Opponent, Spectral
from desci_core.priors.hoarding import curb_hoarding
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import (
    restore_channel_shading,
    restore_shading,
    tie_colour_to_brightness,
    total_variation,
)
from desci_core.priors.workers import Workers
from desci_core.solver.presets import Tuning
from desci_core.solver.schedule import WHITE

_TIE_WINDOW = 21
_STILL_SHARE = 0.7
_CURB_EVERY, _CURB_UNTIL = 2, 0.7


def channels_for(estimate: Floats, tuning: Tuning) -> Channels:
    if tuning.channels == "colour":
        return Opponent(estimate.shape, tuning.colour)
    if tuning.channels == "grey":
        return Grey(estimate.shape)
    spectrum = estimate.mean(axis=(1, 2))
    spectrum = spectrum.clip(min=0.05 * spectrum.max()) if spectrum.max() > 0 else np.ones_like(spectrum)
    return Spectral(estimate.shape, tuning.components, tuning.colour, spectrum / spectrum.mean())


def _without_still_detail(video: Floats) -> Floats:
    """What is not yet told apart lies in all frames alike, and would match as if nothing moved."""
    still = video.mean(axis=0)
    return video - np.float32(_STILL_SHARE) * (still - gaussian_filter(still, 2.0, axes=(0, 1)))


class Prior:
    def __init__(self, estimate: Floats, tuning: Tuning, workers: Workers) -> None:
        self._channels = channels = channels_for(estimate, tuning)
        self._tuning, self._workers = tuning, workers
        self._low_rank = LowRank(channels, tuning.rule, workers, published=tuning.published)

    def __call__(
        self, noisy: Floats, estimate: Floats, sigma: float, index: int, chain: int, doubt: float
    ) -> Floats:
        """`noisy` denoised, as a new array. Unlike the paper, match on `estimate`, which is cleaner."""
        tuning, workers = self._tuning, self._workers
        if index % tuning.rematch == 0:
            guide = noisy if tuning.published else estimate
            if index < tuning.opening_steps:
                guide = _without_still_detail(guide)
            self._low_rank.match(guide, sigma, tuning.shape_at(index, sigma * WHITE, chain), chain)
        if sigma * WHITE < tuning.sharper_below:
            self._low_rank.rule = tuning.rule._replace(sharpenings=tuning.rule.sharpenings + 1)
        clean = self._low_rank.clean_channels(noisy, sigma, chain)
        if smoothing := max(tuning.smoothing, doubt * tuning.doubting_smoothing):
            clean = total_variation(clean, smoothing * sigma, workers)
        if tuning.curbing and index % _CURB_EVERY == 0 and index < _CURB_UNTIL * tuning.iterations:
            curb_hoarding(clean, tuning.curbing, workers)
        spectral, cube = isinstance(self._channels, Spectral), workers.empty(noisy.shape)
        if spectral and not doubt:
            # The shading of the bands also holds what the few channels leave out.
            self._channels.join(clean, cube, workers)
            restore_shading(cube, noisy, tuning.shading, workers, floor=0)
            return cube
        if tuning.shading:
            restore_channel_shading(clean, self._low_rank.noisy_channels, tuning.shading, workers)
        if spectral:
            tie_colour_to_brightness(clean[:, 0], _TIE_WINDOW, doubt * tuning.doubting_tie, workers)
        self._channels.join(clean, cube, workers, floor=0 if spectral else -np.inf)
        return cube
