"""A run: an iterator of progress records that the window, the command line and scripts consume alike."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError
from desci_core.priors.workers import Stopped, Workers, available_cores
from desci_core.solver.blas import one_blas_thread
from desci_core.solver.cost import estimate_cost, require_memory
from desci_core.solver.data_step import DataTerm
from desci_core.solver.problem import Problem
from desci_core.solver.recipes import BASELINE_ITERATIONS, recipe_for
from desci_core.solver.records import Progress, Result, Status
from desci_core.solver.schedule import WHITE
from desci_core.solver.settings import Settings
from desci_core.solver.start import still_picture
from desci_core.solver.step import Step

Denoiser = Callable[[Floats, float], Floats]
"""Takes a cube and the standard deviation of its noise, both on the scale where white is 1."""


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    stop: threading.Event | None = None,
    denoiser: Denoiser | None = None,
) -> Iterator[Progress]:
    """Reconstruct step by step. The last record has the `result`.

    Setting `stop` ends the run with the latest estimate. A `denoiser` takes the place of the low-rank step.
    The result does not depend on `threads`, which defaults to all cores.
    """
    settings = settings or Settings()
    if threads is not None and threads < 1:
        raise InputError(f"A run cannot have {threads} threads.", "Use 1 or more.", field="threads")
    if denoiser is not None and settings.method != "desci":
        raise InputError(
            f"The method {settings.method} has a prior of its own.",
            'Use the method "desci" with a denoiser.',
            field="method",
        )
    memory = estimate_cost(problem, settings, threads=threads).memory
    require_memory(memory, f"a cube of {size_text(problem.optics.cube_shape)}")
    return _run(problem, settings, Workers(threads or available_cores(), stop), denoiser)


def reconstruct(
    problem: Problem,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    denoiser: Denoiser | None = None,
) -> Result:
    """Run `solve` to its end."""
    result = deque(solve(problem, settings, threads=threads, denoiser=denoiser), maxlen=1)[0].result
    assert result is not None
    return result


def _steps(
    problem: Problem, data: DataTerm, settings: Settings, workers: Workers, denoiser: Denoiser | None
) -> Iterator[Step]:
    start = still_picture(data)
    yield Step(start, 0, {})
    # The first picture is out before numba is imported.
    if settings.method == "desci":
        from desci_core.solver.desci import desci

        noise = None if settings.noise is None else settings.noise / problem.white
        recipe = recipe_for(problem.optics.system, settings)
        steps = desci(data, settings, recipe, start, noise, workers, denoiser and _checked(denoiser))
    else:
        from desci_core.solver.baselines import gap_tv, gap_wavelet, twist

        method = {"gap-tv": gap_tv, "gap-wavelet": gap_wavelet, "twist": twist}[settings.method]
        steps = method(data, settings, start, workers)
    del start
    yield from steps


def _checked(denoiser: Denoiser) -> Denoiser:
    def denoise(cube: Floats, sigma: float) -> Floats:
        clean = np.array(denoiser(cube, sigma), dtype=np.float32, order="C")
        if clean.shape != cube.shape:
            raise InputError(
                f"The denoiser returned the shape {clean.shape} for a cube of {size_text(cube.shape)}.",
                "Return an array of the cube's shape.",
            )
        return clean

    return denoise


class _Watch:
    """Tells a diverging run from a healthy one, and remembers its last good record."""

    def __init__(self) -> None:
        self.good: tuple[Progress, Step] | None = None
        self._lowest_fit = math.inf
        self._first: tuple[float, float] | None = None

    def accepts(self, record: Progress, step: Step) -> bool:
        # An estimate can also grow in directions that the snapshot does not see.
        size = math.sqrt(float(np.vdot(step.cube, step.cube)) / step.cube.size)
        if not (math.isfinite(record.fit) and math.isfinite(size)):
            return self.good is None
        if record.iteration > 0:
            self._first = self._first or (record.fit, size)
            if record.fit > max(3, 3 * self._first[0]) or size > max(3, 3 * self._first[1]):
                return False
        if record.fit <= max(2 * self._lowest_fit, 0.1):
            self.good = record, step
        self._lowest_fit = min(self._lowest_fit, record.fit)
        return True


def _run(
    problem: Problem, settings: Settings, workers: Workers, denoiser: Denoiser | None
) -> Iterator[Progress]:
    resumed, seconds, first_done = time.perf_counter(), 0.0, 0.0
    data, white, watch = DataTerm(problem), problem.white, _Watch()
    planned = settings.iterations or BASELINE_ITERATIONS
    if settings.method == "desci":
        planned = recipe_for(problem.optics.system, settings).iterations
    status: Status = "finished"
    warnings: tuple[str, ...] = ()
    with workers, one_blas_thread():
        try:
            for step in _steps(problem, data, settings, workers, denoiser):
                fit, done = (step.data or data).fit(step.cube), step.iteration
                seconds += time.perf_counter() - resumed
                # The first iteration also pays for loading the kernels.
                first_done = seconds if done == 1 else first_done
                record = Progress(
                    iteration=done,
                    iterations=planned,
                    sigma=None if step.sigma is None else step.sigma * WHITE,
                    fit=fit,
                    noise=None if step.noise is None else step.noise * white,
                    white=white,
                    seconds=seconds,
                    seconds_left=(seconds - first_done) / (done - 1) * (planned - done) if done > 2 else None,
                    _unit_cube=problem._wanted(step.cube),
                    _unit_fitted=None if step.fitted is None else problem._wanted(step.fitted),
                )
                if not watch.accepts(record, step):
                    assert watch.good is not None
                    status, (record, step) = "diverged", watch.good
                    warnings = (
                        f"The run diverged at iteration {done}; the estimate of iteration {record.iteration} "
                        "is kept. Lower the momentum, or check that the masks fit the snapshot.",
                    )
                if status == "diverged" or done == planned:
                    break
                yield record
                resumed = time.perf_counter()
                workers.check()
        except Stopped:
            status = "stopped"
    result = Result(
        cube=record.estimate(),
        status=status,
        settings=settings,
        chosen=step.chosen,
        white=white,
        noise=record.noise,
        seconds=seconds,
        warnings=warnings,
    )
    yield replace(record, seconds=seconds, seconds_left=0.0, result=result)
