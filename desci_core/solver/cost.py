"""What a run will take, known before it starts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from desci_core.errors import InputError
from desci_core.priors.workers import available_cores
from desci_core.solver.problem import Problem
from desci_core.solver.recipes import recipe_for
from desci_core.solver.settings import Settings


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: int
    """The peak of the whole process, in bytes."""


def estimate_cost(problem: Problem, settings: Settings | None = None, *, threads: int | None = None) -> Cost:
    settings = settings or Settings()
    voxels = math.prod(problem.optics.cube_shape)
    recipe = recipe_for(problem.optics.system, settings)
    return Cost(voxels * recipe.iterations * 2e-7 / (threads or available_cores()), 200_000_000 + voxels * 50)


def _available_memory() -> int:
    import psutil

    available = psutil.virtual_memory().available
    try:
        # A container's or a cluster job's limit does not show in the machine's figures.
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        pass
    return int(available)


def require_memory(needed: int, what: str) -> None:
    """Raise InputError if `needed` bytes are not available for `what`."""
    available = _available_memory()
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is free.",
            "Crop the picture or solve one region at a time, or close other programs.",
            field="crop",
        )
