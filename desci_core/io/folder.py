"""A folder of files as stacks: each numbered series of names is one, in natural order."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import size_text
from desci_core.errors import InputError
from desci_core.io.companions import header_beside
from desci_core.io.errors import reading
from desci_core.io.formats import (
    ARRAY_SUFFIXES,
    PICTURE_SUFFIXES,
    RAW_SUFFIXES,
    TEXT_SUFFIXES,
    is_table,
    open_file,
)
from desci_core.io.roles import role_of
from desci_core.io.source import RawLayout
from desci_core.io.stack import Stack, readings
from desci_core.io.stored import Contents, StoredArray, sliced

# Opening each of more files than this would keep the user waiting.
_LONG_SERIES = 200
_SAME_SUFFIX = {".tiff": ".tif", ".jpeg": ".jpg"}
_RECORDING_SUFFIXES = (".avi", ".mkv", ".nut")


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts 2 before 10, and pays no heed to letter case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def is_data_file(path: Path) -> bool:
    """By its name alone: whether it could hold pictures, and is neither hidden nor a temporary copy."""
    known = path.suffix.lower() in PICTURE_SUFFIXES + ARRAY_SUFFIXES + RAW_SUFFIXES
    return known and not path.name.startswith((".", "~"))


def picture_files(folder: Path) -> list[Path]:
    """The data files directly in `folder`, in natural order. A header and its data count once.

    Videos and pictures in text are often mere by-products, so they count only where no other snapshot is.
    """
    with reading(folder):
        entries = [path for path in folder.iterdir() if not path.name.startswith((".", "~"))]
        files = [
            path for path in entries if is_data_file(path) and not _is_second_half(path) and path.is_file()
        ]
        if all(role_of(path.stem) in ("mask", "dark", "flat", "truth") for path in files):
            files += [path for path in entries if _may_stand_in(path)]
    return sorted(files, key=lambda path: natural_key(path.name))


def _is_second_half(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in (".cih", ".cihx") or (suffix in RAW_SUFFIXES and header_beside(path) is not None)


def _may_stand_in(path: Path) -> bool:
    suffix = path.suffix.lower()
    return (
        suffix in _RECORDING_SUFFIXES or (suffix in TEXT_SUFFIXES and not is_table(path))
    ) and path.is_file()


def open_contents(path: Path, raw: RawLayout | None = None, pattern: str | None = None) -> Contents:
    """What a file or a folder holds. In a folder, `pattern` may name files by wildcards, as one series."""
    with reading(path):
        if not path.is_dir():
            return open_file(path, raw)
    files = [file for file in picture_files(path) if not raw or file.suffix.lower() in RAW_SUFFIXES]
    if not files:
        raise InputError(
            "The folder holds no pictures.", "Choose the folder with the files in it.", file=path
        )
    groups = _series(files)
    wildcard = (pattern or "").split("/")[0]
    matching = [file for file in files if fnmatchcase(file.name.lower(), wildcard.lower())]
    if wildcard not in groups and matching:
        groups = {wildcard: matching}
    contents, failures = Contents(path, "folder"), []
    for name, members in groups.items():
        try:
            _add_series(contents, name, members, raw)
        except InputError as error:
            # A stray file may be anything, but the main series must not give way to one.
            if len(members) == max(map(len, groups.values())) > 1:
                raise
            failures.append(error)
            contents.skipped.append(f"{name}: {error.cause}")
    if failures and not contents.arrays:
        raise failures[0]
    return contents


def series_of(files: list[Path]) -> str | None:
    """The name by which `open_contents` knows these files, if they are a whole series of one folder."""
    groups = _series(picture_files(files[0].parent))
    return next((name for name, members in groups.items() if set(members) == set(files)), None)


def _series(files: list[Path]) -> dict[str, list[Path]]:
    """Files by their names with # for each number. Where no two are alike, by their extensions."""
    groups = defaultdict(list)
    for file in files:
        suffix = _SAME_SUFFIX.get(file.suffix.lower(), file.suffix.lower())
        groups[re.sub(r"[0-9]+", "#", file.stem.lower()) + suffix].append(file)
    if len(groups) == len(files):
        loose = defaultdict(list)
        for name, (file,) in groups.items():
            loose[file.name if role_of(file.stem) else "*" + Path(name).suffix].append(file)
        groups = loose
    return {name if len(members) > 1 else members[0].name: members for name, members in groups.items()}


