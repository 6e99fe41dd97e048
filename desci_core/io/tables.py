"""Wavelengths and reference spectra, as people type them and spreadsheets save them."""

from __future__ import annotations

import csv
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from desci_core.errors import InputError
from desci_core.io.errors import blaming, reading
from desci_core.io.folder import open_contents
from desci_core.io.formats import ARRAY_SUFFIXES
from desci_core.io.source import Source
from desci_core.io.stored import Contents, plain_name
from desci_core.io.text import read_text

_UNITS = {"nm": 1, "μm": 1000, "um": 1000}
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?(nm|μm|um|%)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([ ',.])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "null", "none"}
_WAVELENGTH_NAME = re.compile(
    r"wave|wellenl|longueur|lambda|λ|^(wl|wvl|lam)s?\b|\b(nm|μm|um)\b", re.IGNORECASE
)
_MICROMETRES_BELOW = 30
_COMMENT = ("#", "%", "//")


class Spectrum(NamedTuple):
    name: str
    wavelengths: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class _Table:
    names: list[str]
    rows: list[list[float]]
    """NaN where a cell is empty or text."""

    @property
    def columns(self) -> list[list[float]]:
        return [list(column) for column in zip(*self.rows, strict=True)]

    def wavelength_column(self) -> int:
        """The one that is named so, else the first that is complete and does not merely count the rows."""
        complete = [place for place, column in enumerate(self.columns) if not any(map(math.isnan, column))]
        counts = [list(range(first, first + len(self.rows))) for first in (0, 1)]
        named = [place for place in complete if _WAVELENGTH_NAME.search(self.names[place])]
        fitting = [place for place in named or complete if self.columns[place] not in counts]
        if not (places := fitting or named or complete):
            raise InputError(
                "No column has a wavelength in every row.", "Fill the gaps, or delete those rows."
            )
        return places[0]


def _number(cell: str) -> float | None:
    cell = cell.strip().strip("'\"").replace("−", "-")
    grouped = _GROUPED.fullmatch(cell)
    # A lone point or comma is a decimal mark; beside another mark it groups thousands.
    if grouped and (grouped[1] in " '" or len(re.findall("[.,]", cell)) > 1):
        cell = cell.replace(grouped[1], "")
    if (match := _NUMBER.fullmatch(cell)) is None:
        return None
    value = float(match[1].replace(",", ".")) * _UNITS.get((match[2] or "").lower(), 1)
    return value if math.isfinite(value) else None


def _split(lines: Sequence[str]) -> list[list[str]]:
    """Cells, by the separator that the lines of numbers have."""
    numeric = [line for line in lines if re.match(r"""[\s"',;|\[]*[-+−]?[.,]?\d""", line)] or list(lines)
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in numeric]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    separator = next((mark for mark in "\t;|" if usual(re.escape(mark))), None)
    if separator is None and usual(",") and not _commas_are_decimal(bare, lines):
        separator = ","
    if separator is None:
        lines = [re.sub(r"(?<=\d) (?=(nm|μm|um|%)(\s|$))", "", line.strip()) for line in lines]
    return [next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True), []) for line in lines]


