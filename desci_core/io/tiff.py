"""TIFF in its camera forms, DNG among them. Runs in the child of `isolation`."""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from desci_core.io.blocks import block_array
from desci_core.io.delimited import number_in
from desci_core.io.errors import lossy, unsupported
from desci_core.io.isolation import ArrayEntry, Description
from desci_core.io.limits import check_at_once, check_stored
from desci_core.io.stored import SECONDS, sliced, timing
from desci_core.io.tiff_tones import as_shown, remark_on

_Place = int | list[int]
"""The number of a page, or that and the number of one beneath it."""
_RAW = (32803, 34892)
_JPEG, _LOSSY_DNG = (6, 7), 34892
_MOSAIC, _EXPOSURE, _BLACK_LEVEL, _DNG_RATE = 33422, 33434, 50714, 51044
_RATIONAL = 5

# tifffile only logs these, and carries on with the pages that it has.
_LOST_PAGES = re.compile(
    "invalid page offset|invalid offset to first|corrupted|circular|failed to read|missing data"
)


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.losses: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if loss := _LOST_PAGES.search(record.getMessage()):
            self.losses.append(loss[0])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    complaints, logger = _Complaints(), logging.getLogger("tifffile")
    logger.addHandler(complaints)
    try:
        # OME metadata may describe other files too; each is read for what it holds itself.
        with tifffile.TiffFile(path, _multifile=False) as tiff:
            yield tiff
    finally:
        logger.removeHandler(complaints)
    if complaints.losses:
        raise EOFError(f"pages are missing: {complaints.losses[0]}")


def describe(path: Path) -> Description:
    with _opened(path) as tiff:
        groups = _pages_by_kind(tiff)
        if not groups:
            raise EOFError("it has no page")
        whole = len(groups) == 1 and isinstance(groups[0][0], int) and len(tiff.series) == 1
        arrays = [_entry(tiff, pages, tiff.series[0] if whole else None) for pages in groups]
        if len(arrays) > 1:
            for number, entry in enumerate(arrays, 1):
                entry["name"] = f"series{number}"
        kinds = (
            ("DNG", tiff.is_dng),
            ("ImageJ TIFF", tiff.is_imagej),
            ("OME-TIFF", tiff.is_ome),
            ("BigTIFF", tiff.is_bigtiff),
        )
        name, page = next((name for name, holds in kinds if holds), "TIFF"), _page(tiff, groups[0][0])
        facts = _timing(tiff, page) | _sensor_facts(page) | _facts(tiff.imagej_metadata or {})
        # In a raw picture, JPEG is the lossless kind.
        is_lossy = page.compression == _LOSSY_DNG or (
            page.compression in _JPEG and page.photometric not in _RAW and page.bitspersample == 8
        )
        return Description(
            format=name,
            arrays=arrays,
            facts=facts,
            notes=remark_on(page, path.name),
            warnings=[lossy(path, "JPEG")] * is_lossy,
        )


def _page(tiff: Any, place: _Place) -> Any:
    return tiff.pages.get(place) if isinstance(place, int) else tiff.pages.get(place[0]).pages.get(place[1])


def _places(tiff: Any) -> list[_Place]:
    """Where a camera puts a preview first, the sensor's own picture hangs beneath it."""
    first = tiff.pages.first if len(tiff.pages) else None
    if first is None or not (first.subifds or tiff.is_dng):
        return list(range(len(tiff.pages)))
    places: list[_Place] = []
    for number in range(len(tiff.pages)):
        places += [number, *([number, inner] for inner in range(len(tiff.pages.get(number).subifds or ())))]
    raw = [
        place
        for place in places
        if _page(tiff, place).photometric in _RAW and not _page(tiff, place).subfiletype
    ]
    return raw or (places if first.is_reduced else list(range(len(tiff.pages))))


def _pages_by_kind(tiff: Any) -> list[list[_Place]]:
    groups: dict[object, list[_Place]] = defaultdict(list)
    previews: dict[object, list[_Place]] = defaultdict(list)
    for number, place in enumerate(_places(tiff), 1):
        page = _page(tiff, place)
        check_stored(page.shape)
        ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if page.dtype is None or not ends or max(ends) > tiff.filehandle.size:
            raise EOFError(f"page {number} is incomplete")
        if page.compression == 1 and 8 * sum(page.databytecounts) < page.size * np.min(page.bitspersample):
            raise EOFError(f"page {number} claims more pixels than it has")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS and not page.is_reduced:
            raise unsupported("a TIFF with its maker's own compression", "Convert it to DNG or plain TIFF.")
        shown = as_shown(page, np.zeros(1, page.dtype))
        (previews if page.is_reduced else groups)[page.shape, shown.dtype, shown.ndim].append(place)
    return list((groups or previews).values())


