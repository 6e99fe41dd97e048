"""What the numbers in a TIFF page stand for: tags may say that 0 is white, or that they index a table."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_WHITE_IS_ZERO, _PALETTE = 0, 3
_DNG_LINEARIZATION = 50712


def _palette(page: Any) -> NDArray[Any] | None:
    """Greys, or rows of RGB."""
    if page.photometric != _PALETTE or page.colormap is None or page.samplesperpixel > 1:
        return None
    colours = np.asarray(page.colormap).T
    # Entries have 16 bits, but nearly always hold 8, in one of three ways.
    if colours.max() < 256:
        colours = colours.astype(np.uint8)
    elif not (colours % 257).any() or not (colours % 256).any():
        colours = (colours >> 8).astype(np.uint8)
    if (colours == colours[:, :1]).all():
        return colours[:, 0]
    # ImageJ's false colours are for display; its indices are the camera's counts.
    return None if page.parent.is_imagej else colours


def table_of(page: Any) -> NDArray[Any] | None:
    if _DNG_LINEARIZATION in page.tags:
        return np.asarray(page.tags[_DNG_LINEARIZATION].value, np.uint16)
    return _palette(page)


def _is_numpy_flags(page: Any) -> bool:
    """tifffile marks every boolean array as white-is-zero, and stores True as 1 all the same."""
    return bool(page.bitspersample == 1 and page.parent.is_shaped)


def is_inverted(page: Any) -> bool:
    stated = "PhotometricInterpretation" in page.tags and page.photometric == _WHITE_IS_ZERO
    return bool(stated and page.dtype.kind != "f" and not _is_numpy_flags(page))


def remark_on(page: Any, name: str) -> list[str]:
    if is_inverted(page):
        return [f"{name} stores white as 0, and is read as a viewer shows it."]
    if "PhotometricInterpretation" in page.tags and page.photometric == _WHITE_IS_ZERO:
        return [f"{name} is read as the array that was saved. Viewers show it as a negative."]
    return []


def as_shown(page: Any, values: NDArray[Any]) -> NDArray[Any]:
    """More light is a larger number. A palette of colours adds an axis."""
    if (table := table_of(page)) is not None:
        return table.take(values.astype(np.intp), axis=0, mode="clip")
    if is_inverted(page):
        return 2**page.bitspersample - 1 - values if values.dtype.kind == "u" else ~values
    return values
