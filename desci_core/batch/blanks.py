"""A file that is made at its full length, and filled afterwards, ends in zeros until it is finished."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from pathlib import Path

# Fewer zero bytes than this are just a few black pixels.
SHORTEST_BLANK = 64
_BLOCK = 2**14


@dataclass(frozen=True)
class Blank:
    """The zero bytes at the end of a file."""

    start: int
    length: int
    checksum: int
    """Of the last that was written, by which the file is known again."""

    @classmethod
    def of(cls, path: Path, size: int) -> Blank:
        with path.open("rb") as file:
            start, written = size, b""
            while start and not written:
                end, start = start, max(start - _BLOCK, 0)
                file.seek(start)
                written = file.read(end - start).rstrip(b"\0")
        start += len(written)
        return cls(start, size - start, _checksum_before(path, start))

    def is_being_filled(self, path: Path) -> bool:
        """Whether writing has gone on from where it stood. A new picture under the old name is not that."""
        added = _read(path, self.start, self.start + min(self.length, _BLOCK))
        return bool(added.strip(b"\0")) and _checksum_before(path, self.start) == self.checksum


def _checksum_before(path: Path, end: int) -> int:
    return zlib.crc32(_read(path, max(end - _BLOCK, 0), end))


def _read(path: Path, start: int, end: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(end - start)
