"""What the paper's baselines have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from desci_core.arrays import Floats
from desci_core.optics import Optics
from desci_core.solver.data_step import DataStep, DataTerm
from desci_core.solver.plan import Iterate, Plan
from desci_core.solver.settings import Settings
from desci_core.solver.start import colour_channels

_ITERATIONS = 100
_ADMM_GAMMA = 0.24


class Baseline(Plan):
    weight: float
    """Of the prior, unless the settings have one."""
    voxel_nanoseconds: float
    """Of one iteration."""

    def __init__(self, optics: Optics, settings: Settings) -> None:
        super().__init__(optics, settings)
        self.iterations, self.weight = settings.iterations or _ITERATIONS, settings.weight or self.weight
        self.nanoseconds = math.prod(optics.cube_shape) * self.iterations * self.voxel_nanoseconds
        self.colours = colour_channels(optics)

    def gap(self, data: DataTerm, cube: Floats, prior: Callable[[Floats, int], Floats]) -> Iterator[Iterate]:
        """A data step and `prior(cube, index)` in turn."""
        settings = self.settings
        name = settings.data_step or ("admm" if settings.gamma else "accelerated-gap")
        gamma = _ADMM_GAMMA if name == "admm" and settings.gamma is None else settings.gamma or 0.0
        chosen: dict[str, str | float] = {
            "iterations": self.iterations,
            "data_step": name,
            "weight": self.weight,
        }
        if name == "admm":
            chosen["gamma"] = gamma
        data_step = DataStep(data, memory=name != "gap", momentum=settings.momentum or 0.0)
        for index in range(self.iterations):
            cube = prior(data_step(cube, gamma), index)
            yield Iterate(cube, index + 1, chosen)
