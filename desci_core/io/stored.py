"""What a file holds, known from its headers alone."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import size_text
from desci_core.io.errors import reading
from desci_core.io.limits import MOST_ARRAYS, check_at_once, check_stored

Fetch = Callable[[int, int, int], NDArray[Any]]
"""Given an axis, a start and a stop: that slice of an array."""
Fact = str | tuple[float, ...]

LONGEST_FACT = 8192
REAL_KINDS = "biuf"
SECONDS = {"min": 60, "s": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}


@dataclass(frozen=True, eq=False)
class StoredArray:
    """A picture or a stack of them, still on disk."""

    path: Path
    name: str
    """Empty where the format has no names."""
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Fetch
    axes: str | None = None
    """One letter an axis, as in `Source`, where the format says what they are."""
    frames_last: bool = False
    """The format's habit, as MATLAB's is."""
    members: tuple[Path, ...] = ()
    """For an array made of a folder's files: the file of each frame."""
    cells: tuple[StoredArray, ...] = ()
    """For a stack made of a cell array: its pictures, which can be named too."""

    def read(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        with reading(self.path):
            shape = (*self.shape[:axis], stop - start, *self.shape[axis + 1 :])
            check_at_once(shape, self.dtype.itemsize)
            return self.fetch(axis, start, stop).reshape(shape)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def summary(self) -> str:
        return (
            f"{self.name} ({size_text(self.shape)})" if self.name else f"an array of {size_text(self.shape)}"
        )


@dataclass(eq=False)
class Contents:
    path: Path
    format: str
    arrays: list[StoredArray] = field(default_factory=list)
    facts: dict[str, Fact] = field(default_factory=dict)
    """Texts, numbers and short lists, by their plain names."""
    skipped: list[str] = field(default_factory=list)
    """What is neither, each with the reason."""
    companions: tuple[Path, ...] = ()
    """Other files that belong to it."""
    objects: dict[str, str] = field(default_factory=dict)
    """The class of each MATLAB object, by its plain name. Their values cannot be read."""
    notes: list[str] = field(default_factory=list)
    """On how it was read, where there is another way."""
    warnings: list[str] = field(default_factory=list)
    """Why its pictures may not be a camera's true counts."""
    overfull: bool = False
    """Whether it has more variables than were listed."""

    def add(self, array: StoredArray) -> None:
        """File `array` as a picture, a fact, or neither."""
        size = math.prod(array.shape)
        if array.dtype.kind not in REAL_KINDS or size == 0:
            self.skipped.append(f"{array.summary}: {'not real numbers' if size else 'empty'}")
        elif len(array.lengths) >= 2:
            check_stored(array.shape)
            self.arrays.append(array)
        elif size <= LONGEST_FACT:
            values = array.read(0, 0, array.shape[0])
            self.add_fact(array.name, tuple(values.astype(float).ravel().tolist()))
        else:
            self.skipped.append(f"{array.summary}: a list, not a picture")

    def add_fact(self, name: str, value: Fact) -> None:
        self.facts.setdefault(plain_name(name), value)

    def add_timing(self, exposure: float | None = None, rate: float | None = None) -> None:
        for name, seconds in timing(exposure, rate).items():
            self.add_fact(name, tuple(seconds))

    def add_object(self, name: str, kind: str) -> None:
        self.objects[plain_name(name)] = kind
        self.skipped.append(f"{name}: a MATLAB {kind}, which cannot be read")

    def has_room(self) -> bool:
        """To be asked before each variable."""
        self.overfull = (
            len(self.arrays) >= MOST_ARRAYS or len(self.facts) + len(self.skipped) >= 10 * MOST_ARRAYS
        )
        return not self.overfull


def timing(exposure: object = None, rate: object = None) -> dict[str, Any]:
    """The facts for a camera's exposure in seconds and its frames a second. Headers say 0 for unknown."""
    exposure, rate = (
        float(f"{value:.7g}") if isinstance(value, int | float) and 1e-15 < value < 1e15 else 0.0
        for value in (exposure, rate)
    )
    stated = {"exposure_seconds": exposure, "frame_interval": rate and 1 / rate}
    return {name: [seconds] for name, seconds in stated.items() if seconds}


def cell_name(name: str, number: int, count: int, holds_struct: bool) -> str:
    """A value that is merely wrapped in a cell keeps the cell's name."""
    return f"{name}({number})" if count > 1 or holds_struct else name


def stacked(name: str, cells: list[StoredArray]) -> list[StoredArray]:
    """The arrays of a cell array: as one stack if they are equal pictures, else as they are."""
    if len(cells) < 2 or len({cell.shape for cell in cells}) > 1 or len(cells[0].lengths) != 2:
        return cells
    # Structs in cells have names of their own, which may tell a snapshot from its mask.
    if len({re.sub(r"\(\d+\)", "", cell.name) for cell in cells}) > 1:
        return cells
    first = cells[0]

    def fetch(axis: int, start: int, stop: int) -> NDArray[Any]:
        wanted = cells[start:stop] if axis == 0 else cells
        frames = np.stack([cell.read(0, 0, cell.shape[0]).reshape(first.lengths) for cell in wanted])
        return frames if axis == 0 else sliced(frames, axis, start, stop)

    shape, dtype = (len(cells), *first.lengths), np.result_type(*{cell.dtype for cell in cells})
    return [StoredArray(first.path, name, shape, dtype, fetch, "tyx", cells=tuple(cells))]


def plain_name(name: str) -> str:
    """A variable's own name, in lower case, without the structs or groups around it."""
    return re.split(r"[./]", name)[-1].lower()


def sliced(values: NDArray[Any], axis: int, start: int, stop: int) -> NDArray[Any]:
    return values[(slice(None),) * axis + (slice(start, stop),)]
