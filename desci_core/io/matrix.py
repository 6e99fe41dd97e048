"""A picture saved as text: a line of numbers a row, as spreadsheets, ImageJ and Andor's Solis write it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from desci_core.errors import InputError
from desci_core.io.delimited import COMMENT, WAVELENGTH_NAME, number_in
from desci_core.io.roles import role_of
from desci_core.io.stored import Contents, StoredArray, sliced
from desci_core.io.text import decode, is_text, read_text

_NARROWEST = 8
_SAMPLE_BYTES = 2**18
_MOST_LINES = 2**18
_STARTS_A_ROW = re.compile(r"""[\s"',;|\[]*(?:[-+−]?[.,]?\d|nan\b)""", re.IGNORECASE)
_NUMBERS = re.compile(r"(?:[-+]?\d[\d.eE+-]{0,24}+[\s,;]++){16}")
_EXPOSURE = re.compile(r"^Exposure Time \(secs\):\s*(\S+)", re.MULTILINE)
_DECORATION = str.maketrans({"−": "-", "\ufeff": None, "\x1a": None} | dict.fromkeys("\"'[]"))

Numbers = NDArray[np.float64]


def holds_numbers(head: bytes) -> bool:
    """Whether a file that begins so is text with rows of numbers."""
    return is_text(head) and _NUMBERS.search(decode(head)) is not None


def _plain(text: str) -> str:
    """Without quotes and brackets. A spreadsheet quotes the numbers that have a comma in them."""
    if text.isascii() and not any(mark in text for mark in "\"'[\x1a"):
        return text
    if re.search(r'",|,"', text):
        text = re.sub(
            r'"([-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?)"', lambda cell: cell[1].replace(",", ""), text
        )
        text = re.sub(r'"([-+]?\d+),(\d+)"', r"\1.\2", text)
    return unicodedata.normalize("NFKC", text).translate(_DECORATION)


def _thousands_mark(lines: list[str], separator: str | None) -> str:
    """As in 3.484 beside 213, or in 1.618,21. Among numbers that all have three decimals, it is none."""
    cells = [cell.strip() for line in lines[:20] for cell in line.split(separator)]
    for mark, decimal in (".,", ",."):
        marked = [cell for cell in cells if mark in cell]
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d+)?")
        telling = any(decimal in cell or re.fullmatch(r"\d{2,3}", cell) for cell in cells)
        if marked and telling and all(map(grouped.fullmatch, marked)):
            return mark
    return ""


def _separator(rows: Sequence[str]) -> str | None:
    """None for spaces. Beside any other separator, a comma is part of a number."""
    row = max(rows[:20], key=len).strip()
    found = next((mark for mark in "\t;|" if mark in row), None)
    spaced = re.search(r"\d +[-+]?\d", row)
    return found or ("," if "," in row and not spaced else None)


def _width(line: str, separator: str | None) -> int:
    return len(line.rstrip(" \t,;|").split(separator))


def _runs_one_way(values: Sequence[float] | Numbers) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and ((steps > 0).all() or (steps < 0).all()))


def _counts(values: Sequence[float] | Numbers) -> bool:
    return any(np.array_equal(values, first + np.arange(len(values))) for first in (0, 1))


