"""HDF5, and MAT v7.3, which is HDF5 with every array's axes reversed. Runs in the child of `isolation`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from desci_core.io.errors import unsupported
from desci_core.io.isolation import ArrayEntry, Description
from desci_core.io.limits import DEEPEST, MOST_ARRAYS, check_stored
from desci_core.io.stored import LONGEST_FACT, REAL_KINDS, cell_name

_MATLAB_PLAIN = re.compile(r"double|single|logical|u?int\d+|char|cell|struct|canonical empty|")
_Route = list[str | int]
"""Names in groups and places in lists of references. Asking for a cell's path searches the whole file."""


def _is_matlab(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6) == b"MATLAB"


def _class_of(item: Any) -> str:
    return str(np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item())


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


class _Hdf5Walker:
    def __init__(self, matlab: bool) -> None:
        self.matlab, self.visits = matlab, 0
        self.found = Description(
            format="MAT v7.3" if matlab else "HDF5",
            arrays=[],
            facts={},
            skipped=[],
            objects={},
            frames_last=matlab,
        )

    def has_room(self) -> bool:
        # Cells may refer to one another, so visits are counted as well as arrays.
        self.visits += 1
        self.found["overfull"] = len(self.found["arrays"]) >= MOST_ARRAYS or self.visits > 10 * MOST_ARRAYS
        return not self.found["overfull"]

    def skip(self, name: str, reason: str) -> None:
        self.found["skipped"].append(f"{name}: {reason}")

    def note(self, name: str, value: Any) -> None:
        values = np.asarray(value)
        if values.dtype.kind in REAL_KINDS and 0 < values.size <= LONGEST_FACT:
            self.found["facts"][name] = values.astype(float).ravel().tolist()
        elif values.size == 1 and isinstance(text := values.item(), str | bytes):
            self.found["facts"][name] = text if isinstance(text, str) else text.decode("utf-8", "replace")

    def plain(self, name: str, item: Any) -> bool | None:
        """True ends the walk."""
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            if not self.has_room():
                return True
            self.variable(name, item, [name])
        return None

    def variable(self, name: str, item: Any, route: _Route) -> None:
        if len(route) > 2 * DEEPEST or (self.matlab and not self.has_room()):
            return
        kind = _class_of(item)
        if "MATLAB_object_decode" in item.attrs or not _MATLAB_PLAIN.fullmatch(kind):
            self.found["objects"][name] = kind or "object"
        elif "MATLAB_sparse" in item.attrs:
            self.skip(name, f"a sparse matrix; save full({name})")
        elif isinstance(item, h5py.Group):
            self.struct(name, item, route)
        elif not item.size or "MATLAB_empty" in item.attrs:
            self.skip(name, "empty")
        elif self.matlab and _holds_references(item):
            self.cells(name, item, route)
        elif kind == "char":
            if item.size <= 64 * LONGEST_FACT:
                self.found["facts"][name] = item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        elif item.size <= LONGEST_FACT and sum(length > 1 for length in item.shape) < 2:
            self.note(name, item[()])
        else:
            self.array(name, item, route)

    def array(self, name: str, item: Any, route: _Route) -> None:
        if item.dtype.kind not in REAL_KINDS:
            return self.skip(name, "not real numbers")
        check_stored(item.shape)
        shape = list(item.shape[::-1] if self.matlab else item.shape)
        if not (item.is_virtual or item.id.get_storage_size()):
            return self.skip(name, f"it claims {'×'.join(map(str, shape))} values, but none were written")
        self.found["arrays"].append(ArrayEntry(name=name, shape=shape, dtype=item.dtype.str, key=route))

    def referred(self, name: str, item: Any) -> list[Any]:
        if item.size > MOST_ARRAYS:
            self.skip(name, f"more than {MOST_ARRAYS} parts")
            return []
        file = item.file
        return [file[reference] for reference in item[()].ravel()]

    def struct(self, name: str, group: Any, route: _Route) -> None:
        fields = {field: item for field, item in group.items() if item is not None}
        # In an array of structs, each field is a list of references with no class of its own.
        if not all(_holds_references(item) and not _class_of(item) for item in fields.values()):
            for field, item in fields.items():
                self.variable(f"{name}.{field}", item, [*route, field])
            return
        structs = list(zip(*(self.referred(name, item) for item in fields.values()), strict=True))
        for place, values in enumerate(structs):
            own = cell_name(name, place + 1, len(structs), False)
            for field, value in zip(fields, values, strict=True):
                self.variable(f"{own}.{field}", value, [*route, field, place])

    def cells(self, name: str, item: Any, route: _Route) -> None:
        cells, before = self.referred(name, item), len(self.found["arrays"])
        for number, cell in enumerate(cells, 1):
            own = cell_name(name, number, len(cells), isinstance(cell, h5py.Group))
            self.variable(own, cell, [*route, number - 1])
        if len(self.found["arrays"]) - before == len(cells):
            for entry in self.found["arrays"][before:]:
                entry["cell"] = name


def describe(path: Path) -> Description:
    walker = _Hdf5Walker(_is_matlab(path))
    with h5py.File(path, "r", locking=False) as file:
        if walker.matlab:
            for name in file:
                if not name.startswith("#"):
                    walker.variable(name, file[name], [name])
        else:
            file.visititems(walker.plain)
        for name, value in file.attrs.items():
            walker.note(name, value)
    return walker.found


def fetch(path: Path, route: _Route, axis: int, start: int, stop: int) -> NDArray[Any]:
    matlab = _is_matlab(path)
    with h5py.File(path, "r", locking=False) as file:
        dataset = file
        for step in route:
            dataset = (
                dataset[step]
                if isinstance(step, str)
                else file[dataset[np.unravel_index(step, dataset.shape)]]
            )
        axis = dataset.ndim - 1 - axis if matlab else axis
        try:
            values: NDArray[Any] = dataset[(slice(None),) * axis + (slice(start, stop),)]
        except OSError:
            stored = dataset.id.get_create_plist()
            if all(h5py.h5z.filter_avail(stored.get_filter(k)[0]) for k in range(stored.get_nfilters())):
                raise
            raise unsupported("compressed with an HDF5 plug-in", "Save it plain or with gzip.") from None
    return values.T if matlab else values
