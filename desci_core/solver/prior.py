"""The denoising step of a recipe: matching, low-rank shrinkage, and what follows them."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import System
from desci_core.priors.channels import Channels, Grey, Opponent, Spectral
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import restore_shading, tie_colour_to_brightness, total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.recipes import Recipe
from desci_core.solver.schedule import WHITE

_TIE_WINDOW = 21


def channels_for(system: System, estimate: Floats, recipe: Recipe) -> Channels:
    if system == "bayer":
        return Opponent(estimate.shape, recipe.colour)
    if system == "cacti" or recipe.published:
        return Grey(estimate.shape)
    spectrum = estimate.mean(axis=(1, 2))
    spectrum = spectrum.clip(min=0.05 * spectrum.max()) if spectrum.max() > 0 else np.ones_like(spectrum)
    return Spectral(estimate.shape, recipe.components, recipe.colour, spectrum / spectrum.mean())


class Prior:
    def __init__(self, system: System, estimate: Floats, recipe: Recipe, workers: Workers) -> None:
        channels = channels_for(system, estimate, recipe)
        self._recipe, self._workers = recipe, workers
        self._channels = None if type(channels) is Grey else channels
        self._low_rank = LowRank(channels, recipe.rule, workers, published=recipe.published)

    def __call__(
        self, noisy: Floats, estimate: Floats, sigma: float, index: int, chain: int, caution: float
    ) -> Floats:
        """`noisy` denoised, as a new array. Unlike the paper, match on `estimate`, which is cleaner."""
        recipe, workers = self._recipe, self._workers
        if index % recipe.rematch == 0:
            guide = noisy if recipe.published else estimate
            self._low_rank.match(guide, sigma, recipe.shape_at(index, sigma * WHITE, chain), chain)
        if sigma * WHITE < recipe.sharper_below:
            self._low_rank.rule = recipe.rule._replace(sharpenings=recipe.rule.sharpenings + 1)
        cube = self._low_rank(noisy, sigma, chain)
        if smoothing := max(recipe.smoothing, caution * recipe.cautious_smoothing):
            cube = total_variation(cube, smoothing * sigma, workers, self._channels)
        if recipe.shading:
            restore_shading(cube, noisy, recipe.shading, workers)
        if isinstance(self._channels, Spectral):
            if caution:
                self._tie(cube, self._channels, caution * recipe.cautious_tie)
            np.maximum(cube, 0, out=cube)
        return cube

    def _tie(self, cube: Floats, channels: Spectral, share: float) -> None:
        volume = np.empty((channels.count, *channels.shape), np.float32)
        channels.split(cube, volume)
        tie_colour_to_brightness(volume[:, 0], _TIE_WINDOW, share, self._workers)
        channels.join(volume, cube)
