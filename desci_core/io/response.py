"""A second camera's spectral response: its table in a file, and its value at each band."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError, Remark
from desci_core.io import roles
from desci_core.io.delimited import WAVELENGTH_NAME, blocks_of, parse_table
from desci_core.io.errors import reading
from desci_core.io.formats import ARRAY_SUFFIXES, PICTURE_SUFFIXES, open_file
from desci_core.io.source import Source
from desci_core.io.stored import Contents, plain_name
from desci_core.io.tables import nanometres, stored_wavelengths
from desci_core.io.text import check_file, read_text

_FORM = (
    "Give one column for a grey camera or three for red, green and blue, with or without nanometres first."
)
MOST_COLUMNS = 5
"""The number of the row, its wavelength, and three colours."""
_MOST_BYTES, _MOST_CELLS = 2**22, 500_000
_SHORTEST_NM = 150
_COLOURS = [re.compile(f"(?<![a-z])({name[0]}|{name})(?![a-z])", re.I) for name in ("red", "green", "blue")]


def read_response(source: Source) -> tuple[Floats, str]:
    """The table, and the name of its variable if it has one. `response_at` gives it its meaning."""
    path = Path(source.path)
    with reading(path):
        check_file(path)
        if path.suffix.lower() in PICTURE_SUFFIXES and path.suffix.lower() != ".asc":
            raise InputError("This is a picture, and a response is a table.", _FORM)
        if source.variable or path.suffix.lower() in ARRAY_SUFFIXES:
            return _from_arrays(open_file(path), source.variable)
        return _from_text(read_text(path, _MOST_BYTES)), ""


def _from_text(text: str) -> Floats:
    if not re.search(r"\d", text):
        raise InputError("It holds no numbers.", _FORM)
    table = parse_table(blocks_of(text, _MOST_CELLS)[0])
    values = np.array(table.rows, np.float32)
    if values.shape[1] == 1 and re.search(r"^\d{3,4},\d", text, re.M) and _wavelengths_in(values[:, 0]):
        # "450,12" is a wavelength and a percentage.
        return _from_text(text.replace(",", ";"))
    used = [place for place, column in enumerate(values.T) if not np.isnan(column).all()]
    # In a heading such as "QE (A/W per nm)", the unit names no wavelength.
    axis = [p for p in used if WAVELENGTH_NAME.search(table.names[p]) and _wavelengths_in(values[:, p])][:1]
    curves = (
        [place for place in used if place not in axis and not _counts(values[:, place])] if axis else used
    )
    if axis and len(curves) not in (1, 3):
        raise InputError(f"It has wavelengths and {len(curves)} columns of values.", _FORM)
    named = [place for colour in _COLOURS for place in curves if colour.search(table.names[place])]
    if len(named) == 3 and set(named) == set(curves[-3:]):
        curves[-3:] = named
    return values[:, axis + curves]


def _from_arrays(contents: Contents, variable: str | None) -> tuple[Floats, str]:
    arrays = {
        array.name: array
        for array in contents.arrays
        if len(array.lengths) == 2 and min(array.lengths) <= MOST_COLUMNS
    }
    lists = {name: fact for name, fact in contents.facts.items() if isinstance(fact, tuple) and len(fact) > 1}
    names = [*arrays, *(name for name in lists if not WAVELENGTH_NAME.search(name))]
    chosen = [name for name in names if plain_name(name) == plain_name(variable or "side_response")]
    chosen = [variable] if variable in chosen else chosen if chosen or variable else names
    if len(chosen) != 1:
        what = f"no table called {variable!r}" if variable else "no one table of a response"
        cause = f"It has {what} (tables in it: {roles.listing(names) or 'none'})."
        raise InputError(cause, "Name one of these." if names else _FORM, options=("variable",) * bool(names))
    if array := arrays.get(name := str(chosen[0])):
        table = array.read(0, 0, array.shape[0]).reshape(array.lengths)
    else:
        table = np.array(lists[name])[:, None]
    # The wavelengths in a file of masks are those of the bands.
    listed = None if roles.named(contents, "mask") else stored_wavelengths(contents)
    for turned in (table, table.T):
        if listed and turned.shape in ((len(listed), 1), (len(listed), 3)):
            return np.column_stack([listed, turned]).astype(np.float32), name
    return table.astype(np.float32), name


def _counts(column: Floats) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _wavelengths_in(column: Floats) -> tuple[float, ...] | None:
    """In nanometres, if the column can hold wavelengths: it runs one way, within the range of light."""
    steps = np.diff(column)
    if steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
        with suppress(InputError):
            listed = nanometres(column.tolist())
            return listed if min(listed) >= _SHORTEST_NM else None
    return None


def response_at(table: Floats, bands: int, wavelengths: Sequence[float] | None) -> tuple[Floats, list[str]]:
    """(channels, bands) with a peak of 1, and warnings. The table may lie either way."""
    failures = []
    for turned in (table, table.T):
        if turned.shape[1] <= MOST_COLUMNS:
            try:
                return _upright_at(turned, bands, wavelengths)
            except InputError as error:
                failures.append((-len(turned), error))
    if failures:
        raise min(failures, key=lambda failure: failure[0])[1]
    raise InputError(f"A table of {size_text(table.shape)} is no camera's response.", _FORM)


def _upright_at(table: Floats, bands: int, wavelengths: Sequence[float] | None) -> tuple[Floats, list[str]]:
    rows, columns = table.shape
    if columns > 1 and _counts(table[:, 0]) and (columns != 3 or _wavelengths_in(table[:, 1])):
        return _upright_at(table[:, 1:], bands, wavelengths)
    listed, warnings = _wavelengths_in(table[:, 0]), list[str]()
    if columns in (2, 4) and listed:
        curves, warnings = _interpolated(np.array(listed), table[:, 1:], bands, wavelengths)
    elif columns not in (1, 3):
        cause = f"It has {columns} columns" + ", but the first is no list of wavelengths in order" * (
            columns < 5
        )
        raise InputError(f"{cause}.", _FORM)
    elif listed and table[:, 0].min() >= _SHORTEST_NM and _are_bands(listed, wavelengths):
        raise InputError(f"It has wavelengths and {columns - 1} columns of values.", _FORM)
    elif rows != bands:
        mend = "Give a row for each band, or put the nanometres in a first column."
        raise InputError(f"It has {rows} row{'s' * (rows > 1)}, and the capture has {bands} bands.", mend)
    else:
        curves = table.T
    if not np.isfinite(curves).all():
        raise InputError("It has empty cells, or values that are no numbers.", "Fill them; 0 means no light.")
    if (curves.max(axis=1) <= 0).any():
        cause = "One of its columns is zero or negative at every band."
        raise InputError(cause, "Give the sensitivity on a linear scale, over the bands' wavelengths.")
    return np.ascontiguousarray(curves / curves.max(), np.float32), warnings


def _are_bands(listed: Sequence[float], wavelengths: Sequence[float] | None) -> bool:
    """A response in counts may rise steadily too, but not in even steps."""
    same = wavelengths is not None and len(listed) == len(wavelengths) and np.allclose(listed, wavelengths)
    return same or (len(listed) > 3 and np.ptp(np.diff(listed)) < 0.01)


def _interpolated(
    listed: Floats, values: Floats, bands: int, wavelengths: Sequence[float] | None
) -> tuple[Floats, list[str]]:
    order = np.argsort(listed, kind="stable")
    listed, values, warnings = listed[order], values[order], list[str]()
    if wavelengths is None:
        if len(listed) != bands:
            cause = "The response is listed by wavelength, but the wavelengths of the bands are not known."
            mend = f"Give them, or a response with one row for each of the {bands} bands."
            raise InputError(cause, mend, options=("wavelengths",))
        if order[0]:
            cause = (
                "The response lists the longest wavelength first. The first band is taken to be the shortest."
            )
            warnings.append(Remark(cause, "wavelengths", mend="Give the wavelengths of the bands."))
        return values.T, warnings
    known = np.isfinite(values)
    if not known.any(axis=0).all():
        raise InputError("One of its columns holds no numbers.", _FORM)
    low, high = max(listed[each][0] for each in known.T), min(listed[each][-1] for each in known.T)
    slack = np.ptp(wavelengths) / max(bands - 1, 1) / 2
    if outside := sum(not low - slack <= each <= high + slack for each in wavelengths):
        cause = (
            f"The response covers {low:.4g} to {high:.4g} nm, "
            f"and the bands {min(wavelengths):.4g} to {max(wavelengths):.4g} nm."
        )
        mend = "Give a response that covers all bands."
        if 2 * outside > bands:
            raise InputError(cause, mend)
        warnings.append(Remark(f"{cause} Its nearest value stands in for the rest.", mend=mend))
    pairs = zip(values.T, known.T, strict=True)
    return np.array([np.interp(wavelengths, listed[each], curve[each]) for curve, each in pairs]), warnings
