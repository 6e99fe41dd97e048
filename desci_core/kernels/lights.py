"""Steps of the models of lights on a dark ground."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.kernels.jit import kernel
from desci_core.kernels.records import LANES
from desci_core.kernels.simd import load, total, vector_of


@kernel("lights")
def descend(
    now: Floats, before: Floats, slopes: Floats, weights: Floats, penalties: Floats, momentum: np.float32,
    size: np.float32,
) -> float:  # fmt: skip
    """A step that stays above 0, written over `before`. Returns its squared length, in the weights' measure.

    The first three are (colours, spots), and `slopes` is overwritten.
    """
    length, zero = 0.0, np.float32(0)
    for colour in range(len(now)):
        x, y, slope = now[colour], before[colour], slopes[colour]
        for i in range(len(x)):
            ahead = x[i] + momentum * (x[i] - y[i])
            value = ahead + size * weights[i] * (slope[i] - penalties[i])
            value = value if value > zero else zero
            y[i], slope[i] = value, (value - ahead) * (value - ahead) / weights[i]
        sums, whole = vector_of(0.0), len(x) & -LANES
        for i in range(0, whole, LANES):
            sums += load(slope, i)
        length += total(sums)
        for i in range(whole, len(x)):
            length += slope[i]
    return length
