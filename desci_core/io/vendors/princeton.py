"""Princeton Instruments' SPE: version 2 of WinView, and version 3 of LightField with XML at its end."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from desci_core.io.blocks import numbers_at
from desci_core.io.errors import unsupported
from desci_core.io.frames import FrameLayout, evenly, frames_at
from desci_core.io.stored import Contents
from desci_core.io.text import MOST_TEXT_BYTES

_HEADER_BYTES = 4100
_KINDS = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {"MonochromeUnsigned16": "<u2", "MonochromeUnsigned32": "<u4", "MonochromeFloating32": "<f4"}
_FIELDS = ((10, "<f"), (42, "<H"), (108, "<h"), (656, "<H"), (678, "<Q"), (1446, "<i"), (1992, "<f"))


def open_spe(path: Path) -> Contents:
    contents = Contents(path, "Princeton SPE")
    with path.open("rb") as file:
        exposure, columns, kind, rows, footer, count, version = (numbers_at(file, *at)[0] for at in _FIELDS)
        if version >= 3 and footer:
            file.seek(footer)
            if not (text := file.read(MOST_TEXT_BYTES).rstrip(b"\0")):
                raise EOFError("the description at its end is missing")
            root = ElementTree.fromstring(text)
            if (frame := root.find(".//{*}DataBlock[@type='Frame']")) is not None:
                _add_regions(contents, frame)
            # LightField gives milliseconds.
            stated = root.findtext(".//{*}ShutterTiming/{*}ExposureTime")
            exposure = float(stated) / 1000 if stated else exposure
            contents.add_timing(rate=float(root.findtext(".//{*}FrameRate") or 0))
            if frame is not None:
                contents.add_timing(exposure)
                return contents
    if kind not in _KINDS or not rows * columns:
        raise unsupported("not Princeton Instruments' kind of SPE", "Save its pictures as TIFF.")
    layout = FrameLayout(rows, columns, _KINDS[kind])
    # Some programs never come back to fill in the count.
    present, rest = divmod(path.stat().st_size - _HEADER_BYTES, layout.length)
    count = present if count < present and not rest and version < 3 else count
    contents.add(frames_at(path, evenly(_HEADER_BYTES, count, layout.length), layout))
    contents.add_timing(exposure)
    return contents


def _add_regions(contents: Contents, frame: ElementTree.Element) -> None:
    """A frame holds its regions of the sensor one after another, then any time stamps."""
    if (kind := _PIXEL_FORMATS.get(frame.attrib["pixelFormat"])) is None:
        raise unsupported(f"an SPE of {frame.attrib['pixelFormat']} pixels", "Export it as TIFF.")
    regions, start = frame.findall("{*}DataBlock[@type='Region']"), _HEADER_BYTES
    for number, region in enumerate(regions, 1):
        layout = FrameLayout(int(region.attrib["height"]), int(region.attrib["width"]), kind)
        starts = evenly(start, int(frame.attrib["count"]), int(frame.attrib["stride"]))
        contents.add(frames_at(contents.path, starts, layout, f"region{number}" * (len(regions) > 1)))
        start += int(region.get("stride", layout.length))
