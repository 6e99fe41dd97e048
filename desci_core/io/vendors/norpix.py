"""NorPix StreamPix's SEQ."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from desci_core.io.blocks import numbers_at
from desci_core.io.errors import unsupported
from desci_core.io.frames import FrameLayout, evenly, frames_at
from desci_core.io.stored import Contents

_CHANNELS = dict.fromkeys((100, 101, 112, 113, 114, 115), "y") | {200: "bgr", 400: "rgb", 500: "bgrx"}
_BIG_ENDIAN = (114, 115)


def open_seq(path: Path) -> Contents:
    with path.open("rb") as file:
        version, header = numbers_at(file, 28, "<ii")
        columns, rows, bits, length, kind, count, stride, rate = numbers_at(file, 548, "<3I4x3I4xId")
        (compression,) = numbers_at(file, 620, "<I")
    channels = _CHANNELS.get(kind, "")
    if (version >= 5 and compression) or not channels or bits / len(channels) not in (8, 16, 32):
        raise unsupported("a compressed or packed SEQ", "Export it uncompressed, or as TIFF.")
    order = ">" if kind in _BIG_ENDIAN else "<"
    layout = FrameLayout(rows, columns, f"{order}u{bits // len(channels) // 8}", channels=channels)
    if length > layout.length and length % rows == 0:
        layout = replace(layout, row_bytes=length // rows)
    if stride < layout.length:
        raise ValueError("its frames overlap")
    first = max(header, 8192 if version >= 5 else 1024)
    # A recording that was never closed has no count.
    count = count or (path.stat().st_size - first + stride - layout.length) // stride
    contents = Contents(path, "Norpix SEQ")
    contents.add(frames_at(path, evenly(first, count, stride), layout))
    contents.add_timing(rate=rate)
    return contents
