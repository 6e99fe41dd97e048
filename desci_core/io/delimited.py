"""Tables of numbers in text, with any separator, decimal mark, title and header."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from desci_core.errors import InputError

WAVELENGTH_NAME = re.compile(
    r"wave|wellenl|longueur|lambda|λ|^(wl|wvl|lam)s?\b|\b(nm|μm|um)\b", re.IGNORECASE
)
_MOST_LINES = 50_000
_LEADING_NUMBER = re.compile(r"""[\s"']*+([-+]?\d++(?:[.,]\d++)?(?:e[-+]?\d++)?)""", re.IGNORECASE)
_UNITS = {"nm": 1, "μm": 1000, "um": 1000}
_NUMBER = re.compile(r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:e[-+]?\d+)?) ?(nm|μm|um|%)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([ '’,.])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|-|null|none|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|//")


@dataclass(frozen=True)
class TextTable:
    names: list[str]
    """Empty where there is no header."""
    rows: list[list[float]]
    """NaN where a cell is empty or text."""

    @property
    def columns(self) -> list[list[float]]:
        return [list(column) for column in zip(*self.rows, strict=True)]


def number_in(cell: str, decimal: str | None = None) -> float | None:
    """A lone point or comma is a decimal mark, unless `decimal` is known to be the other."""
    cell = cell.strip().strip("'\"").replace("−", "-")
    if grouped := _GROUPED.fullmatch(cell):
        lone = grouped[1] in ".," and len(re.findall("[.,]", cell)) == 1
        if not lone or decimal not in (None, grouped[1]):
            cell = cell.replace(grouped[1], "")
    if (match := _NUMBER.fullmatch(cell)) is None:
        return None
    value = float(match[1].replace(",", ".")) * _UNITS.get((match[2] or "").lower(), 1)
    return value if math.isfinite(value) else None


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that the cells use which can be read in one way only."""
    telling = (
        re.fullmatch(r"[-+]?(?:0|\d{4,})([.,])\d+|[-+\d .,']*([.,])(?:\d\d?|\d{4,})", c.strip())
        for c in cells
    )
    marks = {match[1] or match[2] for match in telling if match}
    return marks.pop() if len(marks) == 1 else None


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


class _Run(NamedTuple):
    """Lines that each begin with a number, with no other line between them."""

    start: int
    stop: int
    firsts: list[float]
    width: int


def _runs(lines: list[str]) -> list[_Run]:
    leading = [_LEADING_NUMBER.match(line) for line in lines]
    runs, start = [], 0
    for numeric, group in groupby(leading, bool):
        matches = list(group)
        if numeric:
            firsts = [float(match[1].replace(",", ".")) for match in matches if match]
            runs.append(
                _Run(start, start + len(matches), firsts, len(re.findall(r"[^\s;,|]+", lines[start])))
            )
        start += len(matches)
    return runs


def _run_one_way(values: list[float]) -> bool:
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def blocks_of(text: str, most_cells: int) -> list[str]:
    """A file's tables, each with the titles above it. One ends where its first column starts afresh."""
    lines = text.split("\n", _MOST_LINES)
    if len(lines) > _MOST_LINES or len(re.findall(r"\d[\d.]*|[,;|\t]{2}", text)) > most_cells:
        cause = f"It is beyond the limit of {_MOST_LINES:,} lines or {most_cells:,} numbers for such a table."
        raise InputError(cause, "Choose the right file, or save a part of it.")
    cuts, table = [0], None
    for run in _runs(lines):
        if table is not None and not _run_one_way(table.firsts[-2:] + run.firsts[:2]):
            titled = any(re.search(r"\w", line) for line in lines[table.stop : run.start])
            if titled or run.width != table.width or run.firsts[0] == table.firsts[0]:
                cuts.append(table.stop)
                table = None
        if table is not None:
            table.firsts.extend(run.firsts)
            table = table._replace(stop=run.stop)
        elif len(run.firsts) > 2 and _run_one_way(run.firsts):
            table = run
    return ["\n".join(lines[start:stop]) for start, stop in pairwise([*cuts, len(lines)])]


def parse_table(text: str) -> TextTable:
    numbered = enumerate(unicodedata.normalize("NFKC", text).replace("\ufeff", "").split("\n"), 1)
    lines = {number: line.strip("[]{} \x1a") for number, line in numbered if re.search(r"\w", line)}
    cells = dict(zip(lines, _split(list(lines.values())), strict=True))
    decimal = _decimal_mark(cell for row in cells.values() for cell in row)
    values = {number: [number_in(cell, decimal) for cell in row] for number, row in cells.items()}
    filled = {
        number: frozenset(place for place, value in enumerate(row) if value is not None)
        for number, row in values.items()
        if not COMMENT.match(lines[number])
    }
    data = _rows_of_numbers(lines, cells, filled)
    width = max(len(values[number]) for number in data)
    headers = (cells[n] for n in reversed(lines) if n < data[0] and len(cells[n]) == width)
    rows = [[math.nan if v is None else v for v in (values[n] + [None] * width)[:width]] for n in data]
    return TextTable([name.strip("#% ") for name in next(headers, [""] * width)], rows)


def _rows_of_numbers(
    lines: dict[int, str], cells: dict[int, list[str]], filled: dict[int, frozenset[int]]
) -> list[int]:
    """The line numbers of the table's body. `filled` has the places of each line's numbers."""
    if not any(filled.values()):
        raise InputError("It holds no numbers.", "Give one wavelength a row, in nanometres.")
    # Titles and an instrument's settings may hold numbers too, but not where the rows below have theirs.
    usual = Counter(places for places in reversed(filled.values()) if places).most_common(1)[0][0]

    def is_row(number: int) -> bool:
        others = [cell for place, cell in enumerate(cells[number]) if place in usual - filled[number]]
        return bool(filled[number] & usual) and all(_MISSING.fullmatch(cell.strip()) for cell in others)

    data = [number for number in filled if is_row(number)]
    # A lone number above the header, such as a year or a count, is a title.
    while len(data) > 2 and any(n in filled and _is_heading(lines[n]) for n in range(data[0] + 1, data[1])):
        data.pop(0)
    width = len(cells[data[0]])
    above = [number for number in filled if number < data[0]]
    header = max((n for n in above if len(cells[n]) == width and not filled[n]), default=data[0])
    titles = {lines[number] for number in above}
    for number in sorted(filled.keys() - set(data)):
        row_like = (len(cells[number]) == width and filled[number] & usual) or lines[number][0].isdigit()
        if number > data[-1] and not re.match(r"\W*[^\W\d]|[-+.,\"']*\d", lines[number]):
            # A footer such as ": 5", which begins with neither a word nor a number.
            continue
        inside = data[0] < number < data[-1] and lines[number] not in titles
        if inside or (number > header and row_like):
            cause = f"Line {number}, {lines[number][:40]!r}, is no row of numbers."
            raise InputError(cause, "Mend or delete it.")
    return data


def _is_heading(line: str) -> bool:
    return not re.search(r"\d", line) and not _MISSING.fullmatch(line)