def looks_like_picture(path: Path) -> bool:
    """Going by its start. Spectra have few columns, or wavelengths along one edge."""
    status = path.stat()
    return _begins_as_picture(path.absolute(), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


# A watched folder is listed again and again.
@lru_cache(maxsize=2**14)
def _begins_as_picture(path: Path, _state: tuple[int, ...]) -> bool:
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    lines = _plain(decode(sample)).splitlines()[: -1 if len(sample) == _SAMPLE_BYTES else None]
    if not (rows := [line for line in lines if _STARTS_A_ROW.match(line)][:200]):
        return False
    separator = _separator(rows)
    width = Counter(_width(row, separator) for row in rows).most_common(1)[0][0]
    rows = [row for row in rows if _width(row, separator) == width]
    if width < _NARROWEST or len(rows) < 2:
        return False
    if role_of(path.stem) in ("mask", "dark", "flat", "snapshot") and len(rows) >= _NARROWEST <= width // 2:
        return True
    if path.suffix.lower() == ".asc":
        return True
    heading = "".join(lines[: lines.index(rows[0])][-1:])
    edges = ([row.split(separator)[0] for row in rows], rows[0].split(separator)[1:width])
    numbers = ([number_in(cell) or 0 for cell in edge] for edge in edges)
    has_axis = any(_runs_one_way(edge) and not _counts(edge) for edge in numbers)
    return not has_axis and not WAVELENGTH_NAME.search(heading)


def open_matrix(path: Path) -> Contents:
    frames, notes, exposure = _parse(read_text(path), path)
    contents = Contents(path, "text", notes=list(notes))
    contents.add(StoredArray(path, "", frames.shape, frames.dtype, partial(sliced, frames), "tyx"))
    contents.add_timing(exposure)
    return contents


# Text cannot be read in part, and a capture opens each of its files several times.
@lru_cache(maxsize=2)
def _parse(text: str, path: Path) -> tuple[NDArray[np.float32], list[str], float | None]:
    refusal = InputError(
        "This is text, but no picture: it has no rows of numbers of one length.",
        "Give a line of numbers for each row of pixels. Other text serves for wavelengths and spectra.",
    )
    if text.count("\n") > _MOST_LINES:
        raise refusal
    lines = _plain(text).split("\n")
    rows = {number: line for number, line in enumerate(lines, 1) if _STARTS_A_ROW.match(line)}
    separator = _separator(list(rows.values())) if rows else None
    widths = {number: _width(line, separator) for number, line in rows.items()}
    width = Counter(widths.values()).most_common(1)[0][0] if rows else 0
    body = [number for number in rows if widths[number] == width]
    if min(width, len(body)) < 3:
        raise refusal
    _check_nothing_is_lost(lines, body, separator, width)
    values = _numbers({number: rows[number] for number in body}, separator, width)
    gaps = np.flatnonzero(np.diff(body) > 1) + 1
    frames, notes = _frames(values, gaps.tolist(), path)
    exposure = _EXPOSURE.search(text[:_SAMPLE_BYTES] + text[-_SAMPLE_BYTES:])
    return frames.astype(np.float32), notes, number_in(exposure[1]) if exposure else None


def _check_nothing_is_lost(lines: list[str], body: list[int], separator: str | None, width: int) -> None:
    """Titles and settings are passed over, but not a row that is cut short or spoilt."""
    kept = set(body)
    for number, line in enumerate(lines, 1):
        if number in kept or COMMENT.match(line.lstrip()):
            continue
        cells = [cell for cell in line.split(separator) if cell.strip()]
        numbers = [value for cell in cells if (value := number_in(cell)) is not None]
        among_rows = body[0] < number <= body[-1] + 1 and numbers and len(numbers) == len(cells)
        numbers_the_columns = number < body[0] and _counts(numbers)
        if (among_rows or 2 * len(numbers) > width) and not numbers_the_columns:
            words = [cell.strip() for cell in cells if number_in(cell) is None]
            cause = f"Line {number} has {len(numbers)} numbers, where the others have {width}"
            cause += f": {words[0][:20]!r} is none." if words else "."
            raise InputError(cause, "Mend it, or save the file again.")


def _numbers(rows: dict[int, str], separator: str | None, width: int) -> Numbers:
    """A first cell may be empty, as the corner of a numbered table is."""
    lines = [line.rstrip(" \t,;|") for line in rows.values()]
    if mark := _thousands_mark(lines, separator):
        lines = [line.replace(mark, "") for line in lines]
    plain = lines if separator == "," else [line.replace(",", ".") for line in lines]
    corner = [f"nan{plain[0]}" if separator and plain[0].startswith(separator) else plain[0]]
    try:
        return np.loadtxt(corner + plain[1:], delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        pass
    values = np.empty((len(lines), width))
    for row, number, line in zip(values, rows, lines, strict=True):
        for place, cell in enumerate(line.split(separator)):
            value = np.nan if cell.strip().lower() in ("nan", "") else number_in(cell)
            if value is None:
                raise InputError(f"Line {number} has {cell.strip()[:20]!r}, which is no number.", "Mend it.")
            row[place] = value
    return values


def _frames(values: Numbers, gaps: list[int], path: Path) -> tuple[Numbers, list[str]]:
    """Without the numbers of its rows and columns. `gaps` are the rows that follow other lines."""
    notes = []
    if (_counts(values[0]) or _counts(values[0, 1:])) and not _counts(values[1, 1:]):
        values, gaps = values[1:], [gap - 1 for gap in gaps if gap > 1]
        notes.append(f"The first row of {path.name} is taken for the numbers of its columns.")
    labels = values[:, 0]
    each = next(iter(np.flatnonzero(labels == labels[0])[1:]), len(labels))
    repeats = len(labels) % each == 0 and np.array_equal(labels, np.tile(labels[:each], len(labels) // each))
    from_solis = path.suffix.lower() == ".asc"
    # Solis writes wavelengths in place of the numbers once it is calibrated.
    calibrated = from_solis and _runs_one_way(labels[:each]) and (labels % 1).any()
    if repeats and each > 2 and (_counts(labels[:each]) or calibrated) and not _counts(values[:each, 1]):
        frames = values[:, 1:].reshape(-1, each, values.shape[1] - 1)
        what = "a column of the sensor" if from_solis else "a row"
        notes.append(f"Each line of {path.name} is taken for {what}, led by its number.")
        return frames.transpose(0, 2, 1) if from_solis else frames, notes
    if (
        gaps
        and gaps[0] >= _NARROWEST
        and gaps == list(range(gaps[0], len(values), gaps[0]))
        and not len(values) % gaps[0]
    ):
        notes.append(f"The {len(gaps) + 1} blocks of lines in {path.name} are taken for frames.")
        return values.reshape(len(gaps) + 1, -1, values.shape[1]), notes
    return values[None], notes
