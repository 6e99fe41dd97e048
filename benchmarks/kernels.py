"""Where one thread's time goes, what a second thread gains, and how long a first launch compiles.

The short form takes about a minute. Its speed-up means something only on a machine that does nothing else.
"""

from __future__ import annotations

import hashlib
import os
import tempfile
import time
from collections import Counter
from typing import Any
from unittest.mock import patch

import numpy as np
from common import Case, data, heading, in_a_process, row, start
from desci_core.native.kernel import Job
from threadpoolctl import threadpool_limits

from desci_core import Settings
from desci_core.priors.lowrank.grouping import Grouping
from desci_core.priors.workers import Workers, available_cores
from desci_core.solver.run import reconstruct

GROUPS = {"filter_groups": "Shrinkage", "match_keys": "Matching"}


def shares(name: str, case: Case, preset: str) -> None:
    """By the processor time of one thread. What is outside the kernels is what more threads cannot share."""
    seconds: Counter[str] = Counter()
    jobs = operations = 0
    run, filter_ = Workers.run, Grouping.filter

    def timed(workers: Workers, job: Job, **options: bool) -> None:
        nonlocal jobs
        began = time.thread_time()
        run(workers, job, **options)
        seconds[GROUPS.get(job.name, "Other")] += time.thread_time() - began  # type: ignore[assignment]
        jobs += 1

    def counted(grouping: Grouping, arrays: Any, groups: Any, *rest: Any) -> None:
        """Three multiply-adds an element for each Lanczos step, and ten operations to cut and paste it."""
        nonlocal operations
        grouping.steps[:] = 0
        filter_(grouping, arrays, groups, *rest)
        elements = groups.patches * grouping.patch.length
        operations += elements * int(6 * grouping.steps.sum() + 10 * groups.counts.sum())

    began = time.thread_time()
    with patch.object(Workers, "run", timed), patch.object(Grouping, "filter", counted):
        reconstruct(case.problem, Settings.from_dict({"preset": preset}), threads=1)
    total = time.thread_time() - began
    parts = [seconds["Shrinkage"], seconds["Matching"], seconds["Other"], total - seconds.total()]
    row(name, total, *(f"{part / total:.0%}" for part in parts), jobs, round(operations / parts[0] / 1e9))


def speed_up(name: str, case: Case, preset: str, rounds: int) -> None:
    """The fastest of some runs with each number of threads, taken in turn."""
    counts, digests = sorted({1, 2, available_cores()}), set()
    seconds = dict.fromkeys(counts, np.inf)
    for threads in counts * rounds:
        result = reconstruct(case.problem, Settings.from_dict({"preset": preset}), threads=threads)
        seconds[threads] = min(seconds[threads], result.seconds)
        digests.add(hashlib.sha256(result.cube).digest())
    for threads in counts[1:]:
        row(name, threads, seconds[1], seconds[threads], seconds[1] / seconds[threads], len(digests) == 1)


def first_launch() -> None:
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, DESCI_CACHE_DIR=folder):
        capture = data() / "benchmark/runner40_cacti.mat"
        command = ("-m", "desci_core", "reconstruct", capture, "--snapshots", "1", "--preset", "fast", "-o")
        row("Runner, fast", *(in_a_process(*command, f"{folder}/{name}.npy")[1] for name in ("cold", "warm")))


def sgemm(side: int) -> float:
    matrix, repeats = np.ones((side, side), np.float32), 1 + 2**31 // side**3
    with threadpool_limits(1):
        began = time.thread_time()
        for _ in range(repeats):
            matrix @ matrix
    return 2 * side**3 * repeats / (time.thread_time() - began) / 1e9


def main() -> None:
    short = start(__doc__)
    traffic = Case.stored("benchmark/traffic48_cacti")
    heading("Traffic", "Threads", "Seconds with one", "Seconds", "Speed-up", "Same bytes")
    speed_up("fast", traffic, "fast", 4)
    speed_up("balanced", traffic, "balanced", 1 if short else 3)
    heading(
        "Balanced", "Seconds", *GROUPS.values(), "Other kernels", "Outside them", "Jobs", "Shrinkage, GFLOPS"
    )
    shares("Traffic", traffic, "balanced")
    for name in () if short else ("tennis_bayer", "toys_cassi"):
        shares(name, Case.stored(f"simulated/{name}"), "balanced")
    print(f"\nsgemm of 64×64 runs at {sgemm(64):.0f} GFLOPS.")
    heading("desci reconstruct", "Seconds, first launch", "Later")
    first_launch()


if __name__ == "__main__":
    main()
