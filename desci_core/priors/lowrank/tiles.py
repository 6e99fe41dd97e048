"""Cutting a cube into tiles that threads can work on without private copies of the sums."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from desci_core.kernels.records import LANES
from desci_core.priors.lowrank.layout import Offsets
from desci_core.priors.lowrank.shapes import GroupShape

_LEAST_SIDE = 40


@dataclass(frozen=True)
class Tiling:
    """Tiles whose groups can touch the same voxel always run in the same order, so sums round alike."""

    boxes: Offsets
    """For each tile, the start and end of its frames, rows and columns."""
    after: NDArray[np.int32]
    """For each tile, the neighbours that go before it, padded with −1."""

    @classmethod
    def of(cls, cube_shape: tuple[int, int, int], shape: GroupShape) -> Tiling:
        # A tile is as wide as its two neighbours reach into it. A hole's key starts a third of a patch early.
        side = max(2 * shape.radius + shape.size + shape.size // 3, _LEAST_SIDE)
        least = (max(2 * (shape.frames + shape.depth), 8), side, side + LANES)
        spans = [_spans(length, each) for length, each in zip(cube_shape, least, strict=True)]
        cells = sorted(product(*(range(len(axis)) for axis in spans)), key=_turn)
        order = {cell: index for index, cell in enumerate(cells)}
        boxes = [[edge for axis, i in zip(spans, cell, strict=True) for edge in axis[i]] for cell in cells]
        after = [
            [
                order[near]
                for near in product(*((i - 1, i, i + 1) for i in cell))
                if order.get(near, index) < index
            ]
            for index, cell in enumerate(cells)
        ]
        most = max(map(len, after))
        table = np.array([earlier + [-1] * (most - len(earlier)) for earlier in after], np.int32)
        return cls(np.array(boxes, np.int64), table)


def _spans(length: int, least: int) -> list[tuple[int, int]]:
    count = max(length // least, 1)
    return list(pairwise(length * i // count for i in range(count + 1)))


def _turn(cell: tuple[int, ...]) -> tuple[int, ...]:
    """As the colours of a chessboard: tiles of one colour never touch."""
    return tuple(index % 2 for index in cell)
