"""DeSCI: a data step and a denoising step in turn, while σ falls."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from copy import copy
from typing import cast

import numpy as np

from desci_core.arrays import Floats
from desci_core.optics import Cassi, Sheared
from desci_core.priors.channels import frame_gains
from desci_core.priors.planes import total_variation
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataStep, DataTerm, VideoStep
from desci_core.solver.holdout import Holdout
from desci_core.solver.motion.steadying import Steadier
from desci_core.solver.noise import estimate_noise
from desci_core.solver.plan import Iterate
from desci_core.solver.presets import Tuning
from desci_core.solver.prior import Prior
from desci_core.solver.schedule import Schedule
from desci_core.solver.settings import Settings
from desci_core.solver.spectral.data_step import SpectralStep
from desci_core.solver.spectral.filters import without_row_streaks
from desci_core.solver.spectral.start import spectral_start
from desci_core.solver.start import colour_channels

# For this share of the iterations, the run tries to fit what looks like noise.
_TRIAL_UNTIL = 0.3
# The share of the iterations after which the hidden pixels are scored and given back.
_REVIEW_AT = 0.55
# Several chains go their own ways for at least this share before they are judged.
_PARTED_FOR = 0.3
# From then on, each iteration draws every chain this far towards their blend.
_COUPLING = 0.25
_STEPS_A_PICTURE = 10

_Denoising = Callable[[Floats, Floats, float, int, int, float], Floats]


def desci(
    data: DataTerm,
    settings: Settings,
    tuning: Tuning,
    cube: Floats,
    workers: Workers,
    denoiser: Callable[[Floats, float], Floats] | None = None,
) -> Iterator[Iterate]:
    """The run starts from an upper bound on the noise, which hidden pixels refine."""
    spectral, flawed = isinstance(data.optics, Sheared) and tuning.channels == "spectra", False
    wanted = settings.self_calibration != "off"
    if spectral:
        data, cube, flawed = yield from spectral_start(data, tuning, wanted, workers)
    first_noise = estimate_noise(data)
    given = None if settings.noise is None else settings.noise / data.white
    schedule = Schedule(tuning, settings, data.typical_psi, first_noise, given, real_bench=flawed)
    holdout = Holdout(data, hide=not tuning.published)
    seen = data.without(holdout.hidden)
    if not spectral:
        cube = yield from _smooth_start(seen, tuning, cube, schedule, workers)
        if not tuning.published and _flickers(cube):
            schedule.expect_mask_errors()

    follows = not (spectral or tuning.published or denoiser)
    steady = Steadier(data, seen, cube, schedule.noise, tuning.iterations) if follows else None
    prior = Prior(cube, tuning, workers) if denoiser is None else _as_prior(denoiser)
    kind = SpectralStep if spectral else DataStep if tuning.published else VideoStep
    chains = _Chains(cube, kind(seen, memory=settings.data_step != "gap"))
    parts = 1 if denoiser else len(tuning.chains)
    last, averaged = tuning.iterations - 1, max(round(tuning.averaging * tuning.iterations), 1)
    trial = int(_TRIAL_UNTIL * last)
    review = int(max(_REVIEW_AT, (parts > 1) * (tuning.opening + _PARTED_FOR)) * last)
    for index in range(tuning.iterations):
        if index == min(tuning.opening_steps, review):
            chains.part(parts)
        cube, noisy = chains.advance(prior, steady, schedule, index)
        if index in (trial, review):
            errors = holdout.errors(data, cube, first_noise.profile)
            error, calm_error = errors or (math.inf, math.inf)
            schedule.weigh(index, error, calm_error, float(np.sqrt(np.square(data.snapshot).mean())))
        if index == review:
            if errors:
                flicker = not spectral and _flickers(cube)
                schedule.revise(index, min(first_noise.level, errors[1]), errors[0], flicker)
            chains.release(holdout, data)
        if (count := index - last + averaged) <= 1:
            shown = cube
        else:
            shown = shown + (cube - shown) / np.float32(count)
        if index == last and (gamma := schedule.closing_gamma()) is not None:
            shown = data.projected(shown, gamma)
        if index == last and spectral and schedule.mask_doubt > 0.5:
            shown = without_row_streaks(shown, cast(Cassi, data.optics), workers)
        chosen = schedule.chosen() | ({"self_calibration": "on"} if flawed and wanted else {})
        yield Iterate(shown, index + 1, chosen, float(schedule.sigmas[index]), schedule.noise, noisy, data)


class _Chains:
    """One estimate or several, each with a data step of its own."""

    def __init__(self, start: Floats, data_step: DataStep) -> None:
        self._data_steps, self._cubes = [data_step], [start]
        self._shares: Floats | None = None

    def part(self, count: int) -> None:
        """Go on from the one estimate with `count` of them."""
        self._data_steps = [copy(self._data_steps[0]) for _ in range(count)]
        self._cubes = self._cubes * count

    def advance(
        self, prior: _Denoising, steady: Steadier | None, schedule: Schedule, index: int
    ) -> tuple[Floats, Floats]:
        """The blended estimate after iteration `index`, and what the last chain's denoiser was given."""
        cubes, sigma = self._cubes, float(schedule.sigmas[index])
        for chain, data_step in enumerate(self._data_steps):
            data_step.momentum, data_step.recall = schedule.pace(index)
            noisy = data_step(cubes[chain], schedule.gamma(index))
            if steady:
                steady(noisy, cubes[chain], data_step.data, sigma, index, chain)
            cubes[chain] = prior(noisy, cubes[chain], sigma, index, chain, schedule.mask_doubt)
        if len(cubes) == 1:
            return cubes[0], noisy
        blend = np.zeros_like(noisy)
        for chain, cube in enumerate(cubes):
            blend += cube * (np.float32(1 / len(cubes)) if self._shares is None else self._shares[chain])
        if self._shares is not None:
            for cube in cubes:
                cube += np.float32(_COUPLING) * (blend - cube)
        return blend, noisy

    def release(self, holdout: Holdout, data: DataTerm) -> None:
        """Settle the blend by the hidden pixels, and fit them too from now on."""
        if len(self._cubes) > 1:
            self._shares = holdout.shares(data, self._cubes)
        for data_step in self._data_steps:
            data_step.data = data


def _as_prior(denoiser: Callable[[Floats, float], Floats]) -> _Denoising:
    return lambda noisy, _estimate, sigma, *_: denoiser(noisy.copy(), sigma)


def _flickers(video: Floats) -> bool:
    return bool((frame_gains(video) != 1).any())


def _smooth_start(
    data: DataTerm, tuning: Tuning, cube: Floats, schedule: Schedule, workers: Workers
) -> Generator[Iterate, None, Floats]:
    """GAP-TV, which gives the first matching something to go on. The paper's video runs start from Φᵀy."""
    if tuning.start_steps == 0:
        return data.optics.adjoint(data.snapshot)
    colours = colour_channels(data.optics)
    data_step = DataStep(data, memory=True, momentum=tuning.start_momentum)
    for index in range(1, tuning.start_steps + 1):
        cube = total_variation(data_step(cube, schedule.gamma(0)), tuning.start_weight, workers, colours)
        if index % _STEPS_A_PICTURE == 0:
            yield Iterate(cube, 0, {}, noise=schedule.noise)
    return cube
