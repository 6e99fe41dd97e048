"""Time and memory by size, frame count and threads, beside the estimate made before each run."""

from __future__ import annotations

import hashlib
import json
import sys

import numpy as np
import psutil
from common import Case, heading, in_a_process, row, start

from desci_core import Cacti, Cassi, Dispersion, Problem, Settings, estimate_cost
from desci_core.solver.run import reconstruct
from desci_core.solver.warmup import compile_kernels

SHORT = [("cacti", 8, 256, 256, 0), ("cacti", 8, 256, 256, 1), ("cacti", 50, 256, 256, 0)]
FULL = [
    *SHORT,
    ("cacti", 8, 810, 810, 0),
    ("cacti", 10, 850, 1100, 0),
    ("cacti", 24, 703, 1021, 0),
    ("cassi", 24, 703, 1021, 0),
]


def measure(system: str, frames: int, rows: int, columns: int, threads: int) -> None:
    """Runs in a process of its own. The scene is Traffic, mirrored in space and time to the size wanted."""
    compile_kernels()
    traffic = Case.stored("benchmark/traffic48_cacti").truth
    idle = psutil.Process().memory_info().rss
    truth = np.pad(
        traffic,
        [(0, n - m) for n, m in zip((frames, rows, columns), traffic.shape, strict=True)],
        "symmetric",
    )
    masks = np.random.default_rng(0).integers(2, size=truth.shape, dtype=np.uint8)
    optics = Cacti(masks) if system == "cacti" else Cassi(masks[0], Dispersion.even(frames, 1))
    problem, settings = Problem(optics, optics.forward(truth)), Settings(preset="fast")
    del truth, masks
    cost = estimate_cost(problem, settings, threads=threads or None)
    # The fastest of three, where a run is so short that the machine's noise shows.
    seconds = np.inf
    for _ in range(3 if cost.seconds < 5 else 1):
        result = reconstruct(problem, settings, threads=threads or None)
        seconds = min(seconds, result.seconds)
    print(
        json.dumps(
            [seconds, cost.seconds, idle / 1e6, cost.memory / 1e6, hashlib.sha256(result.cube).hexdigest()]
        )
    )


def main() -> None:
    cases = SHORT if start(__doc__) else FULL
    heading(
        "Cube",
        "Threads",
        "Seconds",
        "Estimated",
        "µs a voxel",
        "Peak MB",
        "Estimated",
        "Bytes a voxel",
        "Result",
    )
    for case in cases:
        output, _, memory = in_a_process(__file__, json.dumps(case))
        seconds, seconds_ahead, idle, memory_ahead, digest = json.loads(output)
        system, frames, rows, columns, threads = case
        voxels = frames * rows * columns
        time = (f"{seconds:.1f}", f"{seconds_ahead:.1f}", 1e6 * seconds / voxels)
        space = (round(memory), round(memory_ahead), round(1e6 * (memory - idle) / voxels))
        row(f"{columns}×{rows}×{frames} {system}", threads or "all", *time, *space, digest[:6])


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        measure(*json.loads(sys.argv[1]))
    else:
        main()
