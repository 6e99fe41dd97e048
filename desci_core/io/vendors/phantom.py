"""Vision Research's Phantom CINE. pims refuses a colour sensor's raw frames, which are what a bench needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from desci_core.io.blocks import Bytes, check_length, numbers_at, read_exactly
from desci_core.io.errors import unsupported
from desci_core.io.frames import FrameLayout, evenly, frames_at
from desci_core.io.packing import PACKINGS
from desci_core.io.stored import Contents

_COMPRESSED, _MOSAIC = 1, 2
_PACKINGS = {256: "msb10", 1024: "msb12"}
_PIXELS = {8: ("u1", "y"), 16: ("<u2", "y"), 24: ("u1", "bgr"), 48: ("<u2", "bgr")}
_PATTERNS = {3: "GBRG", 4: "RGGB", 5: "GRBG", 6: "BGGR"}
# Places in the camera's setup, which has grown from version to version.
_SETUP_LENGTH, _RATE, _SHUTTER_US, _PATTERN, _SHUTTER_NS = 142, 768, 772, 808, 1568


def open_cine(path: Path) -> Contents:
    contents = Contents(path, "Phantom CINE")
    with path.open("rb") as file:
        storage, version, count, bitmap, setup, index = numbers_at(file, 4, "<HH12x4I")
        columns, rows, bits, packing = numbers_at(file, bitmap + 4, "<ii2xHI")
        if storage == _COMPRESSED or bits not in (*_PIXELS, 10, 12) or packing not in (0, *_PACKINGS):
            raise unsupported("a compressed CINE", "Save it as Cine Raw.")
        pointer = np.dtype("<u8" if version else "<u4")
        check_length((count,), pointer, path.stat().st_size - index)
        places = np.frombuffer(read_exactly(file, index, count * pointer.itemsize), pointer).tolist()
        starts = _starts(file, places)
        (length,) = numbers_at(file, starts[0] - 4, "<I")
        (known,) = numbers_at(file, setup + _SETUP_LENGTH, "<H")
        rate, microseconds, pattern, nanoseconds = (
            numbers_at(file, setup + place, "<I")[0] if place + 4 <= known else 0
            for place in (_RATE, _SHUTTER_US, _PATTERN, _SHUTTER_NS)
        )
        old_rate, old_microseconds = numbers_at(file, setup, "<HH")
    layout = _layout(rows, columns, bits, packing, length)
    contents.add(frames_at(path, starts, layout))
    exposure = nanoseconds / 1e9 or (microseconds or old_microseconds) / 1e6
    contents.add_timing(exposure, rate or old_rate)
    if storage == _MOSAIC and (name := _PATTERNS.get(pattern & 0xFF)):
        contents.add_fact("sensor_mosaic", name)
    if layout.kind == "msb10":
        contents.warnings.append(
            f"{path.name} is packed to 10 bits along a gamma curve, so its counts are not in proportion "
            "to the light. Save it unpacked, or packed to 12 bits."
        )
    return contents


def _starts(file: Bytes, places: list[int]) -> Sequence[int]:
    """Each frame follows a note that begins with its own length and ends with the frame's."""
    if not places:
        raise EOFError("it holds no frame")
    notes = [numbers_at(file, place, "<I")[0] for place in (places[0], places[-1])]
    # A recording may have a million frames, too many to visit.
    if notes[0] == notes[1] and len(strides := np.unique(np.diff(places))) == 1 and strides[0] > 0:
        return evenly(places[0] + notes[0], len(places), int(strides[0]))
    return [place + numbers_at(file, place, "<I")[0] for place in places]


def _layout(rows: int, columns: int, bits: int, packing: int, length: int) -> FrameLayout:
    by_length = (kind for kind in _PACKINGS.values() if PACKINGS[kind].bytes_for(rows * columns) == length)
    if kind := _PACKINGS.get(packing) or (next(by_length, None) if bits != 8 else None):
        layout = FrameLayout(abs(rows), columns, kind)
    else:
        kind, channels = _PIXELS[bits]
        layout = FrameLayout(abs(rows), columns, kind, channels=channels, bottom_up=rows > 0)
    return layout if layout.length == length else replace(layout, row_bytes=length // layout.rows)