def _entry(tiff: Any, pages: list[_Place], series: Any) -> ArrayEntry:
    page = _page(tiff, pages[0])
    shape = (len(pages), *page.shape) if len(pages) > 1 else page.shape
    letters = ("I" if len(pages) > 1 else "") + page.axes
    plain = (
        series is not None and series.dataoffset is not None and len(pages) == 1 < series.size // page.size
    )
    if series is not None and (plain or series.size == len(pages) * page.size):
        shape, letters = series.shape, series.axes
    elif series is not None and (tiff.is_imagej or tiff.is_shaped) and series.size > len(pages) * page.size:
        raise EOFError("pages are missing")
    shown = as_shown(page, probe := np.zeros(1, page.dtype))
    axes = _axes(letters, shape, rgb=page.photometric in (2, 6, 34892), composite=_is_composite(tiff))
    dtype = shown.dtype.newbyteorder(tiff.byteorder).str
    entry = ArrayEntry(name="", shape=list(shape), dtype=dtype, axes=axes)
    if shown.ndim > 1:
        shape = (math.prod(shape) // page.size, *page.shape)
        entry["shape"], entry["axes"] = [*shape, 3], "tyxc"
    entry["key"] = [pages, shape, series.dataoffset if plain else None]
    if plain and shown is probe:
        entry["offset"] = series.dataoffset
    return entry


def _is_composite(tiff: Any) -> bool:
    return bool((tiff.imagej_metadata or {}).get("mode") == "composite")


def _axes(letters: str, shape: tuple[int, ...], *, rgb: bool, composite: bool) -> str | None:
    """None where the file holds a bare array, whose frames may as well be last as first."""
    if rgb and letters.endswith("YXS") and len(shape) <= 4:
        return "tyxc"[-len(shape) :]
    if letters.endswith("YXS") and shape[-1] == 2 and len(shape) == 3:
        return None
    if (
        len(shape) == 4
        and shape[1] == 3
        and ((composite and letters[1] == "C") or (rgb and letters[1] == "S"))
    ):
        return "tcyx"
    if letters.endswith("YX") and "Q" not in letters and "S" not in letters and len(shape) <= 4:
        return "styx"[-len(shape) :]
    return None


def _facts(imagej: dict[str, Any]) -> dict[str, str | list[float]]:
    facts: dict[str, str | list[float]] = {}
    if isinstance(info := imagej.get("Info"), str):
        facts["provenance"] = info
    if isinstance(interval := imagej.get("finterval"), int | float):
        facts["frame_interval"] = [interval * SECONDS.get(imagej.get("tunit", "s"), 1)]
    labels = imagej.get("Labels") or []
    found = [re.fullmatch(r"(\d+\.?\d*) ?nm", str(label)) for label in labels]
    if found and all(found):
        facts["wavelengths"] = [float(match[1]) for match in found if match]
    return facts


def _ratio(value: Any) -> float | None:
    return value[0] / value[1] if isinstance(value, tuple) and len(value) == 2 and value[1] else None


def _timing(tiff: Any, page: Any) -> dict[str, Any]:
    """From the tags of photography, of OME, or of Micro-Manager."""
    tags = tiff.pages.first.tags
    exif, manager = (tags.valueof(name) or {} for name in ("ExifTag", "MicroManagerMetadata"))
    exposure = _ratio(page.tags.valueof(_EXPOSURE) or tags.valueof(_EXPOSURE) or exif.get("ExposureTime"))
    if isinstance(milliseconds := manager.get("Exposure-ms"), int | float):
        exposure = milliseconds / 1000
    interval = _ome_seconds(tiff, "TimeIncrement")
    return timing(
        exposure or _ome_seconds(tiff, "ExposureTime"),
        1 / interval if interval else _ratio(tags.valueof(_DNG_RATE)),
    )


def _ome_seconds(tiff: Any, name: str) -> float | None:
    text = tiff.ome_metadata or ""
    value, unit = (re.search(rf' {name}{part}="([^"]+)"', text) for part in ("", "Unit"))
    return value and (number_in(value[1]) or 0) * SECONDS.get(unit[1] if unit else "s", 0)


def _sensor_facts(page: Any) -> dict[str, Any]:
    pattern = "".join("RGB?"[min(colour, 3)] for colour in page.tags.valueof(_MOSAIC) or ())
    facts: dict[str, Any] = {"sensor_mosaic": pattern} if pattern in ("RGGB", "BGGR", "GRBG", "GBRG") else {}
    if (tag := page.tags.get(_BLACK_LEVEL)) is not None:
        levels = np.ravel(tag.value).astype(float)
        levels = levels[::2] / levels[1::2].clip(1) if tag.dtype == _RATIONAL else levels
        facts["black_level"] = [float(levels.mean())]
    return facts


def fetch(path: Path, key: list[Any], axis: int, start: int, stop: int) -> NDArray[Any]:
    pages, shape, offset = key
    each, rest = divmod(len(pages), shape[0])
    by_page = axis == 0 and rest == 0
    with _opened(path) as tiff:
        first = _page(tiff, pages[0])
        if offset is not None:
            run = block_array(path, offset, tuple(shape), first.dtype.newbyteorder(tiff.byteorder), None)
            return as_shown(first, run.read(axis, start, stop))
        if by_page:
            pages, shape = pages[start * each : stop * each], [stop - start, *shape[1:]]
        check_at_once(tuple(shape), first.dtype.itemsize)
        shown = as_shown(first, np.zeros(1, first.dtype))
        values = np.empty((len(pages), math.prod(first.shape), *shown.shape[1:]), shown.dtype)
        for row, place in zip(values, pages, strict=True):
            page = _page(tiff, place)
            row[:] = as_shown(page, page.asarray(maxworkers=1).ravel())
    values = values.reshape(*shape, *shown.shape[1:])
    return values if by_page else sliced(values, axis, start, stop)
