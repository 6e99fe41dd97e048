"""PNG, BMP, JPEG and GIF. Runs in the child of `isolation`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from desci_core.io.errors import lossy
from desci_core.io.isolation import ArrayEntry, Description
from desci_core.io.limits import check_frame
from desci_core.io.stored import sliced

# Our own limit applies, with our own words.
Image.MAX_IMAGE_PIXELS = None
_FORMATS = ("PNG", "BMP", "JPEG", "GIF", "PPM")
_GREY_TYPES = {"1": "?", "L": "u1", "LA": "u1", "I;16": "u2", "I;16B": "u2", "I": "i4", "F": "f4"}


def _is_deep_colour(path: Path) -> bool:
    """A 16-bit PNG with several channels, of which Pillow would keep 8 bits."""
    with path.open("rb") as file:
        head = file.read(26)
    return head.startswith(b"\x89PNG") and head[24] == 16 and head[25] != 0


def _frames(image: Image.Image) -> int:
    return getattr(image, "n_frames", 1) if image.format in ("GIF", "PNG") else 1


def describe(path: Path) -> Description:
    with Image.open(path, formats=_FORMATS) as image:
        check_frame(image.height, image.width)
        grey, frames = image.mode in _GREY_TYPES and image.format != "GIF", _frames(image)
        shape = [frames] * (frames > 1) + [image.height, image.width] + [3] * (not grey)
        axes = "t" * (frames > 1) + "yx" + "c" * (not grey)
        dtype = "u2" if _is_deep_colour(path) else _GREY_TYPES.get(image.mode, "u1")
        facts = {"provenance": text} if isinstance(text := image.info.get("desci"), str) else {}
        entry = ArrayEntry(name="", shape=shape, dtype=dtype, axes=axes, key=grey)
        warnings = [lossy(path, "JPEG")] if image.format in ("JPEG", "MPO") else []
        return Description(format=str(image.format), arrays=[entry], facts={**facts}, warnings=warnings)


def fetch(path: Path, grey: bool, axis: int, start: int, stop: int) -> NDArray[Any]:
    with Image.open(path, formats=_FORMATS) as image:
        # Decoding alone tests no checksum.
        image.verify()
    if _is_deep_colour(path):
        import imagecodecs

        values = imagecodecs.png_decode(path.read_bytes())
        values = (
            values[..., :3] if values.shape[-1] > 2 else values[..., 0] if grey else values[..., [0, 0, 0]]
        )
        return sliced(values, axis, start, stop)
    with Image.open(path, formats=_FORMATS) as image:
        if (count := _frames(image)) == 1:
            return sliced(_pixels(image, grey), axis, start, stop)
        frames = []
        for number in range(start, stop) if axis == 0 else range(count):
            image.seek(number)
            frames.append(_pixels(image, grey))
    return np.stack(frames) if axis == 0 else sliced(np.stack(frames), axis, start, stop)


def _pixels(image: Image.Image, grey: bool) -> NDArray[Any]:
    if not grey:
        return np.asarray(image.convert("RGB"))
    if image.mode == "1":
        return np.asarray(image.convert("L")) > 0
    return np.asarray(image.getchannel(0) if image.mode == "LA" else image)
