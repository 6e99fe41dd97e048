"""FITS. Runs in the child of `isolation`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from desci_core.io.errors import needs_extra
from desci_core.io.isolation import ArrayEntry, Description
from desci_core.io.limits import check_frame, check_stored
from desci_core.io.stored import timing

with needs_extra("FITS"):
    from astropy.io import fits


def describe(path: Path) -> Description:
    found = Description(format="FITS", arrays=[], facts={}, skipped=[])
    with fits.open(path, memmap=False) as units:
        size, last = path.stat().st_size, units[-1].fileinfo()
        # astropy only warns of a header that is cut off.
        if _begins_a_header(path, last["datLoc"] + last["datSpan"]):
            raise EOFError("its last header is incomplete")
        pictures = [number for number, unit in enumerate(units) if unit.is_image and unit.shape]
        names = [units[number].name for number in pictures]
        for number, name in zip(pictures, names, strict=True):
            unit, shape = units[number], units[number].shape
            check_stored(shape)
            check_frame(*(1, *shape)[-2:])
            if not isinstance(unit, fits.CompImageHDU) and unit.fileinfo()["datLoc"] + unit.size > size:
                raise EOFError(f"its header promises {unit.size:,} bytes of data")
            if not name or names.count(name) > 1:
                name = f"{name or 'extension'}{number}"
            dtype = unit.section[(slice(0, 1),) * len(shape)].dtype
            # By the standard frames come first, but a few masks may have been saved with theirs last.
            doubtful = len(shape) > 2 and 2 * shape[-1] <= min(shape[-3:-1])
            axes = "styx"[-len(shape) :] if 2 <= len(shape) <= 4 and not doubtful else None
            name = "" if len(pictures) == 1 and name == "PRIMARY" else name
            found["arrays"].append(
                ArrayEntry(name=name, shape=list(shape), dtype=dtype.str, axes=axes, key=number)
            )
        found["skipped"] += [f"{unit.name or 'an extension'}: a table" for unit in units if not unit.is_image]
        for header in (units[number].header for number in (0, *pictures[:1])):
            cycle = header.get("KCT")
            rate = 1 / cycle if cycle and isinstance(cycle, int | float) else header.get("FRAMERAT")
            found["facts"] |= timing(header.get("EXPTIME", header.get("EXPOSURE")), rate or header.get("FPS"))
    return found


def _begins_a_header(path: Path, place: int) -> bool:
    with path.open("rb") as file:
        file.seek(place)
        return file.read(8) == b"XTENSION"


def fetch(path: Path, number: int, axis: int, start: int, stop: int) -> NDArray[Any]:
    with fits.open(path, memmap=False) as units:
        values: NDArray[Any] = units[number].section[(slice(None),) * axis + (slice(start, stop),)]
    return values
