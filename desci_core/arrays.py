"""Array types and the rectangle that every layer shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from desci_core.errors import InputError

Floats = NDArray[np.float32]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int32]


def plain(array: np.ndarray) -> Floats:
    """As kernels take it: float32, contiguous and writable. numba would compile anew for any other kind."""
    flags = array.flags
    return (
        array
        if flags.c_contiguous and flags.writeable and array.dtype == np.float32
        else np.array(array, np.float32, order="C")
    )


def size_text(shape: tuple[int, ...]) -> str:
    return "×".join(str(length) for length in shape)


@dataclass(frozen=True)
class Region:
    """A rectangle of pixels. `top` and `left` count from 0."""

    top: int
    left: int
    height: int
    width: int

    @property
    def rows(self) -> slice:
        return slice(self.top, self.top + self.height)

    @property
    def columns(self) -> slice:
        return slice(self.left, self.left + self.width)

    def grown(self, side: int, rows: int, columns: int) -> Region:
        """To at least `side` both ways, as far as a picture of that size allows."""
        self.check_inside(rows, columns)
        height, width = min(max(self.height, side), rows), min(max(self.width, side), columns)
        top = min(max(self.top - (height - self.height) // 2, 0), rows - height)
        left = min(max(self.left - (width - self.width) // 2, 0), columns - width)
        return Region(top, left, height, width)

    def check_inside(self, rows: int, columns: int) -> None:
        if not (
            0 <= self.top < self.top + self.height <= rows
            and 0 <= self.left < self.left + self.width <= columns
        ):
            raise InputError(
                f"The region of {self.height}×{self.width} pixels at row {self.top}, column {self.left} "
                f"does not lie inside the {rows}×{columns} picture.",
                "Choose a region within it.",
                field="crop",
            )
