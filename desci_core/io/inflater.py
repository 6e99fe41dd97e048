"""Random access to a zlib stream inside a file, without holding what it inflates to."""

from __future__ import annotations

import threading
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

_PIECE = 2**16
_BOOKMARK_EVERY = 2**22


class Inflater:
    def __init__(self, path: Path, start: int, length: int) -> None:
        self._path, self._end = path, start + length
        self._lock = threading.Lock()
        self._verified = False
        # Each bookmark: the inflated position, the position in the file, and zlib's state there.
        self._bookmarks: list[tuple[int, int, Any]] = [(0, start, zlib.decompressobj())]
        self._resume(0)
        self._position = 0
        self._file: BinaryIO

    @contextmanager
    def open(self, *, verify: bool = True) -> Iterator[Inflater]:
        """With `verify`, the checksum at the stream's end is tested first, once."""
        with self._lock, self._path.open("rb") as self._file:
            try:
                while verify and not self._verified and not self._state.eof:
                    self._advance()
                self._verified |= verify
                yield self
            except BaseException:
                self._resume(0)
                raise

    def seek(self, offset: int, /) -> None:
        self._position = offset
        nearest = bisect_right(self._bookmarks, offset, key=lambda bookmark: bookmark[0]) - 1
        if offset < self._inflated - len(self._piece) or self._bookmarks[nearest][0] > self._inflated:
            self._resume(nearest)

    def read(self, length: int, /) -> bytes:
        pieces, stop = [], self._position + length
        while self._position < stop:
            if self._position < self._inflated:
                first = self._inflated - len(self._piece)
                pieces.append(self._piece[self._position - first : stop - first])
                self._position += len(pieces[-1])
            elif self._state.eof:
                break
            else:
                self._advance()
        return b"".join(pieces)

    def _resume(self, bookmark: int) -> None:
        self._inflated, self._consumed, state = self._bookmarks[bookmark]
        self._state, self._piece = state.copy(), b""

    def _advance(self) -> None:
        self._file.seek(self._consumed)
        packed = self._file.read(min(_PIECE, self._end - self._consumed))
        self._piece = self._state.decompress(packed, _PIECE)
        if not (packed or self._piece or self._state.eof):
            raise EOFError("the compressed data ends early")
        self._consumed += len(packed) - len(self._state.unconsumed_tail)
        self._inflated += len(self._piece)
        if self._inflated >= self._bookmarks[-1][0] + _BOOKMARK_EVERY:
            self._bookmarks.append((self._inflated, self._consumed, self._state.copy()))
