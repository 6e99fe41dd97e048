"""What a method hands to the run after each iteration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from desci_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Step:
    """All values are on the scale where white is 1. The method never changes `cube` afterwards."""

    cube: Floats
    iteration: int
    chosen: dict[str, str | float]
    sigma: float | None = None
    noise: float | None = None


def run_ahead(cube: Floats, previous: Floats, momentum: float) -> Floats:
    if momentum == 0 or previous is cube:
        return cube
    ahead = cube - previous
    ahead *= np.float32(momentum)
    ahead += cube
    return ahead
