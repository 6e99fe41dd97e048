"""Following blocks from frame to frame, grouping the volumes that they sweep out, and moving their pixels.

A block is named by the flat index of its first pixel in the video, and a volume by its blocks.
"""

from __future__ import annotations

import numpy as np

from desci_core.kernels.jit import kernel
from desci_core.kernels.records import LANES
from desci_core.kernels.simd import load, store, total, vector_of

SIDE = LANES


@kernel("VBM4D", allocates=True)
def track(one: np.ndarray, other: np.ndarray, reach: int, toll: float, moves: np.ndarray) -> None:
    """Sets `moves` to how far each block of the frame `one` lies from its best match in `other`, as an index.

    Each pixel of distance costs `toll`, so that noise does not set calm blocks wandering.
    """
    rows, columns = one.shape
    least = np.full((rows, columns), np.inf, np.float32)
    sums = np.empty(columns, np.float32)
    for down in range(-reach, reach + 1):
        top, bottom = max(0, -down), min(rows, rows - down)
        for right in range(-reach, reach + 1):
            left, width = max(0, -right), columns - abs(right)
            cost, move = np.float32(toll * np.hypot(down, right)), np.int32(down * columns + right)
            sums[:] = 0
            for i in range(top, bottom):
                here, there = one[i, left:], other[i + down, left + right :]
                for j in range(width):
                    sums[j] += (here[j] - there[j]) ** 2
                first = i - SIDE + 1
                if first < top:
                    continue
                best, chosen = least[first, left:], moves[first, left:]
                for j in range(width - SIDE + 1):
                    distance = cost
                    for k in range(SIDE):
                        distance += sums[j + k]
                    chosen[j] = move if distance < best[j] else chosen[j]
                    best[j] = min(distance, best[j])
                here, there = one[first, left:], other[first + down, left + right :]
                for j in range(width):
                    sums[j] -= (here[j] - there[j]) ** 2


@kernel("VBM4D", allocates=True)
def group(
    video: np.ndarray, moves: np.ndarray, keys: np.ndarray, before: int, radius: int, groups: np.ndarray
) -> None:
    """Fills `groups`, (keys, volumes, frames), with each key's volume and the nearby ones most like it.

    Volumes begin `before` frames before their key. `moves` is (backwards and forwards, voxels).
    """
    _, rows, columns = video.shape
    plane = rows * columns
    _, size, length = groups.shape
    own, volume, distances = (
        np.empty(length, np.int64),
        np.empty(length, np.int64),
        np.empty(size, np.float32),
    )
    for index in range(len(keys)):
        key, members = keys[index], groups[index]
        row, column = key % plane // columns, key % columns
        top, left = max(-radius, -row), max(-radius, -column)
        height = min(radius, rows - SIDE - row) - top + 1
        width = min(radius, columns - SIDE - column) - left + 1
        distances[:] = np.inf
        for candidate in range(-1, height * width):
            offset = 0 if candidate < 0 else (top + candidate // width) * columns + left + candidate % width
            volume[before] = key + offset
            for t in range(before, 0, -1):
                volume[t - 1] = volume[t] - plane + moves[0, volume[t]]
            for t in range(before, length - 1):
                volume[t + 1] = volume[t] + plane + moves[1, volume[t]]
            if candidate < 0:
                # Where there are too few candidates, the key stands in for the rest.
                for t in range(length):
                    own[t] = volume[t]
                    members[:, t] = volume[t]
                distances[0] = -1
            if offset == 0:
                continue
            squares = vector_of(0.0)
            for t in range(length):
                for i in range(0, SIDE * columns, columns):
                    difference = load(video, own[t] + i) - load(video, volume[t] + i)
                    squares += difference * difference
            distance, place = total(squares), size - 1
            if distance < distances[place]:
                while distances[place - 1] > distance:
                    distances[place] = distances[place - 1]
                    for t in range(length):
                        members[place, t] = members[place - 1, t]
                    place -= 1
                distances[place] = distance
                for t in range(length):
                    members[place, t] = volume[t]


@kernel("VBM4D", allocates=True)
def gather(video: np.ndarray, blocks: np.ndarray, out: np.ndarray) -> None:
    """Copies the pixels of `blocks` to `out`, one after another."""
    for n in range(len(blocks)):
        for i in range(SIDE):
            store(out, (n * SIDE + i) * SIDE, load(video, blocks[n] + i * video.shape[2]))


@kernel("VBM4D", allocates=True)
def scatter(
    values: np.ndarray, blocks: np.ndarray, trust: np.ndarray, window: np.ndarray, sums: np.ndarray,
    weights: np.ndarray,
) -> None:  # fmt: skip
    """Adds each block's `values` to `sums`, weighted by its group's `trust` and by the `window`."""
    in_a_group = len(blocks) // len(trust)
    for n in range(len(blocks)):
        for i in range(SIDE):
            at, share = blocks[n] + i * sums.shape[2], trust[n // in_a_group] * load(window, i * SIDE)
            store(sums, at, load(sums, at) + share * load(values, (n * SIDE + i) * SIDE))
            store(weights, at, load(weights, at) + share)
