"""PGM and PPM. Pillow would stretch a 12-bit file to 16 bits; here the counts stay as they are."""

from __future__ import annotations

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from desci_core.io.blocks import block_array
from desci_core.io.stored import Contents, StoredArray, sliced

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d{1,12})") * 3 + rb"\s")


def open_pnm(path: Path) -> Contents:
    with path.open("rb") as file:
        header = _HEADER.match(file.read(2**16))
    if header is None:
        raise ValueError("its header is incomplete")
    kind, columns, rows, peak = map(int, header.groups())
    shape, axes = ((rows, columns), "yx") if kind in (2, 5) else ((rows, columns, 3), "yxc")
    dtype = np.dtype("u1" if peak < 256 else ">u2")
    contents = Contents(path, "PGM" if kind in (2, 5) else "PPM")
    if kind >= 5:
        # A header that ends in CR LF leaves one byte over.
        spare = path.stat().st_size - header.end() - math.prod(shape) * dtype.itemsize
        start = header.end() + (spare == 1 and header[0].endswith(b"\r"))
        contents.add(block_array(path, start, shape, dtype, axes))
    else:
        words = re.sub(rb"#[^\r\n]*", b"", path.read_bytes()[header.end() :]).split()
        if len(words) != math.prod(shape):
            raise EOFError(f"its header promises {math.prod(shape):,} values, and {len(words):,} follow")
        values = np.array([int(word) for word in words], dtype).reshape(shape)
        contents.add(StoredArray(path, "", shape, dtype, partial(sliced, values), axes))
    return contents
