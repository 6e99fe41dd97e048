"""Hamamatsu's IMG, as streak cameras save it, and HIS, which is a run of such pictures."""

from __future__ import annotations

import re
from pathlib import Path

from desci_core.io.blocks import numbers_at, read_exactly
from desci_core.io.errors import unsupported
from desci_core.io.frames import FrameLayout, frames_at
from desci_core.io.stored import SECONDS, Contents

_HEADER_BYTES = 64
_IMG_KINDS = {0: "u1", 2: "<u2", 3: "<u4"}
_HIS_KINDS = {1: "u1", 2: "<u2"}
_TIME = r'="?(\d+(?:[.,]\d+)?) ?([mµunp]?s)\b'


def open_img(path: Path) -> Contents:
    series = path.suffix.lower() == ".his"
    with path.open("rb") as file:
        length, columns, rows, code, count = numbers_at(file, 2, "<3H4xHI")
        comment = read_exactly(file, _HEADER_BYTES, length).decode("latin-1").replace("Âµ", "µ")
        if (kind := (_HIS_KINDS if series else _IMG_KINDS).get(code)) is None:
            raise unsupported("a compressed, packed or colour Hamamatsu picture", "Save it as 16-bit TIFF.")
        layout, starts = FrameLayout(rows, columns, kind), [_HEADER_BYTES + length]
        while series and len(starts) < count:
            place = starts[-1] + layout.length
            mark, length, *size = numbers_at(file, place, "<2s3H")
            if mark != b"IM" or size != [columns, rows]:
                raise ValueError(f"picture {len(starts) + 1} is unlike the first")
            starts.append(place + _HEADER_BYTES + length)
    contents = Contents(path, "Hamamatsu HIS" if series else "Hamamatsu IMG")
    contents.add(frames_at(path, starts, layout))
    if exposure := re.search(r"\bExposureTime" + _TIME, comment):
        contents.add_timing(float(exposure[1].replace(",", ".")) * SECONDS[exposure[2]])
    if sweep := re.search(r"\bTime Range" + _TIME, comment):
        contents.add_fact("sweep_seconds", (float(sweep[1].replace(",", ".")) * SECONDS[sweep[2]],))
    return contents
