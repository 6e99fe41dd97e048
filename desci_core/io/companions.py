"""Files that are read together: a header and its data, and the record that an export leaves beside itself."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

ENVI_DATA = (".img", "", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".cube", ".envi")
PHOTRON_SUFFIXES = (".mraw", ".cihx", ".cih")


def _beside(path: Path, stems: Iterable[str], suffixes: Iterable[str]) -> Path | None:
    names = (stem + case for suffix in suffixes for stem in stems for case in (suffix, suffix.upper()))
    return next((file for name in names if os.path.isfile(file := path.with_name(name))), None)  # noqa: PTH113


def header_beside(data: Path) -> Path | None:
    """The ENVI or ESRI header of a data file."""
    return _beside(data, (data.stem, data.name), (".hdr",))


def data_beside(header: Path) -> Path | None:
    return _beside(header, (header.stem,), ENVI_DATA)


def photron_pair(path: Path) -> tuple[Path | None, Path | None]:
    """The header and the frames, given either."""
    if path.suffix.lower() == ".mraw":
        return _beside(path, (path.stem,), PHOTRON_SUFFIXES[1:]), path
    return path, _beside(path, (path.stem,), (".mraw",))


def spool_header(path: Path) -> Path | None:
    """What describes the spool files of an Andor camera."""
    is_spool = path.name.lower().endswith("spool.dat")
    return _beside(path, ("acquisitionmetadata",), (".ini",)) if is_spool else None


def companions_of(path: Path) -> list[Path]:
    """The other files that are read when `path` is opened, going by names alone."""
    suffix = path.suffix.lower()
    if not os.path.isfile(path):  # noqa: PTH113 (this one never raises)
        return []
    if suffix in PHOTRON_SUFFIXES:
        halves = list(photron_pair(path))
    elif suffix == ".hdr":
        halves = [data_beside(path)]
    else:
        halves = [header_beside(path) if suffix in ENVI_DATA else None, spool_header(path)]
    whole = dict.fromkeys(file for file in (path, *halves) if file)
    records = [record for file in whole if os.path.isfile(record := file.with_name(file.name + ".json"))]  # noqa: PTH113
    return [*list(whole)[1:], *records]
