"""Real lengths: the size of a pixel in the scene, in micrometres, and the units that suit it."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from desci_core.errors import InputError

_MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "in": 25_400.0}
# The micro sign and the Greek letter look alike, and most keyboards have neither.
_SPELLINGS = {"": "µm", "um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "inch": "in"}
_BAR_SHARE = 0.25


class Unit(NamedTuple):
    name: str
    per_pixel: float
    """How many of it one pixel spans, or one pixel a frame is."""

    def text(self, pixels: float) -> str:
        value = pixels * self.per_pixel
        return f"{value:.0f} {self.name}" if abs(value) >= 1000 else f"{value:.4g} {self.name}"


def parse_length(text: str, *, unit_needed: bool = False) -> float:
    """Text such as "12.5 µm" or "0,2mm", in micrometres. A bare number is in micrometres."""
    match = re.fullmatch(r"\s*(\d*[.,]?\d+(?:e[+-]?\d{1,2})?)\s*(\w*)\s*", text.lower())
    unit = match and (match[2] or not unit_needed) and _SPELLINGS.get(match[2], match[2])
    if match is None or unit not in _MICROMETRES or (number := float(match[1].replace(",", "."))) == 0:
        mend = "Give a number above 0 with nm, µm, mm, cm, m or in, such as 12.5 um."
        raise InputError(f"{text!r} is no length.", mend, field="pixel_size")
    return number * _MICROMETRES[str(unit)]


def _unit_for(micrometres: float) -> str:
    return next((name for name in ("m", "mm", "µm") if micrometres >= _MICROMETRES[name]), "nm")


def length_text(micrometres: float) -> str:
    """The inverse of `parse_length`, to six digits."""
    name = _unit_for(micrometres)
    return f"{micrometres / _MICROMETRES[name]:.6g} {name}"


def length_unit(pixel_size: float | None) -> Unit:
    """For lengths within a picture: the unit in which a hundred pixels are 1 or more."""
    if pixel_size is None:
        return Unit("px", 1.0)
    name = _unit_for(100 * pixel_size)
    return Unit(name, pixel_size / _MICROMETRES[name])


def speed_unit(pixel_size: float | None, frame_interval: float | None) -> Unit:
    """As real as what is known allows. `frame_interval` is in seconds."""
    if frame_interval is None:
        length = length_unit(pixel_size)
        return Unit(f"{length.name}/frame", length.per_pixel)
    if pixel_size is None:
        return Unit("px/s", 1 / frame_interval)
    name = _unit_for(10 * pixel_size / frame_interval)
    return Unit(f"{name}/s", pixel_size / frame_interval / _MICROMETRES[name])


def scale_bar(pixel_size: float, room: float) -> tuple[float, str]:
    """The pixels and the label of a bar of a round length, for a view that is `room` pixels wide."""
    most = _BAR_SHARE * room * pixel_size
    decade = 10.0 ** math.floor(math.log10(most))
    length = decade * next((step for step in (5, 2) if step * decade <= most), 1)
    return length / pixel_size, length_text(length)
