"""Andor's SIF, whose header is read in the child of `isolation`, and the spool files of its sCMOS cameras."""

from __future__ import annotations

import io
import re
from pathlib import Path

from desci_core.io.companions import spool_header
from desci_core.io.errors import needs_extra, unsupported
from desci_core.io.frames import FrameLayout, evenly, frames_at
from desci_core.io.isolation import ArrayEntry, Description
from desci_core.io.stored import Contents, timing
from desci_core.io.text import read_text

_ENCODINGS = {"Mono12": "<u2", "Mono16": "<u2", "Mono32": "<u4", "Mono12Packed": "mono12packed"}


class _Ending(io.BufferedReader):
    """sif_parser would wait for ever for the rest of a header that is cut off."""

    def read(self, length: int | None = -1, /) -> bytes:
        if not (data := super().read(length)) and length:
            raise EOFError("its header is incomplete")
        return data


def describe(path: Path) -> Description:
    with needs_extra("Andor SIF"):
        import sif_parser

    with _Ending(io.FileIO(path)) as file:
        # Mapping reads no pixel, and this process is one that may crash.
        frames, header = sif_parser.np_open(file, lazy="memmap")
    entry = ArrayEntry(name="", shape=list(frames.shape), dtype="<f4", axes="tyx", offset=header["offset"])
    cycle = header["CycleTime"]
    facts = timing(header["ExposureTime"], 1 / cycle if cycle else None)
    return Description(format="Andor SIF", arrays=[entry], facts=facts)


def open_spool(path: Path) -> Contents:
    header = spool_header(path) or path
    fields = dict(re.findall(r"^(\w+) *= *(\w+)", read_text(header), re.MULTILINE))
    names = ("AOIHeight", "AOIWidth", "AOIStride", "ImageSizeBytes")
    if not fields.keys() >= set(names) or fields.get("PixelEncoding") not in _ENCODINGS:
        raise unsupported(f"a spool file whose {header.name} is of an unknown kind", "Export it as TIFF.")
    rows, columns, row_bytes, stride = (int(fields[name]) for name in names)
    layout = FrameLayout(rows, columns, _ENCODINGS[fields["PixelEncoding"]], row_bytes)
    contents = Contents(path, "Andor spool", companions=(header,))
    contents.add(frames_at(path, evenly(0, -(-path.stat().st_size // stride), stride), layout))
    return contents
