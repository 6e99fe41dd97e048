"""Headerless files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from desci_core.io.blocks import block_array
from desci_core.io.errors import RawLayoutNeeded
from desci_core.io.source import RawLayout
from desci_core.io.stored import Contents


def open_raw(path: Path, layout: RawLayout) -> Contents:
    dtype = np.dtype(layout.dtype).newbyteorder(">" if layout.big_endian else "<")
    length, frame_bytes = path.stat().st_size - layout.header, layout.rows * layout.columns * dtype.itemsize
    frames, rest = divmod(length, frame_bytes)
    if frames < 1 or rest:
        raise RawLayoutNeeded(
            f"Its {max(length, 0):,} bytes are no whole number of {layout.rows}×{layout.columns} "
            f"{layout.dtype} frames ({frame_bytes:,} bytes each): it is cut off, or laid out otherwise.",
            path,
        )
    array = block_array(path, layout.header, (frames, layout.rows, layout.columns), dtype, "tyx")
    return Contents(path, "raw", [array])
