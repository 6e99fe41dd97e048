"""Where one thread's time goes, what a second thread gains, and how long a first launch compiles.

The short form takes about a minute. Its speed-up means something only on a machine that does nothing else.
"""

from __future__ import annotations

import hashlib
import os
import tempfile
import time
from collections import Counter
from unittest.mock import patch

from common import Case, data, heading, in_a_process, row, start

from desci_core import Capture, Settings, open_capture, reconstruct
from desci_core.kernels.jit import Kernel
from desci_core.priors.workers import available_cores
from desci_core.solver import run

GROUPS = {"aggregation._filter_groups": "Shrinkage", "keys.match_keys": "Matching"}


def shares(name: str, case: Case, preset: str) -> None:
    """By the processor time of one thread. What is outside the kernels is what more threads cannot share."""
    seconds: Counter[str] = Counter()
    call = Kernel.__call__

    def timed(kernel: Kernel, *arguments: object) -> object:
        began = time.thread_time()
        value = call(kernel, *arguments)
        seconds[GROUPS.get(kernel.name, "Other")] += time.thread_time() - began  # type: ignore[assignment]
        return value

    began = time.thread_time()
    with patch.object(Kernel, "__call__", timed):
        run.reconstruct(case.problem, Settings.from_dict({"preset": preset}), threads=1)
    total = time.thread_time() - began
    parts = [seconds["Shrinkage"], seconds["Matching"], seconds["Other"], total - seconds.total()]
    row(name, total, *(f"{part / total:.0%}" for part in parts))


def speed_up(capture: Capture, preset: str, snapshots: int, rounds: int) -> None:
    """The fastest of some runs with each number of threads, taken in turn."""
    counts, digests = sorted({1, 2, available_cores()}), set()
    seconds, settings = dict.fromkeys(counts, float("inf")), Settings.from_dict({"preset": preset})
    for threads in counts * rounds:
        began = time.perf_counter()
        result = reconstruct(capture, settings, snapshots=range(snapshots), threads=threads)
        seconds[threads] = min(seconds[threads], time.perf_counter() - began)
        digests.add(hashlib.sha256(result.cube).digest())
    for threads in counts[1:]:
        row(
            preset,
            snapshots,
            threads,
            seconds[1],
            seconds[threads],
            seconds[1] / seconds[threads],
            len(digests) == 1,
        )


def first_launch() -> None:
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, DESCI_CACHE_DIR=folder):
        capture = data() / "benchmark/runner40_cacti.mat"
        command = ("-m", "desci_core", "reconstruct", capture, "--snapshots", "1", "-o")
        row(
            "Runner, balanced",
            *(in_a_process(*command, f"{folder}/{name}.npy")[1] for name in ("cold", "warm")),
        )


def main() -> None:
    short = start(__doc__)
    heading("Traffic", "Snapshots", "Threads", "Seconds with one", "Seconds", "Speed-up", "Same bytes")
    traffic = open_capture(data() / "benchmark/traffic48_cacti.mat")
    speed_up(traffic, "fast", 1, 4)
    speed_up(traffic, "balanced", 1, 1 if short else 3)
    speed_up(traffic, "fast", 6, 1 if short else 2)
    heading("Balanced", "Seconds", *GROUPS.values(), "Other kernels", "Outside them")
    shares("Traffic", Case.stored("benchmark/traffic48_cacti"), "balanced")
    for name in () if short else ("tennis_bayer", "toys_cassi"):
        shares(name, Case.stored(f"simulated/{name}"), "balanced")
    heading("desci reconstruct", "Seconds, first launch", "Later")
    first_launch()


if __name__ == "__main__":
    main()
