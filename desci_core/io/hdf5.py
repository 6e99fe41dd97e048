"""HDF5, and MAT v7.3, which is HDF5 with every array's axes reversed. Runs in the child of `isolation`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from desci_core.io.isolation import Description, Entry
from desci_core.io.limits import MOST_ARRAYS, check_stored
from desci_core.io.stored import LONGEST_FACT, REAL_KINDS

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def _is_matlab(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6) == b"MATLAB"


def describe(path: Path) -> Description:
    matlab = _is_matlab(path)
    arrays: list[Entry] = []
    facts: dict[str, str | list[float]] = {}
    skipped: list[str] = []

    def note(name: str, value: Any) -> None:
        values = np.asarray(value)
        if values.dtype.kind in REAL_KINDS and 0 < values.size <= LONGEST_FACT:
            facts[name] = values.astype(float).ravel().tolist()
        elif values.size == 1 and isinstance(text := values.item(), str | bytes):
            facts[name] = text if isinstance(text, str) else text.decode("utf-8", "replace")

    def visit(name: str, item: Any) -> None:
        kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
        if not isinstance(item, h5py.Dataset):
            if "MATLAB_sparse" in item.attrs:
                skipped.append(f"{name}: a sparse matrix; save full({name})")
        elif item.dtype.kind == "O" and matlab:
            if kind == "cell":
                for number, reference in enumerate(item[()].ravel()[:MOST_ARRAYS], 1):
                    if isinstance(cell := item.file[reference], h5py.Dataset) and cell.dtype.kind != "O":
                        visit(f"{name}({number})", cell)
        elif not item.size or "MATLAB_empty" in item.attrs:
            skipped.append(f"{name}: empty")
        elif kind == "char" and item.size <= 64 * LONGEST_FACT:
            facts[name] = item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        elif item.size <= LONGEST_FACT and sum(length > 1 for length in item.shape) < 2:
            note(name, item[()])
        elif item.dtype.kind not in REAL_KINDS or not kind.startswith(_MATLAB_NUMBERS):
            skipped.append(f"{name}: not real numbers")
        else:
            check_stored(item.shape)
            shape = list(item.shape[::-1] if matlab else item.shape)
            if item.is_virtual or item.id.get_storage_size():
                arrays.append(Entry(name=name, shape=shape, dtype=item.dtype.str, key=item.name))
            else:
                skipped.append(f"{name}: it claims {'×'.join(map(str, shape))} values, but none were written")

    def walk(name: str, item: Any) -> bool | None:
        if not name.startswith("#"):
            visit(name.replace("/", ".") if matlab else name, item)
        return True if len(arrays) >= MOST_ARRAYS else None

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(walk)
        for name, value in file.attrs.items():
            note(name, value)
    name = "MAT v7.3" if matlab else "HDF5"
    return Description(format=name, arrays=arrays, facts=facts, skipped=skipped, frames_last=matlab)


def fetch(path: Path, key: str, axis: int, start: int, stop: int) -> NDArray[Any]:
    matlab = _is_matlab(path)
    with h5py.File(path, "r", locking=False) as file:
        dataset = file[key]
        axis = dataset.ndim - 1 - axis if matlab else axis
        values: NDArray[Any] = dataset[(slice(None),) * axis + (slice(start, stop),)]
    return values.T if matlab else values
