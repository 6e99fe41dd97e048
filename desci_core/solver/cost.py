"""What a run will take, known before it starts."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.priors.workers import available_cores
from desci_core.solver.problem import Problem
from desci_core.solver.recipes import BASELINE_ITERATIONS, Recipe, recipe_for
from desci_core.solver.settings import Settings

# Nanoseconds on one core of a recent x86 processor; `benchmarks/scaling.py` sets them beside the clock.
_BASELINE_VOXEL = {"gap-tv": 6, "twist": 17, "gap-wavelet": 36}
_DESCI_VOXEL = 25
_GROUP_ELEMENT = 3.1
_COMPARED_SAMPLE = 0.07
_EXACT_SHRINKAGE_FACTOR = 1.4
_SERIAL_SHARE = 0.25

_IDLE_BYTES = 230_000_000
_VOXEL_BYTES = {"cacti": 52, "bayer": 44, "cassi": 42}
_FURTHER_CHAIN_BYTES = 12


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: int
    """The peak of the whole process, in bytes."""


def estimate_cost(problem: Problem, settings: Settings | None = None, *, threads: int | None = None) -> Cost:
    """The time and memory that solving `problem` will take, to within about a factor of two."""
    settings, optics = settings or Settings(), problem.optics
    voxels, voxel_bytes = math.prod(optics.cube_shape), _VOXEL_BYTES[optics.system]
    if settings.method == "desci":
        recipe = recipe_for(optics.system, settings)
        steps = recipe.iterations * len(recipe.chains)
        nanoseconds = steps * (voxels * _DESCI_VOXEL + _low_rank_step(optics, recipe))
        nanoseconds += voxels * recipe.start_steps * (2 * _DESCI_VOXEL if optics.system == "cassi" else 6)
        voxel_bytes += _FURTHER_CHAIN_BYTES * (len(recipe.chains) - 1)
        if recipe.published:
            voxel_bytes += max(8 * shape.patches // shape.step**2 for shape in recipe.chains[0])
    else:
        nanoseconds = voxels * (settings.iterations or BASELINE_ITERATIONS) * _BASELINE_VOXEL[settings.method]
        voxel_bytes = voxel_bytes * 2 // 3
    cores = min(threads or available_cores(), available_cores())
    seconds = nanoseconds / 1e9 * (_SERIAL_SHARE + (1 - _SERIAL_SHARE) / max(cores, 1))
    return Cost(seconds, _IDLE_BYTES + voxels * voxel_bytes)


def _low_rank_step(optics: Optics, recipe: Recipe) -> float:
    """The nanoseconds of one step, as the mean over the recipe's shapes."""
    frames, rows, columns = optics.cube_shape[:3]
    channels, compared = (3 if optics.system == "bayer" else 1), 1
    if optics.system == "cassi" and not recipe.published:
        frames, channels, compared = 1, min(recipe.components, frames), 2
    times = []
    for shape in (shape.fitted(frames, rows, columns) for chain in recipe.chains for shape in chain):
        length = shape.size**2 * shape.depth
        # Small groups leave holes, which take keys of their own.
        keys = frames * rows * columns * max(shape.step**-2, 8 / (shape.patches * length))
        spans = zip((frames, rows, columns), (shape.frames, shape.radius, shape.radius), strict=True)
        candidates = math.prod(min(extent, 2 * reach + 1) for extent, reach in spans)
        samples = candidates * compared * length / (4 if shape.coarse else 1) / recipe.rematch
        shrinking = _GROUP_ELEMENT * (_EXACT_SHRINKAGE_FACTOR if recipe.rule.shrinkage else 1)
        times.append(keys * (shrinking * shape.patches * length * channels + _COMPARED_SAMPLE * samples))
    return fmean(times)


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
