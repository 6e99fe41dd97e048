from __future__ import annotations
import time, threading
from collections.abc import Callable, Iterator
import numpy as np
from scipy.ndimage import gaussian_filter
from desci_core.arrays import Floats
from desci_core.solver.problem import Problem
from desci_core.solver.records import Progress, Result
from desci_core.solver.settings import Settings

Denoiser = Callable[[Floats, float], Floats]


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    stop: threading.Event | None = None,
    denoiser: Denoiser | None = None,
) -> Iterator[Progress]:
    settings = settings or Settings()
    t = time.perf_counter()
    o, w = problem.optics, problem.white
    y = problem.snapshot / w
    inv = o.gram_inverse(0, problem.valid)
    x = o.adjoint(inv(y))
    n = settings.iterations or 20
    for i in range(1, n + 1):
        x = gaussian_filter(x + o.adjoint(inv(y - o.forward(x))), (0.5, 1, 1, 0)[: x.ndim])
        s, stopped = time.perf_counter() - t, stop is not None and stop.is_set()
        r = None
        if i == n or stopped:
            r = Result(
                cube=problem._wanted(x) * np.float32(w),
                status="stopped" if stopped else "finished",
                settings=settings,
                chosen={"iterations": n},
                white=w,
                noise=0.0,
                seconds=s,
            )
        yield Progress(
            iteration=i,
            iterations=n,
            sigma=90 * 0.9**i,
            noise=0.0,
            white=w,
            seconds=s,
            fit=float(np.linalg.norm(y - o.forward(x)) / (np.linalg.norm(y) + 1e-9)),
            seconds_left=s / i * (n - i),
            result=r,
            _unit_cube=problem._wanted(x),
        )
        if r:
            return


def reconstruct(
    problem: Problem,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    denoiser: Denoiser | None = None,
) -> Result:
    for p in solve(problem, settings, threads=threads, denoiser=denoiser):
        pass
    assert p.result
    return p.result
