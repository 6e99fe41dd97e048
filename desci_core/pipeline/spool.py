"""Arrays kept on disk and read a frame at a time, so that memory does not grow with a recording."""

from __future__ import annotations

import math
import tempfile
import threading
import weakref
from typing import Any, Protocol

import numpy as np

from desci_core.arrays import Floats
from desci_core.io.atomic import PathName, write_failure


class LazyArray(Protocol):
    """A NumPy array, or something that reads one from disk: `stack[i]` in part, `np.asarray` in full."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: int, /) -> Any: ...

    def __array__(self) -> Any: ...


class Spool:
    """A nameless temporary file. It goes with the last array in it, and with the process however that ends.

    It is read, not mapped: mapped pages would count as the process's memory.
    """

    def __init__(self, folder: PathName | None = None) -> None:
        self._folder = folder or tempfile.gettempdir()
        try:
            self._file = tempfile.TemporaryFile(dir=self._folder, suffix=".part", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise write_failure(self._folder, error) from error
        self._lock = threading.Lock()
        self._size = 0
        weakref.finalize(self, self._file.close)

    def add(self, stack: LazyArray) -> LazyArray:
        """Store `stack` as float32. Only one thread may add; any may read meanwhile."""
        start = self._size
        for index in range(stack.shape[0]) if len(stack.shape) > 2 else (None,):
            piece = np.ascontiguousarray(stack if index is None else stack[index], dtype=np.float32)
            rest = piece.data.cast("B")
            with self._lock:
                try:
                    self._file.seek(self._size)
                    while rest:
                        rest = rest[self._file.write(rest) :]
                except OSError as error:
                    raise write_failure(self._folder, error) from error
                self._size += piece.nbytes
        return _Spooled(self, start, tuple(stack.shape))

    def read(self, start: int, shape: tuple[int, ...]) -> Floats:
        values = np.empty(shape, np.float32)
        rest = values.data.cast("B")
        with self._lock:
            self._file.seek(start)
            while rest:
                rest = rest[self._file.readinto(rest) :]
        return values


class _Spooled:
    def __init__(self, spool: Spool, start: int, shape: tuple[int, ...]) -> None:
        self._spool, self._start, self.shape = spool, start, shape

    def __getitem__(self, index: int) -> Floats:
        index = range(self.shape[0])[index]
        return self._spool.read(self._start + 4 * index * math.prod(self.shape[1:]), self.shape[1:])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._spool.read(self._start, self.shape)
