"""MAT files of version 4: matrices one after another, each with a header of five numbers."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from desci_core.io.blocks import block_fetch, check_length, numbers_at, read_exactly
from desci_core.io.stored import LONGEST_FACT, Contents, StoredArray

SIGNATURE = (
    rb"(?:[\x00-\x34]\x00{3}.{8}[\x00\x01]\x00{3}[\x02-\x40]\x00{3}"
    rb"|\x00\x00[\x03\x04].{9}\x00{3}[\x00\x01]\x00{3}[\x02-\x40])[A-Za-z]\w{0,62}\x00"
)
_KINDS = ("f8", "f4", "i4", "i2", "u2", "u1")
_TEXT, _SPARSE = 1, 2


def open_mat4(path: Path) -> Contents:
    contents, size, position = Contents(path, "MAT v4"), path.stat().st_size, 0
    with path.open("rb") as file:
        while position < size and contents.has_room():
            order = "<" if numbers_at(file, position, "<I")[0] < 1000 else ">"
            code, rows, columns, imaginary, name_length = numbers_at(file, position, order + "5I")
            precision, kind = divmod(code % 1000, 10)
            if precision >= len(_KINDS) or name_length > 256:
                raise ValueError("a variable has no known type")
            name = read_exactly(file, position + 20, name_length).rstrip(b"\0").decode("latin-1")
            start, dtype, shape = (
                position + 20 + name_length,
                np.dtype(order + _KINDS[precision]),
                (rows, columns),
            )
            check_length(shape, dtype, size - start)
            position = start + rows * columns * dtype.itemsize * (2 if imaginary else 1)
            fetch = block_fetch(lambda: path.open("rb"), start, shape, dtype, fortran=True)
            if imaginary:
                contents.skipped.append(f"{name}: complex numbers")
            elif kind == _SPARSE:
                contents.skipped.append(f"{name}: a sparse matrix; save full({name})")
            elif kind != _TEXT:
                contents.add(StoredArray(path, name, shape, dtype, fetch, frames_last=True))
            elif 0 < rows * columns <= LONGEST_FACT:
                contents.add_fact(name, fetch(0, 0, rows).astype("u1").tobytes().decode("latin-1"))
    return contents
