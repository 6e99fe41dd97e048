"""Arrays that lie in one run of bytes. They are read, never mapped: a mapped file that shrinks kills us."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from desci_core.io.limits import check_at_once, check_stored
from desci_core.io.stored import Fetch, StoredArray, sliced

_CHUNK_BYTES = 2**24


class Bytes(Protocol):
    def seek(self, offset: int, /) -> object: ...
    def read(self, length: int, /) -> bytes: ...


Opener = Callable[[], AbstractContextManager[Bytes]]


def read_exactly(file: Bytes, offset: int, length: int) -> bytes:
    file.seek(offset)
    data = file.read(length)
    if len(data) < length:
        raise EOFError("the data ends early")
    return data


def numbers_at(file: Bytes, offset: int, layout: str) -> tuple[Any, ...]:
    """`layout` is in the notation of `struct`."""
    return struct.unpack(layout, read_exactly(file, offset, struct.calcsize(layout)))


def block_fetch(
    opener: Opener, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], *, fortran: bool = False
) -> Fetch:
    """Any slice is read with little more memory than it takes itself."""
    layout = shape[::-1] if fortran else shape
    slab_bytes = math.prod(layout[1:]) * dtype.itemsize

    def slabs(file: Bytes, start: int, stop: int) -> NDArray[Any]:
        check_at_once((stop - start, *layout[1:]), dtype.itemsize)
        data = read_exactly(file, offset + start * slab_bytes, (stop - start) * slab_bytes)
        return np.frombuffer(data, dtype).reshape(stop - start, *layout[1:])

    def fetch(axis: int, start: int, stop: int) -> NDArray[Any]:
        axis = len(shape) - 1 - axis if fortran else axis
        with opener() as file:
            if axis == 0:
                values = slabs(file, start, stop)
            else:
                stride = max(1, _CHUNK_BYTES // slab_bytes)
                chunks = (slabs(file, i, min(i + stride, layout[0])) for i in range(0, layout[0], stride))
                values = np.concatenate([sliced(chunk, axis, start, stop).copy() for chunk in chunks])
        return values.T if fortran else values

    return fetch


def check_length(shape: tuple[int, ...], dtype: np.dtype[Any], available: int) -> None:
    check_stored(shape)
    if min(shape, default=0) < 0:
        raise ValueError("its header gives a negative size")
    if (needed := math.prod(shape) * dtype.itemsize) > available:
        raise EOFError(f"its header promises {needed:,} bytes of data, and {max(available, 0):,} follow")


def block_array(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], axes: str | None, name: str = ""
) -> StoredArray:
    """An array in C order, `offset` bytes into a plain file."""
    check_length(shape, dtype, path.stat().st_size - offset)
    fetch = block_fetch(lambda: path.open("rb"), offset, shape, dtype)
    return StoredArray(path, name, shape, dtype, fetch, axes)
