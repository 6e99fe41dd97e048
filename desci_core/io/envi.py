"""ENVI and ESRI cubes: a text header, and the data beside it."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from desci_core.errors import InputError
from desci_core.io.blocks import block_array
from desci_core.io.companions import data_beside
from desci_core.io.errors import unsupported
from desci_core.io.stored import Contents
from desci_core.io.text import decode, read_text

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AXES = {"bsq": "tyx", "bil": "ytx", "bip": "yxt"}
_FIELD = re.compile(r"^[ \t]*(\w[^=\n]*?)[ \t]*=[ \t]*(\{[^}]*\}|.*)", re.MULTILINE)


def _esri_fields(text: str) -> dict[str, str] | None:
    """ESRI's header of a keyword and a value a line, in ENVI's words."""
    esri = dict(re.findall(r"^[ \t]*(\w+)[ \t]+([\w.-]+)", text.lower(), re.MULTILINE))
    if not {"nrows", "ncols"} <= esri.keys():
        return None
    size = int(esri.get("nbits", 8)) / 8
    kind = {"s": "i", "f": "f"}.get(esri.get("pixeltype", "u")[0], "u") + f"{size:g}"
    row, bands = int(esri["ncols"]) * size, int(esri.get("nbands", 1))
    padded = int(esri.get("bandgapbytes", 0)) or float(esri.get("bandrowbytes", row)) != row
    if padded or float(esri.get("totalrowbytes", row)) not in (row, row * bands):
        raise unsupported("an ESRI raster with gaps between its rows or bands", "Save it as ENVI or TIFF.")
    return {
        "lines": esri["nrows"],
        "samples": esri["ncols"],
        "bands": str(bands),
        "data type": str(next((code for code, known in _TYPES.items() if known == kind), 0)),
        "interleave": esri.get("layout", "bil"),
        "byte order": str(int(esri.get("byteorder", "i").startswith("m"))),
        "header offset": esri.get("skipbytes", "0"),
    }


def is_header(path: Path) -> bool:
    """Other formats have a .hdr too."""
    with path.open("rb") as file:
        return (
            re.search(r"\A\W*ENVI|^\s*(samples\s*=|ncols\s)", decode(file.read(2**16)), re.I | re.M)
            is not None
        )


def open_envi(header: Path, data: Path | None = None) -> Contents:
    text = read_text(header)
    esri = _esri_fields(text)
    fields = esri or {name.lower(): value.strip().strip("{}") for name, value in _FIELD.findall(text)}
    for name in sorted({"samples", "lines", "bands", "data type"} - fields.keys()):
        raise ValueError(f"its header gives no {name!r}")
    kind, axes = _TYPES.get(int(fields["data type"])), _AXES.get(fields.get("interleave", "bsq").lower())
    if kind is None or axes is None:
        raise InputError(
            "Its data type or interleave is not supported.", "Save real numbers as BSQ, BIL or BIP."
        )
    lengths = {"t": int(fields["bands"]), "y": int(fields["lines"]), "x": int(fields["samples"])}
    dtype = np.dtype((">" if fields.get("byte order") == "1" else "<") + kind)
    if (data := data or data_beside(header)) is None:
        raise InputError("This header has no data file beside it.", f"Put {header.stem}.img in its folder.")
    contents = Contents(header, "ESRI" if esri else "ENVI", companions=(header, data))
    shape = tuple(lengths[letter] for letter in axes)
    contents.add(block_array(data, int(fields.get("header offset", 0)), shape, dtype, axes))
    if "wavelength" in fields:
        listed = [float(word) for word in fields["wavelength"].replace(",", " ").split()]
        micrometres = fields.get("wavelength units", "").lower().startswith(("mic", "um", "µm"))
        contents.facts["wavelengths"] = tuple(round(1000 * w, 9) if micrometres else w for w in listed)
    return contents
