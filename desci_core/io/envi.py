"""ENVI cubes: a text header, and the data beside it."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from desci_core.errors import InputError
from desci_core.io.blocks import block_array
from desci_core.io.stored import Contents
from desci_core.io.text import read_text

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AXES = {"bsq": "tyx", "bil": "ytx", "bip": "yxt"}
_DATA_SUFFIXES = (".img", "", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".cube", ".envi")
_FIELD = re.compile(r"^[ \t]*(\w[^=\n]*?)[ \t]*=[ \t]*(\{[^}]*\}|.*)", re.MULTILINE)


def header_beside(data: Path) -> Path | None:
    names = (name + suffix for name in (data.stem, data.name) for suffix in (".hdr", ".HDR"))
    return next((header for name in names if (header := data.with_name(name)).is_file()), None)


def _data_beside(header: Path) -> Path:
    for suffix in (*_DATA_SUFFIXES, *map(str.upper, _DATA_SUFFIXES)):
        if (data := header.with_name(header.stem + suffix)).is_file() and data != header:
            return data
    raise InputError("This ENVI header has no data file beside it.", f"Put {header.stem}.img in its folder.")


def open_envi(header: Path, data: Path | None = None) -> Contents:
    fields = {name.lower(): value.strip().strip("{}") for name, value in _FIELD.findall(read_text(header))}
    for name in sorted({"samples", "lines", "bands", "data type"} - fields.keys()):
        raise ValueError(f"its header gives no {name!r}")
    kind, axes = _TYPES.get(int(fields["data type"])), _AXES.get(fields.get("interleave", "bsq").lower())
    if kind is None or axes is None:
        raise InputError(
            "Its data type or interleave is not supported.", "Save real numbers as BSQ, BIL or BIP."
        )
    lengths = {"t": int(fields["bands"]), "y": int(fields["lines"]), "x": int(fields["samples"])}
    dtype = np.dtype((">" if fields.get("byte order") == "1" else "<") + kind)
    data = data or _data_beside(header)
    contents = Contents(header, "ENVI", companions=(header, data))
    shape = tuple(lengths[letter] for letter in axes)
    contents.add(block_array(data, int(fields.get("header offset", 0)), shape, dtype, axes))
    if "wavelength" in fields:
        listed = [float(word) for word in fields["wavelength"].replace(",", " ").split()]
        micrometres = fields.get("wavelength units", "").lower().startswith(("mic", "um", "µm"))
        contents.facts["wavelengths"] = tuple(round(1000 * w, 9) if micrometres else w for w in listed)
    return contents
