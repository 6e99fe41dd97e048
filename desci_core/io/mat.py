"""MAT files of version 5 (MATLAB's -v6 and -v7).

SciPy's reader loads a variable whole, before its size can be checked, and can crash on a damaged file. This
one walks the headers in plain Python and reads a long recording a snapshot at a time.
"""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from desci_core.io.blocks import Bytes, Opener, block_fetch, check_length, read_exactly
from desci_core.io.inflater import Inflater
from desci_core.io.limits import DEEPEST, MOST_ARRAYS, check_at_once, check_stored
from desci_core.io.stored import LONGEST_FACT, Contents, StoredArray, cell_name, sliced, stacked

_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC = 1, 2, 4, 5, range(6, 16)
_OPAQUE = 17
_COMPLEX = 0x800
_BEST_DEFLATION = 1040


class _Element(NamedTuple):
    kind: int
    start: int
    length: int
    following: int


def open_mat(path: Path) -> Contents:
    contents, size = Contents(path, "MAT v5"), path.stat().st_size
    with path.open("rb") as file:
        order = "<" if read_exactly(file, 126, 2) == b"IM" else ">"
        plain = _MatWalker(contents, order, file, lambda: path.open("rb"))
        position = _HEADER_BYTES
        while position < size and contents.has_room():
            element = plain.element(position, size)
            if element.kind == _COMPRESSED:
                stream = Inflater(path, element.start, element.length)
                with stream.open(verify=False):
                    walker = _MatWalker(contents, order, stream, stream.open)
                    small = walker.matrix(walker.element(0, _BEST_DEFLATION * element.length))
                _add(contents, small)
                position = element.start + element.length
            else:
                _add(contents, plain.matrix(element))
                position = element.following
    return contents


def _add(contents: Contents, arrays: list[StoredArray]) -> None:
    for array in arrays:
        contents.add(array)


