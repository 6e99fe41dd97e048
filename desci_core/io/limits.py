"""The sizes beyond which a header is not believed. They are checked before anything is allocated."""

from __future__ import annotations

import math

from desci_core.arrays import size_text
from desci_core.errors import InputError

MOST_PIXELS = 16384**2
"""In one frame."""
MOST_AT_ONCE = 2**31
"""Values held in memory together, such as a stack of masks: ten times 2048×2048×50."""
MOST_STORED = 2**37
"""Values in one array of a file, which is read a snapshot at a time."""
MOST_ARRAYS = 2000
"""Variables in one file."""
DEEPEST = 16
"""Structs and cells within one another."""

_ALWAYS_FITS = 2**26
_MEND = "If the file is not damaged, save a crop of it or fewer frames."


def check_stored(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_STORED:
        cause = f"It claims an array of {size_text(shape)}, beyond the limit of {MOST_STORED:,} values."
        raise InputError(cause, _MEND)


def check_frame(rows: int, columns: int) -> None:
    if rows * columns > MOST_PIXELS:
        raise InputError(f"It claims frames of {rows}×{columns}, beyond the limit of 16384×16384.", _MEND)


def check_at_once(shape: tuple[int, ...], item_bytes: int = 4) -> None:
    values = math.prod(shape)
    if values > MOST_AT_ONCE:
        cause = f"{size_text(shape)} values are beyond the limit of {MOST_AT_ONCE:,} for one stack."
        raise InputError(cause, _MEND)
    if values > _ALWAYS_FITS:
        import psutil

        needed, free = values * (item_bytes + 4), psutil.virtual_memory().available
        if needed > free:
            cause = f"Reading {size_text(shape)} values takes {needed / 1e9:.1f} GB of {free / 1e9:.1f} free."
            raise InputError(cause, "Close other programs, or save a crop of it or fewer frames.")
