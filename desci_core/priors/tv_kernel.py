"""Anisotropic total-variation denoising of one picture, by projected gradient steps on the dual."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.jit import kernel


@kernel
def denoise_plane(noisy: Floats, weight: float, steps: int, out: Floats) -> None:
    """`steps` times, from `z = 0`: `x = noisy − ½·Dᵀz`, then `z = clip(z + Dx/5, ±weight/2)`."""
    rows, columns = noisy.shape
    limit, half, rate = np.float32(weight / 2), np.float32(0.5), np.float32(0.2)
    # A border of zeros stands for the differences beyond the picture.
    down = np.zeros((rows + 1, columns), np.float32)
    across = np.zeros((rows, columns + 1), np.float32)
    for step in range(steps):
        for i in range(rows):
            x, q, above, below, beside = out[i], noisy[i], down[i], down[i + 1], across[i]
            for j in range(columns):
                x[j] = q[j] - half * (above[j] - below[j] + beside[j] - beside[j + 1])
            if step == steps - 1:
                continue
            for j in range(columns - 1):
                beside[j + 1] = min(max(beside[j + 1] + rate * (x[j + 1] - x[j]), -limit), limit)
            if i > 0:
                before = out[i - 1]
                for j in range(columns):
                    above[j] = min(max(above[j] + rate * (x[j] - before[j]), -limit), limit)
