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
from desci_core.io.limits import check_at_once, check_stored

Fetch = Callable[[int, int, int], NDArray[Any]]
"""Given an axis, a start and a stop: that slice of an array."""
Fact = str | tuple[float, ...]

LONGEST_FACT = 8192
REAL_KINDS = "biuf"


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


def plain_name(name: str) -> str:
    """A variable's own name, in lower case, without the structs or groups around it."""
    return re.split(r"[./]", name)[-1].lower()


def sliced(values: NDArray[Any], axis: int, start: int, stop: int) -> NDArray[Any]:
    return values[(slice(None),) * axis + (slice(start, stop),)]
