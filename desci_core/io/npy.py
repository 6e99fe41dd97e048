"""NPY and NPZ. Python objects in them are never unpickled."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from desci_core.io.blocks import Opener, block_fetch, check_length
from desci_core.io.stored import LONGEST_FACT, Contents, StoredArray

_LONGEST_HEADER = 2**20


def open_npy(path: Path) -> Contents:
    contents = Contents(path, "NPY")
    with path.open("rb") as file:
        _add(contents, "", file, path.stat().st_size, lambda: path.open("rb"))
    return contents


def open_npz(path: Path) -> Contents:
    contents = Contents(path, "NPZ")
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not contents.has_room():
                break
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    name = member.filename.removesuffix(".npy")
                    _add(contents, name, file, member.file_size, _opener(path, member.filename))
            else:
                contents.skipped.append(f"{member.filename}: not a NumPy array; unpack the archive")
    return contents


def _opener(path: Path, member: str) -> Opener:
    verified = False

    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        nonlocal verified
        with zipfile.ZipFile(path) as archive:
            # zipfile tests the checksum only on reaching the member's end.
            with archive.open(member) as file:
                while not verified and file.read(2**20):
                    pass
            verified = True
            with archive.open(member) as file:
                yield file

    return opened


def _add(contents: Contents, name: str, file: IO[bytes], length: int, opener: Opener) -> None:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    # NumPy makes room for as long a header as the file claims, which may be gigabytes.
    place, header = file.tell(), int.from_bytes(file.read(2 if old else 4), "little")
    if header > min(length, _LONGEST_HEADER):
        raise EOFError("its header is incomplete")
    file.seek(place)
    shape, fortran, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)
    if dtype.hasobject:
        contents.skipped.append(f"{name or 'the array'}: pickled Python objects, which are never loaded")
        return
    shape, start = shape or (1,), file.tell()
    check_length(shape, dtype, length - start)
    fetch = block_fetch(opener, start, shape, dtype, fortran=fortran)
    if dtype.kind in "SU" and shape == (1,) and 0 < dtype.itemsize <= LONGEST_FACT:
        text = fetch(0, 0, 1)[0]
        contents.add_fact(name, text.decode("utf-8", "replace") if isinstance(text, bytes) else str(text))
    else:
        contents.add(StoredArray(contents.path, name, shape, dtype, fetch))
