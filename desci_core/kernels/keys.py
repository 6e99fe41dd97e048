"""Choosing the key patches of a tile: first a grid, then one for each hole that the grid's groups leave."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats, Indices
from desci_core.kernels.jit import inline, kernel
from desci_core.kernels.matching import match
from desci_core.kernels.records import CURRENT, LANES, Candidates, Groups, KeyGrid, Patch, Queue, Search
from desci_core.kernels.simd import at_most, load, lowest_bit, store
from desci_core.kernels.tasks import strip, take_task


@kernel("patch matching")
def pack(
    queue: Queue, planes: Floats, gap: int, coarse: int, gain: np.float32, levels: np.float32, words: Indices
) -> None:
    """A word's low half is a pixel of the first channel, and its high half one of the last, `gap` further on.

    With `coarse`, each is the mean of 2×2 pixels.
    """
    _, _, rows, columns = planes.shape
    zero, quarter, middle = np.float32(0), np.float32(0.25) * gain, np.float32(0.5) * levels
    while take_task(queue):
        frame, top, bottom = strip(queue, rows)
        for row in range(top, min(bottom, rows - coarse)):
            line = words[frame, row]
            for half in range(2):
                picture, start, shift = (
                    planes[half * (len(planes) - 1), frame],
                    half * gap,
                    np.int32(16 * half),
                )
                a, c = picture[row][start:], picture[row + coarse][start:]
                b, d = a[coarse:], c[coarse:]
                for j in range(columns - coarse - start):
                    level = (a[j] + b[j] + c[j] + d[j]) * quarter + middle
                    level = level if level > zero else zero
                    line[j] |= np.int32(level if level < levels else levels) << shift


@inline
def _on_grid(position: int, phase: int, step: int, last: int) -> int:
    """The next place of the grid. Its last key is pushed back inside the picture."""
    return position if position > last else min(position + (phase - position) % step, last)


@kernel("patch matching")
def match_keys(
    queue: Queue, found: Candidates, guide: Indices, search: Search, keys: KeyGrid, patch: Patch,
    cover: Floats, groups: Groups,
) -> None:  # fmt: skip
    """Adds to each tile's groups until it is full. `cover` counts corners for the grid, voxels for holes."""
    holes, (last_frame, last_row, last_column) = keys.least_cover > 0, search.last
    bare = keys.least_cover - 0.5
    while take_task(queue):
        tile = queue.own[CURRENT]
        box, count = keys.boxes[tile], groups.counts[tile]
        end, bottom, right = box[1], box[3], box[5]
        if not holes:
            end, bottom, right = (
                min(end, last_frame + 1),
                min(bottom, last_row + 1),
                min(right, last_column + 1),
            )
        for frame in range(box[0], end):
            for row in range(box[2], bottom):
                if not holes and _on_grid(row, keys.phases[frame, 0], keys.step, last_row) != row:
                    continue
                column, line = box[4], frame * search.frame_stride + row * search.row_stride
                while count < groups.corners.shape[1]:
                    if not holes:
                        column = _on_grid(column, keys.phases[frame, 1], keys.step, last_column)
                    bits = 0
                    while holes and not bits and column < right:
                        bits = at_most(load(cover, line + column), bare)
                        column += lowest_bit(bits | 1 << LANES)
                    if column >= right:
                        break
                    top = min(max(row - holes * (keys.size // 4), 0), last_row)
                    left = min(max(column - holes * (keys.size // 3), 0), last_column)
                    corners = groups.corners[tile, count]
                    match(guide, search, found, min(frame, last_frame), top, left, corners)
                    for i in range(groups.patches):
                        if not holes:
                            cover[corners[i]] += 1
                            continue
                        corner, weight = corners[i], 1.0 if i else 1 + keys.least_cover
                        for run in range(len(patch.offsets)):
                            at = corner + patch.offsets[run]
                            store(cover, at, load(cover, at) + weight * load(patch.footprint, run * LANES))
                    count, column = count + 1, column + 1
        groups.counts[tile] = count
