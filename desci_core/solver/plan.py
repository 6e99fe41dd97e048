"""A method with its settings resolved against a camera, once, and what it hands to the run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module

from desci_core.arrays import Floats
from desci_core.cameras import camera_of
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.method_table import METHODS
from desci_core.solver.settings import Settings

Denoiser = Callable[[Floats, float], Floats]
"""Takes a cube and the standard deviation of its noise, both on the scale where white is 1."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """All values are on the scale where white is 1. The method never changes `cube` afterwards."""

    cube: Floats
    iteration: int
    chosen: dict[str, str | float]
    sigma: float | None = None
    noise: float | None = None
    fitted: Floats | None = None
    """The cube after the data step, as the denoiser got it."""
    data: DataTerm | None = None
    """The self-calibrated model, against which the fit is measured."""
    warnings: tuple[str, ...] = ()


class Plan(ABC):
    """Making one is quick, and imports no kernel. It raises `InputError` if the camera does not suit it."""

    iterations: int
    nanoseconds: float
    """Of the whole run, on one core of a recent x86 processor."""
    voxel_bytes: float = 34

    def __init__(self, optics: Optics, settings: Settings) -> None:
        self.settings, self.camera = settings, camera_of(optics.system)

    @property
    def picks(self) -> dict[str, list[str | float]]:
        """For settings that a run's `chosen` leaves out, the values that it takes in turn or side by side."""
        return {}

    def use(self, denoiser: Denoiser) -> None:
        """Put the caller's denoiser in the place of the method's own."""
        cause = f"The method {self.settings.method} has a prior of its own."
        raise InputError(cause, 'Use the method "desci" with a denoiser.', field="method")

    @abstractmethod
    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        """Any rough pictures, as iteration 0, then each of the iterations. `start` is a still picture."""


def plan_for(optics: Optics, settings: Settings) -> Plan:
    module = import_module(f"desci_core.solver.methods.{METHODS[settings.method].module}")
    return module.Method(optics, settings)