def _add_series(contents: Contents, name: str, files: list[Path], raw: RawLayout | None) -> None:
    opened: list[dict[str, tuple[int, ...]]] = []
    model: Contents | None = None
    failure: InputError | None = None
    by_length: dict[int, dict[str, tuple[int, ...]]] = {}
    for file in files:
        try:
            with reading(file):
                length = file.stat().st_size
            if length in by_length:
                opened.append(by_length[length])
                continue
            found = open_file(file, raw)
            opened.append(
                {array.name: (len(stack := readings(array)[0]), *stack.size) for array in found.arrays}
            )
            if len(files) > _LONG_SERIES and _is_one_bare_picture(found, length):
                by_length[length] = opened[-1]
            contents.companions += found.companions
            model = model or (found if found.arrays else None)
        except InputError as error:
            # It keeps its place in the series, and is reported when it is read.
            opened.append({})
            failure = failure or error
    if model is None:
        raise failure or InputError("It holds no picture.", "Choose another.", file=files[0])
    for fact, value in model.facts.items():
        contents.facts.setdefault(fact, value)
    for array in model.arrays:
        title = f"{name}/{array.name}" if array.name else name
        if len(files) == 1:
            contents.arrays.append(replace(array, name=title))
        else:
            first = readings(array)[0]
            counts = [shapes.get(array.name, (len(first),))[0] for shapes in opened]
            contents.arrays.append(_joined(contents.path, title, first, files, counts, raw))


def _is_one_bare_picture(found: Contents, length: int) -> bool:
    """Then another file of its series and its length is one too. Its size is checked when it is read."""
    if len(found.arrays) != 1 or found.companions or len(found.arrays[0].lengths) != 2:
        return False
    pixels = math.prod(found.arrays[0].shape) * found.arrays[0].dtype.itemsize
    return pixels <= length < 1.5 * pixels


def _joined(
    folder: Path, name: str, first: Stack, files: list[Path], counts: list[int], raw: RawLayout | None
) -> StoredArray:
    starts = [0, *accumulate(counts)]
    shape = (starts[-1], *first.size, *[3] * first.coloured)

    def member(place: int, start: int, stop: int) -> NDArray[Any]:
        arrays = [array for array in open_file(files[place], raw).arrays if array.name == first.array.name]
        stack = readings(arrays[0])[0] if arrays else None
        if stack is None or stack.size != first.size or len(stack) < stop:
            held = f"is {size_text(stack.size)}" if stack else f"has no {first.array.name or 'picture'}"
            cause = f"It {held}, unlike {first.array.path.name} ({size_text(first.size)}) of the same series."
            raise InputError(cause, "Move the odd one out of the folder.", file=files[place])
        if not first.coloured:
            return stack.read_grey(start, stop)
        frames = stack.read(start, stop)
        return frames if stack.coloured else frames[..., None].repeat(3, axis=-1)

    def fetch(axis: int, start: int, stop: int) -> NDArray[Any]:
        if axis != 0:
            return sliced(fetch(0, 0, shape[0]), axis, start, stop)
        frames = np.empty((stop - start, *shape[1:]), np.float32)
        for place in range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1)):
            low, high = max(start, starts[place]), min(stop, starts[place + 1])
            frames[low - start : high - start] = member(place, low - starts[place], high - starts[place])
        return frames

    members = tuple(file for file, count in zip(files, counts, strict=True) for _ in range(count))
    return StoredArray(folder, name, shape, first.array.dtype, fetch, "tyxc"[: len(shape)], members=members)
