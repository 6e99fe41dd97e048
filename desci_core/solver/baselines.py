"""The paper's baselines: GAP-TV, GAP-wavelet and TwIST."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.channels import Grey
from desci_core.priors.planes import total_variation
from desci_core.priors.wavelet import wavelet_shrinkage
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataStep, DataTerm
from desci_core.solver.recipes import BASELINE_ITERATIONS
from desci_core.solver.settings import Settings
from desci_core.solver.start import colour_channels
from desci_core.solver.step import Step

# The paper's 0.07 is for a white of 255; the white level that the data give is a little lower.
_TV_WEIGHT = 0.08
_WAVELET_WEIGHT = 0.03
_FIRST_WAVELET_FACTOR = 10.0
_TWIST_WEIGHT = 0.02
# TwIST's lower bound on the eigenvalues of the normalised ΦᵀΦ, which sets its two step lengths.
_LEAST_EIGENVALUE = 1e-2
_ADMM_GAMMA = 0.24


def _gap(
    data: DataTerm, settings: Settings, cube: Floats, weight: float, prior: Callable[[Floats, int], Floats]
) -> Iterator[Step]:
    iterations = settings.iterations or BASELINE_ITERATIONS
    name = settings.data_step or ("admm" if settings.gamma else "accelerated-gap")
    gamma = _ADMM_GAMMA if name == "admm" and settings.gamma is None else settings.gamma or 0.0
    chosen: dict[str, str | float] = {"iterations": iterations, "data_step": name, "weight": weight}
    if name == "admm":
        chosen["gamma"] = gamma
    data_step = DataStep(data, memory=name != "gap", momentum=settings.momentum or 0.0)
    for index in range(iterations):
        cube = prior(data_step(cube, gamma), index)
        yield Step(cube, index + 1, chosen)


def gap_tv(data: DataTerm, settings: Settings, start: Floats, workers: Workers) -> Iterator[Step]:
    weight, colours = settings.weight or _TV_WEIGHT, colour_channels(data)
    if data.optics.system == "cacti":
        # The paper's own start, so that its figures are reproduced.
        start = data.optics.adjoint(data.snapshot)
    return _gap(
        data, settings, start, weight, lambda cube, _: total_variation(cube, weight, workers, colours)
    )


def gap_wavelet(data: DataTerm, settings: Settings, start: Floats, workers: Workers) -> Iterator[Step]:
    weight, channels = (
        settings.weight or _WAVELET_WEIGHT,
        colour_channels(data) or Grey(data.optics.cube_shape),
    )
    thresholds = weight * np.geomspace(1, _FIRST_WAVELET_FACTOR, settings.iterations or BASELINE_ITERATIONS)

    def prior(cube: Floats, index: int) -> Floats:
        shift = (index * 3 % 8, (index * 5 + index // 8) % 8)
        return wavelet_shrinkage(cube, float(thresholds[-1 - index]), shift, workers, channels)

    return _gap(data, settings, start, weight, prior)


def twist(data: DataTerm, settings: Settings, start: Floats, workers: Workers) -> Iterator[Step]:
    """Two-step iterative shrinkage with a TV prior, on the residual weighted by `(ΦΦᵀ)⁻¹`.

    `x ← (1 − α)·x_previous + (α − β)·x + β·denoise(project(x))`. Where that would raise the objective, the
    plain step `denoise(project(x))` is taken.
    """
    weight, colours = settings.weight or _TWIST_WEIGHT, colour_channels(data)
    iterations = settings.iterations or BASELINE_ITERATIONS
    ratio = (1 - _LEAST_EIGENVALUE) / (1 + _LEAST_EIGENVALUE)
    alpha = 2 / (1 + (1 - ratio**2) ** 0.5)
    beta = 2 * alpha / (1 + _LEAST_EIGENVALUE)

    def objective(cube: Floats) -> float:
        residual = data.residual(cube)
        misfit = np.sum(residual * data.gram_inverse(0.0)(residual), dtype=np.float64)
        if colours is not None:
            colours.split(cube, volume := np.empty((3, *colours.shape), np.float32))
            cube = volume
        variation = sum(np.abs(np.diff(cube, axis=axis)).sum(dtype=np.float64) for axis in (-1, -2))
        return float(misfit / 2 + weight / 4 * variation)

    cube = previous = start
    level = objective(cube)
    for index in range(iterations):
        plain = total_variation(data.projected(cube), weight, workers, colours)
        candidate = (1 - alpha) * previous + (alpha - beta) * cube + beta * plain
        if (reached := objective(candidate)) > level:
            candidate, reached = plain, objective(plain)
        previous, cube, level = cube, candidate, reached
        yield Step(cube, index + 1, {"iterations": iterations, "weight": weight})
