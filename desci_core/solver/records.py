"""What a run reports."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from desci_core.arrays import Floats
from desci_core.solver.settings import Settings

WHITE = 255.0
"""The scale on which σ is shown."""

Status = Literal["finished", "stopped", "diverged"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of one snapshot."""

    cube: Floats
    """float32 (frames or bands, rows, columns[, 3]), in the snapshot's units."""
    status: Status
    """After "stopped" or "diverged" the cube is the last good estimate."""
    settings: Settings
    """As asked for. Running them again gives the same cube."""
    chosen: dict[str, str | float]
    """What the run settled on, by the names of `Settings`: data step, γ, first and final σ, iterations."""
    white: float
    """The cube value that is 255 on the scale of σ."""
    noise: float | None
    """The snapshot's noise in its own units, given or estimated; None for methods that do not use it."""
    seconds: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Progress:
    """A run after one iteration. The last record of a run has a `result`."""

    iteration: int
    """Counts from 1; 0 for the rough pictures that come before the first iteration."""
    iterations: int
    """How many are planned. The data may end a run sooner."""
    sigma: float | None
    """The denoiser's strength on the 0–255 scale; None where the step has none."""
    fit: float
    """‖snapshot − Φ estimate‖ / ‖snapshot‖."""
    noise: float | None
    """The noise estimate so far, in the snapshot's units."""
    white: float
    seconds: float
    """Spent solving so far, without the time that the consumer took."""
    seconds_left: float | None
    result: Result | None = None
    _unit_cube: Floats = field(repr=False)
    _unit_fitted: Floats | None = field(default=None, repr=False)

    @property
    def share(self) -> float:
        """How far the run has got, from 0 to 1."""
        return 1.0 if self.result else self.iteration / max(self.iterations, 1)

    def estimate(self) -> Floats:
        """The current cube in the snapshot's units, as a new array. Any thread may call this at any time."""
        return self.result.cube.copy() if self.result else self._unit_cube * np.float32(self.white)

    def fitted(self) -> Floats | None:
        """As `estimate`, but the cube between this iteration's data step and its denoiser; DeSCI only."""
        return None if self._unit_fitted is None else self._unit_fitted * np.float32(self.white)
