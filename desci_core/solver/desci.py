"""DeSCI: a data step and a denoising step in turn, while σ falls."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import System
from desci_core.priors.channels import Channels, Grey, Opponent, Spectral
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import block_sums, restore_shading, total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataStep, DataTerm
from desci_core.solver.holdout import Holdout
from desci_core.solver.recipes import Recipe
from desci_core.solver.schedule import WHITE, Schedule
from desci_core.solver.settings import Settings
from desci_core.solver.step import Step

# The share of the iterations after which the hidden pixels are scored and given back.
_REVIEW_AT = 0.5
_STEPS_A_PICTURE = 10


def channels_for(system: System, shape: tuple[int, ...], recipe: Recipe) -> Channels:
    if system == "bayer":
        return Opponent(shape, recipe.colour)
    if system == "cassi" and not recipe.published:
        return Spectral(shape, recipe.components, recipe.colour)
    return Grey(shape)


class _Prior:
    """The low-rank step of a recipe, with its matchings and its finish."""

    def __init__(self, recipe: Recipe, channels: Channels, workers: Workers) -> None:
        self._recipe, self._workers = recipe, workers
        self._channels = None if type(channels) is Grey else channels
        self._low_rank = LowRank(channels, recipe.rule, workers, published=recipe.published)

    def __call__(self, noisy: Floats, estimate: Floats, sigma: float, index: int) -> Floats:
        recipe, workers = self._recipe, self._workers
        if index % recipe.rematch == 0:
            self._low_rank.match(estimate, sigma, [recipe.shapes_at(index, sigma * WHITE)])
        before = block_sums(noisy, workers) if recipe.shading else None
        cube = self._low_rank(noisy, sigma)
        if recipe.smoothing:
            cube = total_variation(cube, recipe.smoothing * sigma, workers, self._channels)
        if before is not None:
            restore_shading(cube, before, recipe.shading, workers)
        return cube


def desci(
    data: DataTerm,
    settings: Settings,
    recipe: Recipe,
    cube: Floats,
    noise: float,
    workers: Workers,
    denoiser: Callable[[Floats, float], Floats] | None = None,
) -> Iterator[Step]:
    """`noise` is the user's figure, or else an upper bound that hidden pixels refine along the way."""
    optics = data.optics
    schedule = Schedule(recipe, settings, data.typical_psi, noise)
    holdout = None if recipe.published else Holdout(data)
    seen = data if holdout is None else data.without(holdout.hidden)
    channels = channels_for(optics.system, optics.cube_shape, recipe)

    if recipe.start_steps == 0:
        cube = optics.adjoint(data.snapshot)
    data_step = DataStep(seen, memory=True)
    for index in range(recipe.start_steps):
        colours = channels if optics.system == "bayer" else None
        cube = total_variation(data_step(cube, schedule.gamma(0)), recipe.start_weight, workers, colours)
        if index % _STEPS_A_PICTURE == _STEPS_A_PICTURE - 1:
            yield Step(cube, 0, schedule.chosen(), None, schedule.noise)

    prior = _Prior(recipe, channels, workers) if denoiser is None else None
    data_step = DataStep(seen, memory=settings.data_step != "gap", momentum=recipe.momentum)
    averaged_from = recipe.iterations - max(round(recipe.averaging * recipe.iterations), 1)
    for index in range(recipe.iterations):
        workers.check()
        sigma = float(schedule.sigmas[index])
        noisy = data_step(cube, schedule.gamma(index))
        cube = prior(noisy, cube, sigma, index) if prior else denoiser(noisy.copy(), sigma)  # type: ignore[misc]
        if optics.system == "cassi" and not recipe.published:
            np.maximum(cube, 0, out=cube)
        if holdout is not None and index == int(_REVIEW_AT * (recipe.iterations - 1)):
            data_step.data = data
            if errors := holdout.errors(cube):
                schedule.revise(index, min(noise, errors[1]) if settings.noise is None else noise, errors[0])
        if index <= averaged_from:
            shown = cube
        else:
            shown = shown + (cube - shown) / np.float32(index - averaged_from + 1)
        if index == recipe.iterations - 1 and (gamma := schedule.closing_gamma()) is not None:
            shown = data.projected(shown, gamma)
        yield Step(shown, index + 1, schedule.chosen(), sigma, schedule.noise, noisy)
