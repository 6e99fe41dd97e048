"""Where one thread's time goes in a default run on Traffic, and each kernel's GFLOPS beside sgemm's."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np
from common import Case, heading, row, start
from threadpoolctl import threadpool_limits

from desci_core.priors import planes
from desci_core.priors.lowrank import grouping
from desci_core.solver.run import reconstruct

seconds: Counter[str] = Counter()
operations: Counter[str] = Counter()


def counted(name: str, kernel: Callable[..., Any], count: Callable[..., float]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = kernel(*arguments)
        seconds[name] += time.perf_counter() - began  # type: ignore[assignment]
        operations[name] += int(count(result, *arguments))
        return result

    return call


def matching(groups: Any, search: Any) -> float:
    """A subtraction and a multiply-add for each sample of each candidate."""
    frames, rest = np.divmod(groups[:, 0], search.frame_stride)
    keys, reaches = (
        (frames, *np.divmod(rest, search.row_stride)),
        (search.frames, search.radius, search.radius),
    )
    spans = [
        np.minimum(key + reach, last) - np.maximum(key - reach, 0) + 1
        for key, reach, last in zip(keys, reaches, search.last, strict=True)
    ]
    return float(3 * len(search.taps) * np.prod(spans, axis=0).sum())


def filtering(_: None, volume: Any, groups: Any, *rest: Any) -> float:
    """Three multiply-adds an element for each Lanczos step, and ten operations to cut and paste it."""
    length, scratch = rest[3], rest[6]
    steps, scratch.steps[0] = int(scratch.steps[0]), 0
    return float(groups.shape[1] * length * (6 * steps + 10 * len(groups)))


def sgemm(side: int) -> float:
    matrix, repeats = np.ones((side, side), np.float32), 1 + 2**31 // side**3
    with threadpool_limits(1):
        began = time.perf_counter()
        for _ in range(repeats):
            matrix @ matrix
    return 2 * side**3 * repeats / (time.perf_counter() - began) / 1e9


def main() -> None:
    start(__doc__)
    problem = Case.stored("benchmark/traffic48_cacti").problem
    grid = counted("Matching", grouping.match_grid, lambda found, _, search, *rest: matching(found, search))
    holes = counted(
        "Matching",
        grouping.match_holes,
        lambda found, _, search, *rest: matching(found[len(rest[2]) :], search),
    )
    shrink = counted("Shrinkage and aggregation", grouping.filter_groups, filtering)
    smooth = counted(
        "TV start", planes.denoise_plane, lambda _, plane, weight, steps, out: 13 * steps * plane.size
    )
    with (
        patch.multiple(grouping, match_grid=grid, match_holes=holes, filter_groups=shrink),
        patch.multiple(planes, denoise_plane=smooth),
    ):
        total = reconstruct(problem, threads=1).seconds
    heading("Kernel", "Share of the time", "GFLOPS, one core")
    for name, spent in seconds.most_common():
        row(name, f"{spent / total:.0%}", round(operations[name] / spent / 1e9))
    row("Data step and all else", f"{1 - seconds.total() / total:.0%}", "")
    for side in (64, 1024):
        row(f"sgemm, {side}×{side}", "", round(sgemm(side)))


if __name__ == "__main__":
    main()
