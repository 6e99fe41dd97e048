"""DeSCI: a data step and a denoising step in turn, while σ falls."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.channels import Opponent, frame_gains
from desci_core.priors.planes import total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataStep, DataTerm, VideoStep
from desci_core.solver.holdout import Holdout
from desci_core.solver.noise import Noise, estimate_noise
from desci_core.solver.prior import Prior
from desci_core.solver.recipes import Recipe
from desci_core.solver.schedule import Schedule
from desci_core.solver.settings import Settings
from desci_core.solver.spectral.data_step import SpectralStep
from desci_core.solver.spectral.start import spectral_start
from desci_core.solver.step import Step

# The share of the iterations after which the hidden pixels are scored and given back.
_REVIEW_AT = 0.5
# Several chains keep them hidden for longer, because the chain that leads early need not end best.
_BLEND_AT = 0.8
_STEPS_A_PICTURE = 10


def desci(
    data: DataTerm,
    settings: Settings,
    recipe: Recipe,
    cube: Floats,
    noise: float | None,
    workers: Workers,
    denoiser: Callable[[Floats, float], Floats] | None = None,
) -> Iterator[Step]:
    """Without the user's `noise`, the run starts from an upper bound, which hidden pixels refine."""
    spectral = isinstance(data.optics, Cassi) and not recipe.published
    chosen: dict[str, str | float] = {}
    if spectral:
        data, cube, chosen = yield from spectral_start(
            data, recipe, settings.self_calibration != "off", workers
        )
    first_noise = estimate_noise(data) if noise is None else Noise(noise)
    schedule = Schedule(recipe, settings, data.typical_psi, first_noise, real_bench=bool(chosen))
    holdout = None if recipe.published else Holdout(data)
    seen = data if holdout is None else data.without(holdout.hidden)
    if not spectral:
        cube = yield from _smooth_start(seen, recipe, cube, schedule, workers)
        if holdout is not None and _flickers(cube):
            schedule.expect_mask_errors()

    prior = denoiser or Prior(data.optics.system, cube, recipe, workers)
    kind = SpectralStep if spectral else DataStep if recipe.published else VideoStep
    cubes = [cube] * (1 if denoiser else recipe.chains)
    data_steps = [kind(seen, memory=settings.data_step != "gap", momentum=recipe.momentum) for _ in cubes]
    shares = [1 / len(cubes)] * len(cubes)
    last, averaged = recipe.iterations - 1, max(round(recipe.averaging * recipe.iterations), 1)
    for index in range(recipe.iterations):
        sigma = float(schedule.sigmas[index])
        for chain, data_step in enumerate(data_steps):
            noisy = data_step(cubes[chain], schedule.gamma(index))
            if isinstance(prior, Prior):
                cubes[chain] = prior(noisy, cubes[chain], sigma, index * len(cubes) + chain, schedule.caution)
            else:
                cubes[chain] = prior(noisy.copy(), sigma)
        cube = _blend(cubes, shares)
        if holdout is not None and index == int(_REVIEW_AT * last):
            if errors := holdout.errors(data, cube, first_noise.profile):
                level = min(schedule.noise, errors[1]) if noise is None else noise
                schedule.revise(index, level, errors[0], not spectral and _flickers(cube))
        if holdout is not None and index == int((_REVIEW_AT if len(cubes) == 1 else _BLEND_AT) * last):
            shares = holdout.shares(data, cubes)
            for data_step in data_steps:
                data_step.data = data
        if (count := index - last + averaged) <= 1:
            shown = cube
        else:
            shown = shown + (cube - shown) / np.float32(count)
        if index == last and (gamma := schedule.closing_gamma()) is not None:
            shown = data.projected(shown, gamma)
        yield Step(shown, index + 1, schedule.chosen() | chosen, sigma, schedule.noise, noisy, data)


def _blend(cubes: list[Floats], shares: list[float]) -> Floats:
    if len(cubes) == 1:
        return cubes[0]
    blend = cubes[0] * np.float32(shares[0])
    for cube, share in zip(cubes[1:], shares[1:], strict=True):
        blend += cube * np.float32(share)
    return blend


def _flickers(video: Floats) -> bool:
    return bool((frame_gains(video) != 1).any())


def _smooth_start(
    data: DataTerm, recipe: Recipe, cube: Floats, schedule: Schedule, workers: Workers
) -> Generator[Step, None, Floats]:
    """GAP-TV, which gives the first matching something to go on. The paper's video runs start from Φᵀy."""
    if recipe.start_steps == 0:
        return data.optics.adjoint(data.snapshot)
    colours = Opponent(cube.shape, 0.5) if data.optics.system == "bayer" else None
    data_step = DataStep(data, memory=True)
    for index in range(1, recipe.start_steps + 1):
        cube = total_variation(data_step(cube, schedule.gamma(0)), recipe.start_weight, workers, colours)
        if index % _STEPS_A_PICTURE == 0:
            yield Step(cube, 0, {}, noise=schedule.noise)
    return cube
