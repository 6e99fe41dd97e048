"""TIFF in its camera forms. Runs in the child of `isolation`."""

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

from desci_core.io.isolation import Description, Entry
from desci_core.io.limits import check_at_once, check_stored
from desci_core.io.stored import sliced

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
        series = tiff.series[0] if len(groups) == 1 and len(tiff.series) == 1 else None
        arrays = [_entry(tiff, pages, series) for pages in groups]
        if len(arrays) > 1:
            for number, entry in enumerate(arrays, 1):
                entry["name"] = f"series{number}"
        kinds = (("ImageJ TIFF", tiff.is_imagej), ("OME-TIFF", tiff.is_ome), ("BigTIFF", tiff.is_bigtiff))
        name = next((name for name, holds in kinds if holds), "TIFF")
        return Description(format=name, arrays=arrays, facts=_facts(tiff.imagej_metadata or {}))


def _pages_by_kind(tiff: Any) -> list[list[int]]:
    groups: dict[object, list[int]] = defaultdict(list)
    previews: dict[object, list[int]] = defaultdict(list)
    for number in range(len(tiff.pages)):
        page = tiff.pages.get(number)
        check_stored(page.shape)
        ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if page.dtype is None or not ends or max(ends) > tiff.filehandle.size:
            raise EOFError(f"page {number + 1} is incomplete")
        if page.compression == 1 and 8 * sum(page.databytecounts) < page.size * np.min(page.bitspersample):
            raise EOFError(f"page {number + 1} claims more pixels than it has")
        (previews if page.is_reduced else groups)[page.shape, page.dtype].append(number)
    return list((groups or previews).values())


def _entry(tiff: Any, pages: list[int], series: Any) -> Entry:
    page = tiff.pages.get(pages[0])
    shape = (len(pages), *page.shape) if len(pages) > 1 else page.shape
    letters = ("I" if len(pages) > 1 else "") + page.axes
    plain = (
        series is not None and series.dataoffset is not None and len(pages) == 1 < series.size // page.size
    )
    if series is not None and (plain or series.size == len(pages) * page.size):
        shape, letters = series.shape, series.axes
    elif series is not None and (tiff.is_imagej or tiff.is_shaped) and series.size > len(pages) * page.size:
        raise EOFError("pages are missing")
    dtype = page.dtype.newbyteorder(tiff.byteorder)
    axes = _axes(letters, shape, rgb=page.photometric in (2, 6), composite=_is_composite(tiff))
    entry = Entry(name="", shape=list(shape), dtype=dtype.str, axes=axes, key=[pages, shape])
    if plain:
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
        facts["frame_interval"] = [
            interval * {"ms": 1e-3, "msec": 1e-3, "us": 1e-6}.get(imagej.get("tunit", ""), 1)
        ]
    labels = imagej.get("Labels") or []
    found = [re.fullmatch(r"(\d+\.?\d*) ?nm", str(label)) for label in labels]
    if found and all(found):
        facts["wavelengths"] = [float(match[1]) for match in found if match]
    return facts


def fetch(path: Path, key: list[list[int]], axis: int, start: int, stop: int) -> NDArray[Any]:
    pages, shape = key
    each, rest = divmod(len(pages), shape[0])
    by_page = axis == 0 and rest == 0
    if by_page:
        pages, shape = pages[start * each : stop * each], [stop - start, *shape[1:]]
    with _opened(path) as tiff:
        first = tiff.pages.get(pages[0])
        check_at_once(tuple(shape), first.dtype.itemsize)
        values = np.empty((len(pages), math.prod(first.shape)), first.dtype)
        for row, number in zip(values, pages, strict=True):
            row[:] = tiff.pages.get(number).asarray(maxworkers=1).ravel()
    return values.reshape(shape) if by_page else sliced(values.reshape(shape), axis, start, stop)
