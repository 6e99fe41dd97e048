"""A run: an iterator of progress records that the window, the command line and scripts consume alike."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from desci_core.arrays import size_text
from desci_core.errors import InputError
from desci_core.kernels.cache import seconds_preparing
from desci_core.priors.workers import Stopped, Workers, available_cores
from desci_core.solver.blas import one_blas_thread
from desci_core.solver.cost import cost_of, require_memory
from desci_core.solver.data_step import DataTerm
from desci_core.solver.negative import without_negative_light
from desci_core.solver.plan import Denoiser, Iterate, Plan, plan_for
from desci_core.solver.problem import Problem
from desci_core.solver.records import WHITE, Progress, Result, Status
from desci_core.solver.settings import Settings
from desci_core.solver.start import still_picture


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    stop: threading.Event | None = None,
    denoiser: Denoiser | None = None,
) -> Iterator[Progress]:
    """The public `solve`, with the masks taken as they are."""
    workers = Workers(checked_threads(threads), stop)
    return solve_with(workers, problem, plan_for(problem.optics, settings or Settings()), denoiser)


def checked_threads(threads: int | None) -> int:
    if threads is not None and threads < 1:
        raise InputError(f"A run cannot have {threads} threads.", "Use 1 or more.", field="threads")
    return threads or available_cores()


def solve_with(
    workers: Workers, problem: Problem, plan: Plan, denoiser: Denoiser | None
) -> Iterator[Progress]:
    about = {}
    if denoiser is not None:
        plan.use(denoiser)
        inner = getattr(denoiser, "func", denoiser)
        about["denoiser"] = getattr(inner, "__name__", type(inner).__name__)
    require_memory(cost_of(plan, problem, None).memory, f"a cube of {size_text(problem.optics.cube_shape)}")
    return _run(problem, plan, workers, about)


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


def _iterates(data: DataTerm, plan: Plan, workers: Workers) -> Iterator[Iterate]:
    yield Iterate(start := still_picture(data), 0, {})
    iterates = plan.iterates(data, start, workers)
    del start
    yield from iterates


def _clock() -> float:
    """It stands still while a kernel is compiled or loaded."""
    return time.perf_counter() - seconds_preparing()


class _DivergenceCheck:
    """Tells a diverging run from a healthy one, and remembers its last good record."""

    def __init__(self) -> None:
        self.good: tuple[Progress, Iterate] | None = None
        self._lowest_fit = math.inf
        self._first: tuple[float, float] | None = None

    def accepts(self, record: Progress, step: Iterate) -> bool:
        # An estimate can also grow in directions that the snapshot does not see.
        size = math.sqrt(float(np.vdot(step.cube, step.cube)) / step.cube.size)
        if not (math.isfinite(record.fit) and math.isfinite(size)):
            return False
        if record.iteration > 0:
            self._first = self._first or (record.fit, size)
            if record.fit > max(3, 3 * self._first[0]) or size > max(3, 3 * self._first[1]):
                return False
        if record.fit <= max(2 * self._lowest_fit, 0.1):
            self.good = record, step
        self._lowest_fit = min(self._lowest_fit, record.fit)
        return True


def _run(problem: Problem, plan: Plan, workers: Workers, about: dict[str, str]) -> Iterator[Progress]:
    resumed, seconds, first_done = _clock(), 0.0, 0.0
    data, white, watch = DataTerm(problem, workers), problem.white, _DivergenceCheck()
    planned = plan.iterations
    status: Status = "finished"
    warnings: tuple[str, ...] = ()
    with workers, one_blas_thread():
        try:
            for count, step in enumerate(_iterates(data, plan, workers)):
                if step.iteration == planned:
                    step = replace(
                        step, cube=without_negative_light(step.cube, step.data or data, step.noise)
                    )
                fit, done = (step.data or data).fit(step.cube, compiled=count > 0), step.iteration
                seconds += max(_clock() - resumed, 0) * workers.share
                # The first iteration also pays for the start.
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
                    status, (record, step) = "diverged", watch.good or (record, step)
                    warnings = (
                        f"The run diverged at iteration {done}; the estimate of iteration {record.iteration} "
                        "is kept. Lower the momentum, or check that the masks fit the snapshot.",
                    )
                if status == "diverged" or done == planned:
                    break
                yield record
                resumed = _clock()
                workers.check()
        except Stopped:
            status = "stopped"
    with np.errstate(over="ignore", invalid="ignore"):
        cube = record.estimate()
    if not np.isfinite(cube).all():
        status, cube = "diverged", np.nan_to_num(cube, posinf=0, neginf=0)
        warnings = (
            "The run diverged: some values are too large or not numbers, and are set to 0. "
            "Check the values of the snapshot and of the masks.",
        )
    if problem.side and status == "finished" and "second_camera" not in step.chosen:
        warnings += (
            "The second camera's picture was not used. "
            "To use it, choose DeSCI with the preset fast, balanced or best.",
        )
    result = Result(
        cube=cube,
        status=status,
        settings=plan.settings,
        chosen={**step.chosen, **about},
        white=white,
        noise=record.noise,
        seconds=seconds,
        warnings=warnings + step.warnings,
    )
    yield replace(record, seconds=seconds, seconds_left=0.0, result=result)
