"""What a method hands to the run after each iteration."""

from __future__ import annotations

from dataclasses import dataclass

from desci_core.arrays import Floats
from desci_core.solver.data_step import DataTerm


@dataclass(frozen=True, eq=False)
class Step:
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
