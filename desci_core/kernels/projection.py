"""Φ, and a step along Φᵀ. Cubes are (bands or frames, rows, all the values of a row)."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.kernels.jit import kernel
from desci_core.kernels.records import LightPaths, Queue
from desci_core.kernels.tasks import strip, take_task


@kernel("the camera's model")
def forward(queue: Queue, paths: LightPaths, cube: Floats, shots: Floats) -> None:
    masks, on_sensor = paths.masks, paths.on_sensor
    while take_task(queue):
        shot, top, bottom = strip(queue, shots.shape[1])
        for sensor_row in range(top, bottom):
            line = shots[shot, sensor_row]
            for j in range(len(line)):
                line[j] = 0
            for index in range(2 * len(cube)):
                band, tap = index // 2, index % 2
                down, across = paths.landings[band, tap, 0], paths.landings[band, tap, 1]
                share, row = paths.shares[band, tap], sensor_row - down
                if share == 0 or not 0 <= row < cube.shape[1]:
                    continue
                mask = masks[shot, min(band, masks.shape[1] - 1), row + on_sensor * down][
                    on_sensor * across :
                ]
                scene, target = cube[band, row], line[across:]
                if len(paths.colours):
                    even, odd = paths.colours[row % 2, 0], paths.colours[row % 2, 1]
                    for j in range(len(line)):
                        target[j] += mask[j] * scene[np.uintp(3 * j + (odd if j % 2 else even))]
                else:
                    for j in range(len(scene)):
                        target[j] += share * mask[j] * scene[j]


@kernel("the data step")
def pushed(
    queue: Queue, step: Floats, paths: LightPaths, shots: Floats, emphasis: Floats, now: Floats,
    before: Floats, momentum: np.float32, out: Floats,
) -> None:  # fmt: skip
    """`out = now + momentum · (now − before) + emphasis · Φᵀshots`. `emphasis` may have one row."""
    masks, on_sensor = paths.masks, paths.on_sensor
    while take_task(queue):
        band, top, bottom = strip(queue, out.shape[1])
        for row in range(top, bottom):
            for j in range(len(step)):
                step[j] = 0
            for index in range(2 * len(shots)):
                shot, tap = index // 2, index % 2
                share = paths.shares[band, tap]
                if share == 0:
                    continue
                down, across = paths.landings[band, tap, 0], paths.landings[band, tap, 1]
                mask = masks[shot, min(band, masks.shape[1] - 1), row + on_sensor * down][
                    on_sensor * across :
                ]
                push = shots[shot, row + down][across:]
                if len(paths.colours):
                    even, odd = paths.colours[row % 2, 0], paths.colours[row % 2, 1]
                    for j in range(len(push)):
                        step[np.uintp(3 * j + (odd if j % 2 else even))] = mask[j] * push[j]
                else:
                    for j in range(len(step)):
                        step[j] += share * mask[j] * push[j]
            gains, target = emphasis[band, min(row, emphasis.shape[1] - 1)], out[band, row]
            here, earlier = now[band, row], before[band, row]
            for j in range(len(step)):
                target[j] = here[j] + momentum * (here[j] - earlier[j]) + gains[j] * step[j]
