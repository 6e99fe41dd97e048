"""Which reader a file needs. Its first bytes decide, so a wrong extension does no harm."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from desci_core.cameras import camera_of
from desci_core.errors import InputError, NewerFormat
from desci_core.io import mat4
from desci_core.io.companions import PHOTRON_SUFFIXES, header_beside, spool_header
from desci_core.io.envi import is_header, open_envi
from desci_core.io.errors import RawLayoutNeeded, reading, unsupported
from desci_core.io.isolation import open_isolated
from desci_core.io.mat import open_mat
from desci_core.io.matrix import holds_numbers, looks_like_picture, open_matrix
from desci_core.io.npy import open_npy, open_npz
from desci_core.io.pnm import open_pnm
from desci_core.io.raw import open_raw
from desci_core.io.source import RawLayout
from desci_core.io.stored import Contents, Fact
from desci_core.io.text import MOST_TEXT_BYTES, check_file
from desci_core.io.vendors.andor import open_spool
from desci_core.io.vendors.hamamatsu import open_img
from desci_core.io.vendors.norpix import open_seq
from desci_core.io.vendors.phantom import open_cine
from desci_core.io.vendors.photron import open_mraw
from desci_core.io.vendors.princeton import open_spe

PICTURE_SUFFIXES = (
    ".tif", ".tiff", ".btf", ".dng", ".png", ".bmp", ".pgm", ".ppm", ".pbm", ".pnm", ".jpg", ".jpeg",
    # Those of cameras' own software.
    ".cine", ".mraw", ".cihx", ".cih", ".spe", ".sif", ".his", ".seq", ".fits", ".fit", ".fts", ".fz", ".asc",
)  # fmt: skip
ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".hdr")
VIDEO_SUFFIXES = (
    ".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".mts", ".ogv", ".wmv", ".nut", ".y4m",
    ".gif",
)  # fmt: skip
RAW_SUFFIXES = (".raw", ".bin", ".dat", ".img", ".bil", ".bsq", ".bip")
TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".prn", ".ttt", ".trt", ".tat", ".jaz", ".jazirrad", ".irrad")

_HEAD_BYTES = 4100
_VERSIONS = {"desci-result": 3, "desci-simulation": 3}
"""The newest that this release reads."""
_CROWD = 100
_crowded: dict[object, Contents] = {}
"""The last file of so many arrays that listing them is slow. A capture opens it repeatedly."""


def _isolated(module: str) -> Callable[[Path], Contents]:
    return partial(open_isolated, f"desci_core.io.{module}")


_SIGNATURES: tuple[tuple[bytes, Callable[[Path], Contents]], ...] = (
    (rb"(?:|.{512}|.{1024}|.{2048})\x89HDF\r\n", _isolated("hdf5")),
    (rb"[ -~]{4}.{120}(?:\x00\x01IM|\x01\x00MI)", open_mat),
    (rb"\x93NUMPY", open_npy),
    (rb"PK\x03\x04", open_npz),
    (mat4.SIGNATURE, mat4.open_mat4),
    (rb"CI\x2c\x00[\x00-\x02]\x00", open_cine),
    (rb"\xed\xfe\x00\x00", open_seq),
    (rb"IM.{10}[\x00-\x0e]\x00.{26}\x00{8}", open_img),
    (rb"Andor Technology Multi-Channel File", _isolated("vendors.andor")),
    (rb"SIMPLE  =", _isolated("fits")),
    (rb"II[*+]\x00|MM\x00[*+]", _isolated("tiff")),
    (rb"P[2356]\s", open_pnm),
    (rb"\x89PNG|BM.{4}\x00{4}|\xff\xd8\xff[\xc0-\xfe]|GIF8[79]a|P[14]\s", _isolated("pictures")),
    (rb"(?:\xef\xbb\xbf)?\s*ENVI\s", open_envi),
    (rb".{4}(?:ftyp|moov|mdat)|RIFF.{4}AVI |\x1aE\xdf\xa3|\x00\x00\x01\xba|0&\xb2u|OggS", _isolated("video")),
    (rb"nut/multimedia|YUV4MPEG2 ", _isolated("video")),
    (rb".{2996}\x67\x45\x23\x01", open_spe),
    # A transport stream has no header, only a G in each packet.
    (rb"(?:G.{187}){10}|(?:.{4}G.{187}){10}", _isolated("video")),
)
_AS_TIFF = "Export its pictures as TIFF."
_FOREIGN = (
    (rb"DCIMG", "a Hamamatsu DCIMG", _AS_TIFF),
    (rb"ZISRAWFILE", "a Zeiss CZI", _AS_TIFF),
    (rb"\xda\xce\xbe\x0a", "a Nikon ND2", _AS_TIFF),
    (rb"FFF\x00", "a FLIR recording", _AS_TIFF),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it to HDF5."),
    (rb".{4}ftyp(?:hei[cx]|mif1|avif)", "a HEIF or AVIF picture", "Save it as PNG or TIFF."),
    (
        rb"II\*\x00.{4}CR\x02|.{4}ftypcrx |FUJIFILMCCD|IIRO|IIU\x00",
        "a camera maker's own raw",
        "Convert it to DNG.",
    ),
    (rb"# Created by Octave|Octave-1-", "in Octave's own format", "Save it with -v7."),
)


def open_file(path: Path, raw: RawLayout | None = None) -> Contents:
    with reading(path):
        check_file(path)
        status = path.stat()
        state = (path, raw, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if known := _crowded.get(state):
            return known
        contents = open_raw(path, raw) if raw else _reader(path)(path)
    _read_record(contents)
    if contents.overfull:
        contents.skipped.append(
            f"all after its first {len(contents.arrays)} arrays: beyond the limit for one file"
        )
    if len(contents.arrays) > _CROWD:
        _crowded.clear()
        _crowded[state] = contents
    return contents


def is_table(path: Path) -> bool:
    """Whether a file is for wavelengths or spectra: text that is no header and no picture."""
    suffix = path.suffix.lower()
    with suppress(OSError, InputError):
        if suffix in TEXT_SUFFIXES or (path.is_file() and _reader(path) is open_matrix):
            return not (path.is_file() and looks_like_picture(path))
    return suffix in TEXT_SUFFIXES


def _reader(path: Path) -> Callable[[Path], Contents]:
    suffix = path.suffix.lower()
    self_describing = suffix in PICTURE_SUFFIXES + ARRAY_SUFFIXES + VIDEO_SUFFIXES and suffix != ".asc"
    if suffix in PHOTRON_SUFFIXES:
        return open_mraw
    if spool_header(path):
        return open_spool
    bare = not self_describing and suffix not in (*TEXT_SUFFIXES, ".asc")
    if bare and (header := header_beside(path)) and is_header(header):
        return partial(open_envi, header)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, kind, mend in _FOREIGN:
        if re.match(signature, head, re.DOTALL):
            raise unsupported(kind, mend)
    for signature, reader in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return reader
    if head.startswith(b"version https://git-lfs"):
        raise InputError("This is a Git LFS pointer, not the data.", "Fetch it with `git lfs pull`.")
    if head.startswith(b"MATLAB"):
        raise EOFError("its header is incomplete")
    if suffix == ".hdr" and is_header(path):
        return open_envi
    if suffix == ".spe" and b"\0" in head:
        return open_spe
    if suffix in (*TEXT_SUFFIXES, ".asc") or (not self_describing and holds_numbers(head)):
        return open_matrix
    if not self_describing:
        raise RawLayoutNeeded("It is in no known format.", path)
    kind = suffix[1:].upper()
    cause = f"It is named {suffix}, but does not begin as the {kind} files known here do: it may be misnamed."
    raise InputError(cause, f"Save it {'with -v7' if kind == 'MAT' else 'as TIFF'}, or choose another file.")


def _read_record(contents: Contents) -> None:
    """A file of ours says, inside or beside it, which camera and wavelengths it has."""
    beside = contents.path.with_name(contents.path.name + ".json")
    try:
        text = contents.facts.pop("provenance", None)
        if not isinstance(text, str):
            text = beside.read_text("utf-8") if 0 < beside.stat().st_size < MOST_TEXT_BYTES else ""
        record = json.loads(text)
        NewerFormat.check(record, _VERSIONS[record["format"]], contents.path)
        contents.facts |= _facts_of(record)
    except NewerFormat:
        raise
    except (OSError, ValueError, TypeError, LookupError, RecursionError):
        pass


def _facts_of(record: dict[str, Any]) -> dict[str, Fact]:
    if record["format"] == "desci-result":
        stated = {"result": record["system"]} | {
            name: record.get(name) for name in ("wavelengths", "frame_interval", "pixel_size")
        }
    else:
        recipe = record["recipe"]
        names = {"step", "direction", "bayer", "exposure"} & {*camera_of(recipe["system"]).fields}
        stated = {name: recipe.get(name) for name in ("system", *names)}
    return {
        name: value
        if isinstance(value, str)
        else tuple(map(float, value if isinstance(value, list) else [value]))
        for name, value in stated.items()
        if value
    }
