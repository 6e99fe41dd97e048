"""Which reader a file needs. Its first bytes decide, so a wrong extension does no harm."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from desci_core.errors import InputError
from desci_core.io.envi import header_beside, open_envi
from desci_core.io.errors import RawLayoutNeeded, reading
from desci_core.io.isolation import open_isolated
from desci_core.io.mat import open_mat
from desci_core.io.npy import open_npy, open_npz
from desci_core.io.pnm import open_pnm
from desci_core.io.raw import open_raw
from desci_core.io.source import RawLayout
from desci_core.io.stored import Contents, Fact
from desci_core.io.text import MOST_TEXT_BYTES, check_file

PICTURE_SUFFIXES = (".tif", ".tiff", ".btf", ".png", ".bmp", ".pgm", ".ppm", ".pbm", ".pnm", ".jpg", ".jpeg")
ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".hdr")
VIDEO_SUFFIXES = (
    ".mp4",
    ".mov",
    ".m4v",
    ".avi",
    ".mkv",
    ".webm",
    ".mpg",
    ".mpeg",
    ".mts",
    ".ogv",
    ".wmv",
    ".gif",
)
RAW_SUFFIXES = (".raw", ".bin", ".dat", ".img")
TEXT_SUFFIXES = (".txt", ".csv", ".tsv")

_HEAD_BYTES = 2056
_VERSIONS = {"desci-result": 1, "desci-simulation": 1}
"""The newest that this release reads."""


def _isolated(module: str) -> Callable[[Path], Contents]:
    return partial(open_isolated, f"desci_core.io.{module}")


_SIGNATURES: tuple[tuple[bytes, Callable[[Path], Contents]], ...] = (
    (rb"(?:|.{512}|.{1024}|.{2048})\x89HDF\r\n", _isolated("hdf5")),
    (rb"[ -~]{4}.{120}(?:\x00\x01IM|\x01\x00MI)", open_mat),
    (rb"\x93NUMPY", open_npy),
    (rb"PK\x03\x04", open_npz),
    (rb"II[*+]\x00|MM\x00[*+]", _isolated("tiff")),
    (rb"P[2356]\s", open_pnm),
    (rb"\x89PNG|BM.{4}\x00{4}|\xff\xd8\xff[\xc0-\xfe]|GIF8[79]a|P[14]\s", _isolated("pictures")),
    (rb"(?:\xef\xbb\xbf)?\s*ENVI\s", open_envi),
    (rb".{4}(?:ftyp|moov|mdat)|RIFF.{4}AVI |\x1aE\xdf\xa3|\x00\x00\x01\xba|0&\xb2u|OggS", _isolated("video")),
    # A transport stream has no header, only a G in each packet.
    (rb"(?:G.{187}){10}|(?:.{4}G.{187}){10}", _isolated("video")),
)


def open_file(path: Path, raw: RawLayout | None = None) -> Contents:
    with reading(path):
        check_file(path)
        contents = open_raw(path, raw) if raw else _reader(path)(path)
    _read_record(contents)
    return contents


def _reader(path: Path) -> Callable[[Path], Contents]:
    suffix = path.suffix.lower()
    self_describing = suffix in PICTURE_SUFFIXES + ARRAY_SUFFIXES + VIDEO_SUFFIXES
    if not self_describing and suffix not in TEXT_SUFFIXES and (header := header_beside(path)):
        return partial(open_envi, header)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, reader in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return reader
    if head.startswith(b"version https://git-lfs"):
        raise InputError("This is a Git LFS pointer, not the data.", "Fetch it with `git lfs pull`.")
    if head.startswith(b"MATLAB"):
        raise EOFError("its header is incomplete")
    if suffix in TEXT_SUFFIXES:
        mend = "Choose a MAT, TIFF, PNG, NPY or HDF5 file; text serves for wavelengths and spectra."
        raise InputError("This is a text file, not a picture.", mend)
    if self_describing:
        kind = suffix[1:].upper()
        mend = "Save it with -v7 or -v7.3" if kind == "MAT" else f"Save it again as {kind}"
        cause = f"It is named {suffix}, but does not begin as a {kind} file does: it is misnamed or damaged."
        raise InputError(cause, f"{mend}, or choose another file.")
    raise RawLayoutNeeded("It is in no known format (MAT, TIFF, PNG, BMP, PGM, NPY, NPZ, HDF5, ENVI).", path)


def _read_record(contents: Contents) -> None:
    """A file of ours says, inside or beside it, which camera and wavelengths it has."""
    beside = contents.path.with_name(contents.path.name + ".json")
    record: dict[str, Any] = {}
    newer = False
    with suppress(OSError, ValueError, TypeError, LookupError, RecursionError):
        text = contents.facts.pop("provenance", None)
        if not isinstance(text, str):
            text = beside.read_text("utf-8") if 0 < beside.stat().st_size < MOST_TEXT_BYTES else ""
        record = json.loads(text)
        newer = record["format_version"] > _VERSIONS[record["format"]]
        contents.facts |= _facts_of(record)
    if newer:
        cause = f"It was written by a newer release, in format version {record['format_version']}."
        raise InputError(cause, "Update DeSCI Studio.", file=contents.path)


def _facts_of(record: dict[str, Any]) -> dict[str, Fact]:
    if record["format"] == "desci-result":
        stated = {"result": record["system"]} | {
            name: record.get(name) for name in ("wavelengths", "frame_interval")
        }
    else:
        recipe = record["recipe"]
        names = {"cassi": ("step", "direction"), "bayer": ("bayer", "exposure")}.get(
            recipe["system"], ("exposure",)
        )
        stated = {name: recipe.get(name) for name in ("system", *names)}
    return {
        name: value
        if isinstance(value, str)
        else tuple(map(float, value if isinstance(value, list) else [value]))
        for name, value in stated.items()
        if value
    }
