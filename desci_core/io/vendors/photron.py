"""Photron's MRAW: bare frames, with a CIH or CIHX header beside them."""

from __future__ import annotations

import re
from pathlib import Path

from desci_core.errors import InputError
from desci_core.io.companions import photron_pair
from desci_core.io.errors import RawLayoutNeeded, unsupported
from desci_core.io.frames import FrameLayout, evenly, frames_at
from desci_core.io.stored import Contents
from desci_core.io.text import MOST_TEXT_BYTES

_KINDS = {8: "u1", 10: "msb10", 12: "msb12", 16: "<u2"}
# Each field of the older header, and the elements that lead to it in the newer one.
_FIELDS = {
    "File Format": ("fileFormat",),
    "Image Width": ("imageDataInfo", "width"),
    "Image Height": ("imageDataInfo", "height"),
    "Color Bit": ("imageDataInfo", "colorInfo", "bit"),
    "Total Frame": ("totalFrame",),
    "Record Rate(fps)": ("recordRate",),
    "Shutter Speed(s)": ("shutterSpeed",),
}


def _fields(header: Path) -> dict[str, str]:
    with header.open("rb") as file:
        text = file.read(MOST_TEXT_BYTES).decode("latin-1")
    if "<cih>" not in text:
        pairs = (line.partition(" : ") for line in reversed(text.splitlines()))
        return {name.strip(): value.strip() for name, _, value in pairs}
    # The XML lies amid binary data, and its comments are not always escaped.
    fields = {}
    for name, elements in _FIELDS.items():
        rest = text
        for element in elements:
            rest = rest.partition(f"<{element}>")[2]
        value, closed, _ = rest.partition("<")
        fields[name] = value.strip() if closed else ""
    return fields | {"Shutter Speed(s)": "1/" + fields["Shutter Speed(s)"]}


def _number(text: str) -> float:
    """Such as 0.001 or 1/1000; 0 for anything else."""
    match = re.fullmatch(r"(1/)?(\d+\.?\d*)", text)
    value = float(match[2]) if match else 0
    return 1 / value if match and match[1] and value else value


def open_mraw(path: Path) -> Contents:
    header, data = photron_pair(path)
    if header is None:
        raise RawLayoutNeeded(f"Its header, {path.stem}.cihx or {path.stem}.cih, is not beside it.", path)
    fields = _fields(header)
    if (saved_as := fields.get("File Format") or "MRAW").upper() != "MRAW":
        raise InputError(f"This header belongs to pictures saved as {saved_as}.", "Open those instead.")
    names = ("Image Height", "Image Width", "Color Bit", "Total Frame")
    for name in names:
        if not fields.get(name):
            raise EOFError(f"{header.name} gives no {name.lower()}")
    if data is None:
        raise InputError(
            "This Photron header has no frames beside it.", f"Put {path.stem}.mraw in its folder."
        )
    rows, columns, bits, count = (int(fields[name]) for name in names)
    channels = "y" if bits <= 16 else "rgb"
    if (kind := _KINDS.get(bits // len(channels))) is None:
        raise unsupported(f"an MRAW of {bits} bits a pixel", "Save it with 8, 12 or 16 bits.")
    layout = FrameLayout(rows, columns, kind, channels=channels)
    contents = Contents(path, "Photron MRAW", companions=(header, data))
    contents.add(frames_at(data, evenly(0, count, layout.length), layout))
    contents.add_timing(*(_number(fields.get(name, "")) for name in ("Shutter Speed(s)", "Record Rate(fps)")))
    return contents
