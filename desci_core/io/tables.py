"""Wavelengths and reference spectra, as people type them and spreadsheets save them."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from desci_core.errors import InputError
from desci_core.io.delimited import WAVELENGTH_NAME, TextTable, blocks_of, number_in, parse_table
from desci_core.io.errors import blaming, reading
from desci_core.io.folder import open_contents
from desci_core.io.formats import ARRAY_SUFFIXES
from desci_core.io.source import Source
from desci_core.io.stored import Contents, plain_name
from desci_core.io.text import read_text

_MOST_LIST_BYTES, _MOST_SPECTRA_BYTES = 2**20, 2**22
_MOST_LIST_CELLS, _MOST_SPECTRA_CELLS = 100_000, 500_000
_MICROMETRES_BELOW = 30
_WIDEST_RANGE = 200


class Spectrum(NamedTuple):
    name: str
    wavelengths: tuple[float, ...]
    values: tuple[float, ...]


def _counts_rows(column: list[float]) -> bool:
    return any(column == list(range(first, first + len(column))) for first in (0, 1))


def _wavelength_column(table: TextTable) -> int:
    """The one that is named so, else the first that runs one way and does not merely count the rows."""
    columns = table.columns
    used = [place for place, column in enumerate(columns) if not all(map(math.isnan, column))]
    named = [place for place, name in enumerate(table.names) if WAVELENGTH_NAME.search(name)]
    places = named or [place for place in used if not _counts_rows(columns[place])]
    column = columns[places[0]] if places else []
    if any(map(math.isnan, column)):
        row = list(map(math.isnan, column)).index(True) + 1
        raise InputError(f"Row {row} of the numbers has no wavelength.", "Fill the gap, or delete the row.")
    if not column or not (named or len(used) == 1 or sorted(column) in (column, column[::-1])):
        raise InputError("No column holds wavelengths.", 'Add one, headed "wavelength (nm)".')
    return places[0]


def nanometres(values: Sequence[float]) -> tuple[float, ...]:
    """Wavelengths in nanometres, micrometres or metres: their size tells which."""
    if min(values) <= 0:
        raise InputError(f"{min(values):g} is no wavelength.", "Give positive numbers, in nanometres.")
    if max(values) > _WIDEST_RANGE * min(values):
        cause = f"The wavelengths run from {min(values):g} to {max(values):g}, which looks like two units."
        raise InputError(cause, "Write all in nanometres, with no mark between the thousands.")
    scale = 1e9 if max(values) < 1e-4 else 1000 if max(values) < _MICROMETRES_BELOW else 1
    return tuple(round(value * scale, 6) for value in values)


def stored_wavelengths(contents: Contents) -> tuple[float, ...] | None:
    """The list that a file of arrays holds under one of the usual names."""
    for name, fact in contents.facts.items():
        if WAVELENGTH_NAME.search(name) and isinstance(fact, tuple) and len(fact) > 1 and min(fact) > 0:
            with suppress(InputError):
                return nanometres(fact) if all(map(math.isfinite, fact)) else None
    return None


def read_wavelengths(path: str | os.PathLike[str]) -> tuple[float, ...]:
    """In nanometres, from a row or column of text, or from a list in a MAT, NPY, HDF5 or ENVI file."""
    source = Source.parse(path)
    with blaming("wavelengths"), reading(source.path):
        if Path(source.path).suffix.lower() in ARRAY_SUFFIXES:
            return _from_arrays(open_contents(Path(source.path)), source.variable)
        table = parse_table(blocks_of(read_text(Path(source.path), _MOST_LIST_BYTES), _MOST_LIST_CELLS)[0])
        if len(table.rows) == 1:
            return nanometres([value for value in table.rows[0] if not math.isnan(value)])
        listed = [value for row in table.rows for value in row if not math.isnan(value)]
        wrapped = len(table.names) > 2 and listed == sorted(set(listed))
        return nanometres(listed if wrapped else table.columns[_wavelength_column(table)])


def _from_arrays(contents: Contents, variable: str | None) -> tuple[float, ...]:
    if variable is None and (named := stored_wavelengths(contents)):
        return named
    lists = {name: fact for name, fact in contents.facts.items() if isinstance(fact, tuple) and len(fact) > 1}
    chosen = [fact for name, fact in lists.items() if variable is None or name == plain_name(variable)]
    if len(chosen) != 1:
        cause = f"It has no one list of wavelengths (lists in it: {', '.join(lists) or 'none'})."
        raise InputError(cause, "Give a text file, or name one of these.", options=("variable",))
    return nanometres(chosen[0])


def read_spectra(path: str | os.PathLike[str]) -> list[Spectrum]:
    """A spectrometer's table: a column of wavelengths, and a column for each spectrum."""
    with blaming("spectra"), reading(path):
        first, *others = blocks_of(read_text(Path(path), _MOST_SPECTRA_BYTES), _MOST_SPECTRA_CELLS)
        spectra = _spectra_in(parse_table(first), Path(path).stem)
        if not spectra:
            raise InputError(
                "It holds no spectrum.", "Give a column of wavelengths, then a column of values."
            )
        for number, block in enumerate(others, 2):
            # Further blocks count if they are over the same wavelengths. Others hold gains and the like.
            with suppress(InputError):
                found = _spectra_in(parse_table(block), Path(path).stem)
                spectra += [
                    each._replace(name=f"{each.name}, block {number}")
                    for each in found
                    if each.wavelengths == spectra[0].wavelengths
                ]
    return spectra


