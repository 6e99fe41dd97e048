"""Mixing the channels of (channels, frames, rows, columns), and laying a pixel's channels side by side."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.kernels.jit import kernel
from desci_core.kernels.records import Queue
from desci_core.kernels.tasks import strip, take_task

_AT_ONCE = 3


@kernel("colours and bands")
def mix(queue: Queue, source: Floats, matrices: Floats, floor: np.float32, out: Floats) -> None:
    """`out[c, f] = max(Σₖ matrices[f, c, k] · source[k, f], floor)`. Zeros pad k to whole threes."""
    last, columns = len(source) - 1, source.shape[3]
    while take_task(queue):
        frame, top, bottom = strip(queue, source.shape[2])
        for row in range(top, bottom):
            for k in range(0, len(source), _AT_ONCE):
                x, y, z = (
                    source[k, frame, row],
                    source[min(k + 1, last), frame, row],
                    source[min(k + 2, last), frame, row],
                )
                lowest = floor if k + _AT_ONCE > last else np.float32(-np.inf)
                for c in range(len(out)):
                    u, v, w = matrices[frame, c, k], matrices[frame, c, k + 1], matrices[frame, c, k + 2]
                    line = out[c, frame, row]
                    for j in range(columns):
                        mixed = u * x[j] + v * y[j] + w * z[j]
                        mixed = line[j] + mixed if k else mixed
                        line[j] = lowest if mixed < lowest else mixed


@kernel("colours and bands")
def interleave(queue: Queue, planes: Floats, pixels: Floats, backwards: bool) -> None:
    """Copies `planes` to `pixels`, which is (frames, rows, columns, channels) and may be larger; or back."""
    while take_task(queue):
        frame, top, bottom = strip(queue, planes.shape[2])
        for row in range(top, bottom):
            for channel in range(len(planes)):
                line, mixed = planes[channel, frame, row], pixels[frame, row]
                if backwards:
                    for j in range(len(line)):
                        line[j] = mixed[j, channel]
                else:
                    for j in range(len(line)):
                        mixed[j, channel] = line[j]