def _commas_are_decimal(numeric: Sequence[str], lines: Sequence[str]) -> bool:
    words = [line.split() for line in numeric]
    if not all(
        re.fullmatch(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?|nm|μm|um", w, re.I) for line in words for w in line
    ):
        return False
    if max(sum(word[-1].isdigit() for word in line) for line in words) > 1:
        return True
    # "450,5" is one number, unless a header names two columns or the first column counts the rows.
    firsts = [line[0].partition(",")[0] for line in words]
    counting = any(firsts == [str(first + row) for row in range(len(firsts))] for first in (0, 1))
    above = lines[: max(len(lines) - len(numeric), 0)]
    return not counting and not (above and re.fullmatch(r"[^,]+,[^,]+", above[-1]))


def _table(text: str) -> _Table:
    numbered = enumerate(unicodedata.normalize("NFKC", text).replace("\ufeff", "").split("\n"), 1)
    lines = {number: line.strip("[]{} \x1a") for number, line in numbered if re.search(r"\w", line)}
    cells = dict(zip(lines, _split(list(lines.values())), strict=True))
    values = {number: [_number(cell) for cell in row] for number, row in cells.items()}
    patterns = {number: tuple(value is not None for value in row) for number, row in values.items()}
    data = [n for n in lines if any(patterns[n]) and not lines[n].startswith(_COMMENT)]
    if not data:
        raise InputError("It holds no numbers.", "Give one wavelength a row, in nanometres.")
    # Titles and an instrument's settings may hold numbers too, but not where the rows below have theirs.
    usual = Counter(patterns[number] for number in reversed(data)).most_common(1)[0][0]
    key = usual.index(True)

    def is_row(number: int) -> bool:
        texts = [place for place, cell in enumerate(cells[number]) if cell.strip().lower() not in _MISSING]
        clean = all(patterns[number][place] or usual[place : place + 1] == (False,) for place in texts)
        return clean and patterns[number][key : key + 1] == (True,)

    data = [number for number in data if is_row(number)]
    while len(data) > 2 and data[0] != data[1] - 1 and any(data[0] < n < data[1] for n in lines):
        data.pop(0)
    above = [number for number in lines if number < data[0]]
    for number in lines.keys() - set(data):
        repeated_header = any(lines[number] == lines[other] for other in above)
        damaged = data[0] < number < data[-1] or (number > data[-1] and lines[number][0].isdigit())
        if damaged and not (lines[number].startswith(_COMMENT) or repeated_header):
            raise InputError(
                f"Line {number}, {lines[number][:40]!r}, is no row of numbers.", "Mend or delete it."
            )
    width = max(len(values[number]) for number in data)
    header = next((cells[number] for number in reversed(above) if len(cells[number]) == width), [""] * width)
    rows = [[math.nan if v is None else v for v in (values[n] + [None] * width)[:width]] for n in data]
    return _Table([name.strip("#% ") for name in header], rows)


def nanometres(values: Sequence[float]) -> tuple[float, ...]:
    """Wavelengths in nanometres, micrometres or metres: their size tells which."""
    if min(values) <= 0:
        raise InputError(f"{min(values):g} is no wavelength.", "Give positive numbers, in nanometres.")
    scale = 1e9 if max(values) < 1e-4 else 1000 if max(values) < _MICROMETRES_BELOW else 1
    return tuple(round(value * scale, 6) for value in values)


def stored_wavelengths(contents: Contents) -> tuple[float, ...] | None:
    """The list that a file of arrays holds under one of the usual names."""
    for name, fact in contents.facts.items():
        if _WAVELENGTH_NAME.search(name) and isinstance(fact, tuple) and len(fact) > 1 and min(fact) > 0:
            return nanometres(fact) if all(map(math.isfinite, fact)) else None
    return None


def read_wavelengths(path: str | os.PathLike[str]) -> tuple[float, ...]:
    """In nanometres, from a row or column of text, or from a list in a MAT, NPY, HDF5 or ENVI file."""
    source = Source.parse(path)
    with blaming("wavelengths"), reading(source.path):
        if Path(source.path).suffix.lower() in ARRAY_SUFFIXES:
            return _from_arrays(open_contents(Path(source.path)), source.variable)
        table = _table(read_text(Path(source.path)))
        if len(table.rows) == 1:
            return nanometres([value for value in table.rows[0] if not math.isnan(value)])
        listed = [value for row in table.rows for value in row if not math.isnan(value)]
        wrapped = len(table.names) > 2 and listed == sorted(set(listed))
        return nanometres(listed if wrapped else table.columns[table.wavelength_column()])


def _from_arrays(contents: Contents, variable: str | None) -> tuple[float, ...]:
    if variable is None and (named := stored_wavelengths(contents)):
        return named
    lists = {name: fact for name, fact in contents.facts.items() if isinstance(fact, tuple) and len(fact) > 1}
    chosen = [fact for name, fact in lists.items() if variable is None or name == plain_name(variable)]
    if len(chosen) != 1:
        cause = f"It has no one list of wavelengths (lists in it: {', '.join(lists) or 'none'})."
        raise InputError(cause, "Name one, as FILE:VARIABLE, or give a text file.")
    return nanometres(chosen[0])


def read_spectra(path: str | os.PathLike[str]) -> list[Spectrum]:
    """A spectrometer's table: a column of wavelengths, and a column for each spectrum."""
    with blaming("spectra"), reading(path):
        table = _table(read_text(Path(path)))
        if len(table.rows) < len(table.names) > 8 and table.rows[0][1:] == sorted(table.rows[0][1:]):
            lying = [column for column in table.columns if not math.isnan(column[0])]
            table = _Table([""] * len(table.rows), lying)
        axis, columns = table.wavelength_column(), table.columns
        wavelengths, spectra = nanometres(columns[axis]), []
        for place in range(axis + 1, len(columns)):
            points = sorted(
                pair for pair in zip(wavelengths, columns[place], strict=True) if not math.isnan(pair[1])
            )
            name = table.names[place] or Path(path).stem + (
                f" {place - axis}" if len(columns) > axis + 2 else ""
            )
            if len(points) > 1 and " spread (" not in name:
                spectra.append(Spectrum(name, *zip(*points, strict=True)))
        if not spectra:
            raise InputError(
                "It holds no spectrum.", "Give a column of wavelengths, then a column of values."
            )
    return spectra


def parse_numbers(text: str) -> tuple[float, ...]:
    """Typed numbers, apart by spaces, commas or semicolons. Beside the other two, a comma is a decimal mark."""
    text = unicodedata.normalize("NFKC", text).strip("[](){} \t\n")
    text = re.sub(r"(?<=\d) (?=nm|μm|um)", "", text)
    decimal = "." not in text and (
        ";" in text or re.search(r"\d\s+\d", text) or re.fullmatch(r"\d+,\d", text)
    )
    words = [word for word in re.split(r"[;\s]+" if decimal else r"[,;\s]+", text) if word]
    numbers = [number for word in words if (number := _number(word)) is not None]
    if not words or len(numbers) < len(words):
        raise InputError(f"{text!r} is no list of numbers.", "Type numbers with spaces between them.")
    return tuple(numbers)


def parse_wavelengths(text: str) -> tuple[float, ...]:
    """FIRST:LAST, MATLAB's FIRST:STEP:LAST, a list, or the name of a file."""
    typed = unicodedata.normalize("NFKC", text).strip()
    if os.path.lexists(text) or not re.fullmatch(r"(?:[\d.:,;\s–\[\]-]|nm|μm|um)+", typed):
        return read_wavelengths(text)
    with blaming("wavelengths"):
        ends = re.split("[:–-]", re.sub("nm|μm|um", "", typed))
        if len(ends) == 1:
            return nanometres(parse_numbers(re.sub("nm|μm|um", "", typed)))
        numbers = [number for end in ends if (number := _number(end)) is not None]
        if len(numbers) == len(ends) == 2:
            return nanometres(numbers)
        if len(numbers) == len(ends) == 3 and 0 < numbers[1] <= numbers[2] - numbers[0] < 4096 * numbers[1]:
            first, step, last = numbers
            return nanometres([first + band * step for band in range(int((last - first) / step + 1e-6) + 1)])
        raise InputError(
            f"{text!r} names no wavelengths.", "Give FIRST:LAST in nanometres, a list, or a file."
        )