def _spectra_in(table: TextTable, stem: str) -> list[Spectrum]:
    if len(table.rows) < len(table.names) > 8 and table.rows[0][1:] == sorted(table.rows[0][1:]):
        lying = [column for column in table.columns if not math.isnan(column[0])]
        table = TextTable([""] * len(table.rows), lying)
    axis, columns = _wavelength_column(table), table.columns
    wavelengths, spectra = nanometres(columns[axis]), []
    others = [place for place in range(len(columns)) if place != axis]
    curves = [place for place in others if place > axis or not _counts_rows(columns[place])]
    for number, place in enumerate(curves, 1):
        pairs = zip(wavelengths, columns[place], strict=True)
        points = sorted(pair for pair in pairs if not math.isnan(pair[1]))
        name = table.names[place] or stem + (f" {number}" if len(curves) > 1 else "")
        if len(points) > 1 and " spread (" not in name and name != "snapshot":
            spectra.append(Spectrum(name, *zip(*points, strict=True)))
    return spectra


def parse_numbers(text: str) -> tuple[float, ...]:
    """Typed numbers, apart by spaces, semicolons or commas. Beside the first two, commas are decimal."""
    text = unicodedata.normalize("NFKC", text).strip("[](){} \t\n")
    text = re.sub(r"(?<=\d) (?=nm|μm|um)", "", text)
    decimal = "." not in text and (
        ";" in text or re.search(r"\d\s+\d", text) or re.fullmatch(r"\d+,\d\d?", text)
    )
    words = [word for word in re.split(r"[;\s]+" if decimal else r"[,;\s]+", text) if word]
    numbers = [number for word in words if (number := number_in(word)) is not None]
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
        numbers = [number for end in ends if (number := number_in(end)) is not None]
        if len(numbers) == len(ends) == 2:
            return nanometres(numbers)
        if len(numbers) == len(ends) == 3 and 0 < numbers[1] <= numbers[2] - numbers[0] < 4096 * numbers[1]:
            first, step, last = numbers
            return nanometres([first + band * step for band in range(int((last - first) / step + 1e-6) + 1)])
        raise InputError(
            f"{text!r} names no wavelengths.", "Give FIRST:LAST in nanometres, a list, or a file."
        )
