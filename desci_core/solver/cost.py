"""What a run will take, known before it starts."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from desci_core.errors import InputError
from desci_core.priors.workers import available_cores
from desci_core.solver.plan import Plan, plan_for
from desci_core.solver.problem import Problem
from desci_core.solver.settings import Settings

_SERIAL_SHARE = 0.2
_IDLE_BYTES = 230_000_000
# The factors for a second camera. Unless its picture is proven, a run without it goes beside.
_PROVEN_SIDE, _CHECKED_SIDE = 1.2, 2.2


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: int
    """The peak of the whole process, in bytes."""


def estimate_cost(problem: Problem, settings: Settings | None = None, *, threads: int | None = None) -> Cost:
    """The time and memory that solving `problem` will take, to within about a factor of two."""
    return cost_of(plan_for(problem.optics, settings or Settings()), problem, threads)


def cost_of(plan: Plan, problem: Problem, threads: int | None) -> Cost:
    cores = min(threads or available_cores(), available_cores())
    seconds = plan.nanoseconds / 1e9 * (_SERIAL_SHARE + (1 - _SERIAL_SHARE) / max(cores, 1))
    runs = 1 if problem.side is None else _PROVEN_SIDE if problem.side.proven else _CHECKED_SIDE
    voxels = runs * math.prod(problem.optics.cube_shape)
    return Cost(runs * seconds, int(_IDLE_BYTES + voxels * plan.voxel_bytes))


def runs_that_fit(problem: Problem, settings: Settings) -> int:
    """How many such runs may go side by side. They leave half of the free memory to others."""
    return max(_available_memory() // (2 * (estimate_cost(problem, settings).memory - _IDLE_BYTES) + 1), 1)


def _available_memory() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    # A container's or a cluster job's limit does not show in the machine's figures.
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    if sys.platform == "linux":
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(max(address_space - process.memory_info().vms, 0))
    return int(min(limits))


def require_memory(needed: int, what: str) -> None:
    """Raise InputError if `needed` bytes are not available for `what`."""
    available = _available_memory()
    if needed > available:
        raise InputError(
            f"About {needed / 1e9:.1f} GB of memory is needed for {what}, "
            f"and {available / 1e9:.1f} GB is free.",
            "Crop the picture or solve one region at a time, or close other programs.",
            field="crop",
        )
