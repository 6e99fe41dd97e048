"""Arrays in the memory of others that are no longer used.

The system clears fresh memory page by page, which takes as long as a pass of a kernel over it.
"""

from __future__ import annotations

import math
import weakref
from collections import deque

import numpy as np

from desci_core.arrays import Floats

_SPARES = 2
_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """It starts on a cache line, so that no vector in a padded row lies across two."""
    block = np.zeros(math.prod(shape) + _CACHE_LINE // 4, np.float32)
    return block[-block.ctypes.data % _CACHE_LINE // 4 :][: math.prod(shape)].reshape(shape)


def _recycle(spare: weakref.ref[deque[Floats]], block: Floats) -> None:
    if (blocks := spare()) is not None:
        blocks.append(block)


class Buffers:
    def __init__(self) -> None:
        self._spare: dict[int, deque[Floats]] = {}

    def empty(self, shape: tuple[int, ...]) -> Floats:
        size = math.prod(shape)
        spare = self._spare.setdefault(size, deque(maxlen=_SPARES))
        try:
            block = spare.pop()
        except IndexError:
            block = aligned_zeros(size)
        # Views of `array` keep it alive, as they would not if it were itself a view of `block`.
        array = np.frombuffer(block.data, np.float32)
        weakref.finalize(array, _recycle, weakref.ref(spare), block).atexit = False
        return array.reshape(shape)

    def clear(self) -> None:
        self._spare.clear()
