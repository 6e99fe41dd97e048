"""Headerless files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from desci_core.io.errors import RawLayoutNeeded
from desci_core.io.frames import FrameLayout, evenly, frames_at
from desci_core.io.packing import PACKINGS, bytes_for
from desci_core.io.source import RawLayout
from desci_core.io.stored import Contents


def _frame(layout: RawLayout) -> FrameLayout:
    kind = layout.dtype
    if kind not in PACKINGS:
        kind = f"{'>' if layout.big_endian else '<'}{kind[0]}{bytes_for(kind, 1)}"
    row_bytes = bytes_for(kind, layout.columns) + layout.row_padding if layout.row_padding else None
    return FrameLayout(layout.rows, layout.columns, kind, row_bytes)


def frame_count(layout: RawLayout, size: int) -> int:
    """In a file of `size` bytes; 0 if they make no whole number. The last padding may be missing."""
    frames, rest = divmod(size - layout.header + layout.padding, _frame(layout).length + layout.padding)
    return max(frames, 0) if rest in (0, layout.padding) else 0


def what_would_fit(layout: RawLayout, size: int) -> str:
    """A sentence on the nearest layouts that suit a file of `size` bytes, if any does."""
    kinds = {"8-bit pixels": "uint8", "16-bit pixels": "uint16"}
    kinds |= {"packed 12-bit pixels": "mono12p", "packed 10-bit pixels": "mono10p"}
    fitting = [name for name, kind in kinds.items() if frame_count(replace(layout, dtype=kind), size)]
    frames, rest = divmod(size - layout.header, _frame(layout).length)
    if frames > 0 and rest % frames == 0:
        fitting.append(f"{rest // frames:,} bytes of padding after each frame")
    return f"The length would suit {', or '.join(fitting)}." if fitting else ""


def open_raw(path: Path, layout: RawLayout) -> Contents:
    size, frame = path.stat().st_size, _frame(layout)
    stride = frame.length + layout.padding
    if not (count := frame_count(layout, size)):
        cause = (
            f"Its {max(size - layout.header, 0):,} bytes are no whole number of "
            f"{layout.rows}×{layout.columns} {layout.dtype} frames ({stride:,} bytes each): "
            "it is cut off, or laid out otherwise. "
        )
        raise RawLayoutNeeded((cause + what_would_fit(layout, size)).rstrip(), path)
    return Contents(path, "raw", [frames_at(path, evenly(layout.header, count, stride), frame)])