@dataclass
class _MatWalker:
    contents: Contents
    order: str
    file: Bytes
    opener: Opener

    def element(self, position: int, limit: int) -> _Element:
        kind, length = struct.unpack(self.order + "II", read_exactly(self.file, position, 8))
        if kind >> 16:
            return _Element(kind & 0xFFFF, position + 4, min(kind >> 16, 4), position + 8)
        if position + 8 + length > limit:
            raise EOFError(f"a variable promises {length:,} bytes that are not there")
        return _Element(kind, position + 8, length, position + 8 + length + -length % 8)

    def data(self, element: _Element) -> bytes:
        check_at_once((element.length,), 1)
        return read_exactly(self.file, element.start, element.length)

    def dtype(self, element: _Element) -> np.dtype[Any]:
        if element.kind not in _NUMBERS:
            raise ValueError("a variable has no known type")
        return np.dtype(self.order + _NUMBERS[element.kind])

    def numbers(self, element: _Element) -> NDArray[Any]:
        return np.frombuffer(self.data(element), self.dtype(element))

    def matrix(self, whole: _Element, name: str | None = None, depth: int = 0) -> list[StoredArray]:
        """The numeric arrays in one variable. Texts go straight to the facts."""
        if whole.kind != _MATRIX:
            raise ValueError("a variable has no known type")
        if whole.length == 0 or depth > DEEPEST:
            return []
        limit = whole.start + whole.length
        head = self.element(whole.start, limit)
        flags = int(self.numbers(head)[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, _SPARSE, *_NUMERIC):
            self.object(name, kind, head.following, limit)
            return []
        sizes = self.element(head.following, limit)
        shape = tuple(self.numbers(sizes).tolist())
        if not 2 <= len(shape) <= 32 or min(shape) < 0:
            raise ValueError("a variable has no valid size")
        label = self.element(sizes.following, limit)
        name = name or self.data(label).decode("utf-8", "replace")
        # The nameless variable at the end holds MATLAB's own objects.
        if not name or 0 in shape:
            return []
        if kind in (_CELL, _STRUCT):
            return self.members(name, kind, math.prod(shape), label.following, limit, depth)
        body = self.element(label.following, limit)
        if flags & _COMPLEX:
            self.contents.skipped.append(f"{name}: complex numbers")
        elif kind == _CHAR:
            self.text(name, body)
        elif kind == _SPARSE:
            return [self.sparse(name, shape, body, limit)]
        else:
            dtype = self.dtype(body)
            check_length(shape, dtype, body.length)
            if math.prod(shape) * dtype.itemsize != body.length:
                raise ValueError("a variable's size and its data disagree")
            fetch = block_fetch(self.opener, body.start, shape, dtype, fortran=True)
            return [StoredArray(self.contents.path, name, shape, dtype, fetch, frames_last=True)]
        return []

    def text(self, name: str, body: _Element) -> None:
        wide = "utf-16-le" if self.order == "<" else "utf-16-be"
        if body.length <= 64 * LONGEST_FACT:
            self.contents.add_fact(
                name, self.data(body).decode(wide if body.kind in (4, 17) else "utf-8", "replace")
            )

    def members(
        self, name: str, kind: int, count: int, position: int, limit: int, depth: int
    ) -> list[StoredArray]:
        fields = [""]
        if kind == _STRUCT:
            widths = self.element(position, limit)
            width, names = int(self.numbers(widths)[0]), self.element(widths.following, limit)
            packed, position = self.data(names), names.following
            starts = range(0, len(packed), max(width, 1))
            fields = ["." + packed[i : i + width].split(b"\0")[0].decode("utf-8", "replace") for i in starts]
        if count * max(len(fields), 1) > MOST_ARRAYS:
            self.contents.skipped.append(f"{name}: more than {MOST_ARRAYS} parts")
            return []
        arrays = []
        for number in range(1, count + 1):
            for field in fields:
                element = self.element(position, limit)
                own = cell_name(name, number, count, kind == _CELL and self.class_of(element) == _STRUCT)
                arrays += self.matrix(element, own + field, depth + 1)
                position = element.following
        return stacked(name, arrays) if kind == _CELL and len(arrays) == count else arrays

    def class_of(self, whole: _Element) -> int | None:
        limit = whole.start + whole.length
        return int(self.numbers(self.element(whole.start, limit))[0]) & 0xFF if whole.length else None

    def object(self, name: str | None, kind: int, position: int, limit: int) -> None:
        """The newer objects, such as strings and tables, have no size; their class follows their name."""
        label = self.element(position if kind == _OPAQUE else self.element(position, limit).following, limit)
        what = b"object"
        if kind == _OPAQUE:
            what = self.data(self.element(self.element(label.following, limit).following, limit))
        name = name or self.data(label).decode("utf-8", "replace")
        self.contents.add_object(name, what.decode("utf-8", "replace"))

    def sparse(self, name: str, shape: tuple[int, ...], rows: _Element, limit: int) -> StoredArray:
        check_stored(shape)
        starts = self.element(rows.following, limit)
        body = self.element(starts.following, limit)
        row_of, counts = self.numbers(rows), np.diff(self.numbers(starts))
        used = int(counts.sum())
        # MATLAB labels the one-byte values of a logical matrix as doubles.
        values = np.ones(used) if body.length < used * self.dtype(body).itemsize else self.numbers(body)

        def fetch(axis: int, start: int, stop: int) -> NDArray[Any]:
            check_at_once(shape)
            if counts.min() < 0 or used > len(row_of):
                raise ValueError("a sparse matrix has no valid index")
            dense = np.zeros(shape, np.float32)
            dense[row_of[:used], np.repeat(np.arange(shape[1]), counts)] = values[:used]
            return sliced(dense, axis, start, stop)

        return StoredArray(self.contents.path, name, shape, np.dtype("f4"), fetch, frames_last=True)
