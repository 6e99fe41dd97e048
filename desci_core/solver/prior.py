"""The denoising step of a tuning: matching, low-rank shrinkage, and what follows them."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels, Grey, Opponent, Spectral
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import restore_shading, tie_colour_to_brightness, total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.presets import Tuning
from desci_core.solver.schedule import WHITE

_TIE_WINDOW = 21


def channels_for(estimate: Floats, tuning: Tuning) -> Channels:
    if tuning.channels == "colour":
        return Opponent(estimate.shape, tuning.colour)
    if tuning.channels == "grey":
        return Grey(estimate.shape)
    spectrum = estimate.mean(axis=(1, 2))
    spectrum = spectrum.clip(min=0.05 * spectrum.max()) if spectrum.max() > 0 else np.ones_like(spectrum)
    return Spectral(estimate.shape, tuning.components, tuning.colour, spectrum / spectrum.mean())


class Prior:
    def __init__(self, estimate: Floats, tuning: Tuning, workers: Workers) -> None:
        channels = channels_for(estimate, tuning)
        self._tuning, self._workers = tuning, workers
        self._channels = None if type(channels) is Grey else channels
        self._low_rank = LowRank(channels, tuning.rule, workers, published=tuning.published)

    def __call__(
        self, noisy: Floats, estimate: Floats, sigma: float, index: int, chain: int, doubt: float
    ) -> Floats:
        """`noisy` denoised, as a new array. Unlike the paper, match on `estimate`, which is cleaner."""
        tuning, workers = self._tuning, self._workers
        if index % tuning.rematch == 0:
            guide = noisy if tuning.published else estimate
            self._low_rank.match(guide, sigma, tuning.shape_at(index, sigma * WHITE, chain), chain)
        if sigma * WHITE < tuning.sharper_below:
            self._low_rank.rule = tuning.rule._replace(sharpenings=tuning.rule.sharpenings + 1)
        cube = self._low_rank(noisy, sigma, chain)
        if smoothing := max(tuning.smoothing, doubt * tuning.doubting_smoothing):
            cube = total_variation(cube, smoothing * sigma, workers, self._channels)
        if tuning.shading:
            restore_shading(cube, noisy, tuning.shading, workers)
        if isinstance(self._channels, Spectral):
            if doubt:
                self._tie(cube, self._channels, doubt * tuning.doubting_tie)
            np.maximum(cube, 0, out=cube)
        return cube

    def _tie(self, cube: Floats, channels: Spectral, share: float) -> None:
        volume = np.empty((channels.count, *channels.shape), np.float32)
        channels.split(cube, volume)
        tie_colour_to_brightness(volume[:, 0], _TIE_WINDOW, share, self._workers)
        channels.join(volume, cube)
