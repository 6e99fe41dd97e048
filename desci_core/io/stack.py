"""A stored array seen as frames of rows × columns, whatever order its axes were saved in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError
from desci_core.io.errors import reading
from desci_core.io.limits import check_frame
from desci_core.io.stored import StoredArray

_ORDER = "styxc"
_LAYOUTS = {
    2: ("yx",),
    3: ("tyx", "yxt"),
    4: ("tyxc", "tcyx", "styx", "yxct", "yxtc", "yxts", "syxt"),
    5: ("styxc", "yxcts"),
}


@dataclass(frozen=True, eq=False)
class Stack:
    array: StoredArray
    axes: str
    """A letter for each axis of the array, or for each that is longer than 1."""

    def __post_init__(self) -> None:
        if len(self.axes) not in (len(self.array.shape), len(self.array.lengths)):
            cause = f"The axes {self.axes!r} do not suit an array of {size_text(self.array.shape)}."
            raise InputError(cause, "Give one letter an axis.", file=self.array.path)
        if self.length("c") not in (1, 3, 4):
            cause = f"An axis of length {self.length('c')} cannot be colour."
            raise InputError(cause, "Mark it as frames, with t.", file=self.array.path)

    @property
    def _places(self) -> dict[str, int]:
        shape = self.array.shape
        places = [place for place, length in enumerate(shape) if length != 1 or len(self.axes) == len(shape)]
        return dict(zip(self.axes, places, strict=True))

    def length(self, letter: str) -> int:
        return self.array.shape[self._places[letter]] if letter in self.axes else 1

    def __len__(self) -> int:
        return self.length("s") * self.length("t")

    @property
    def size(self) -> tuple[int, int]:
        return self.length("y"), self.length("x")

    @property
    def coloured(self) -> bool:
        return self.length("c") > 1

    @property
    def natural(self) -> bool:
        """Whether rows and columns are its two longest axes, as they nearly always are."""
        return max(map(self.length, "stc")) < min(self.size)

    def read(self, start: int = 0, stop: int | None = None) -> Floats:
        """Frames as (frames, rows, columns), with a last axis of 3 if `coloured`."""
        stop = len(self) if stop is None else stop
        with reading(self.array.path):
            check_frame(*self.size)
        places, each = self._places, self.length("t")
        if "s" in places:
            first = start // each
            values = self.array.read(places["s"], first, math.ceil(stop / each))
            start, stop = start - first * each, stop - first * each
        elif "t" in places:
            values, start, stop = self.array.read(places["t"], start, stop), 0, stop - start
        else:
            values = self.array.read(0, 0, self.array.shape[0])
        order = [places[letter] for letter in _ORDER if letter in places]
        values = values.transpose(*order, *(place for place in range(values.ndim) if place not in order))
        frames = values.reshape(-1, *self.size, self.length("c"))[start:stop]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.array(frames[..., :3] if self.coloured else frames[..., 0], np.float32, order="C")

    def read_grey(self, start: int = 0, stop: int | None = None) -> Floats:
        """As `read`, for what must be grey even if it was saved as RGB."""
        frames = self.read(start, stop)
        grey = as_grey(frames) if self.coloured else frames
        if grey is None:
            raise InputError(
                "This is a colour picture, with three different channels.",
                "Save the sensor's own grey or mosaic picture, before any demosaicing. "
                "If the channels are separate frames, add :axes=yxt to the name.",
                file=self.array.members[start] if self.array.members else self.array.path,
            )
        return grey


def as_grey(frames: NDArray[Any]) -> NDArray[Any] | None:
    """The one picture in RGB frames whose channels are equal, or all dark but one."""
    channels = [frames[..., channel] for channel in range(3)]
    lit = [channel for channel in channels if channel.any()] or channels
    if len(lit) != 2 and all(np.array_equal(lit[0], other, equal_nan=True) for other in lit[1:]):
        return np.ascontiguousarray(lit[0])
    return None


def readings(array: StoredArray, axes: str | None = None, *, peek: bool = True) -> list[Stack]:
    """The ways to see `array` as frames, the likeliest first. `axes` leaves only that one.

    Without `peek`, no pixel is read, and grey that was saved as RGB passes for three frames.
    """
    if axes := axes or array.axes:
        return [Stack(array, axes)]
    lengths = array.lengths
    if len(lengths) not in _LAYOUTS:
        cause = f"An array of {size_text(array.shape)} has too many axes."
        raise InputError(cause, "Save rows, columns and frames.", file=array.path)
    if peek and _is_grey_as_rgb(array):
        return [Stack(array, "yxc")]
    layouts = [
        layout
        for layout in _LAYOUTS[len(lengths)]
        if "c" not in layout or lengths[layout.index("c")] in ((3, 4) if layout == "tyxc" else (3,))
    ]
    if not layouts:
        cause = f"An array of {size_text(array.shape)} has five axes, and none for colour."
        raise InputError(cause, "Save rows, columns and frames.", file=array.path)
    stacks = [Stack(array, layout) for layout in layouts]
    return sorted(
        stacks, key=lambda stack: (not stack.natural, stack.axes.startswith("y") != array.frames_last)
    )


def _is_grey_as_rgb(array: StoredArray) -> bool:
    if len(array.shape) != 3 or array.shape[2] != 3 or min(array.shape[:2]) <= 3:
        return False
    pixels = array.read(2, 0, 3)
    return all(np.array_equal(pixels[..., 0], pixels[..., other], equal_nan=True) for other in (1, 2))
