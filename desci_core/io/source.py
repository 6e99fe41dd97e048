"""Where an array comes from: a file or folder, and whatever is needed to read it one way only."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from desci_core.errors import InputError
from desci_core.io.packing import PACKINGS

RAW_TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64", *PACKINGS)
RAW_EXAMPLE = "raw=ROWSxCOLUMNS,TYPE[,big][,HEADER_BYTES][,pad=BYTES][,rowpad=BYTES]"
_AXIS_NAMES = {"s": "shots", "t": "frames", "y": "rows", "x": "columns", "c": "colour"}


def axes_text(axes: str) -> str:
    return ", ".join(_AXIS_NAMES[letter] for letter in axes)


@dataclass(frozen=True)
class RawLayout:
    """A headerless file: frames of `rows`×`columns`, row by row, after `header` bytes.

    `padding` bytes follow each frame, and `row_padding` bytes each row.
    """

    rows: int
    columns: int
    dtype: str = "uint16"
    big_endian: bool = False
    header: int = 0
    padding: int = 0
    row_padding: int = 0

    def __post_init__(self) -> None:
        least = (
            (self.rows, 1),
            (self.columns, 1),
            (self.header, 0),
            (self.padding, 0),
            (self.row_padding, 0),
        )
        if (
            not all(isinstance(number, int) and number >= low for number, low in least)
            or self.dtype not in RAW_TYPES
        ):
            raise InputError(
                f"{self.rows}×{self.columns} of {self.dtype} is not a layout of a raw file.",
                f"Give a size of at least 1×1 and one of the types {', '.join(RAW_TYPES)}.",
            )

    @classmethod
    def parse(cls, text: str) -> RawLayout:
        match = re.fullmatch(r"(\d+)[x×](\d+),(\w+)((?:,(?:big|little|(?:pad=|rowpad=)?\d+))*)", text.lower())
        words = match[4].split(",") if match else []
        numbers = {
            word.rpartition("=")[0]: int(word.rpartition("=")[2]) for word in words if word[-1:].isdigit()
        }
        if match is None or len(numbers) < sum(word[-1:].isdigit() for word in words):
            raise InputError(f"{text!r} is not a layout of a raw file.", f"Write {RAW_EXAMPLE}.")
        lengths = (numbers.get(name, 0) for name in ("", "pad", "rowpad"))
        return cls(int(match[1]), int(match[2]), match[3], "big" in words, *lengths)

    def __str__(self) -> str:
        lengths = {"": self.header, "pad=": self.padding, "rowpad=": self.row_padding}
        extras = "".join(f",{name}{length}" for name, length in lengths.items() if length)
        return f"{self.rows}x{self.columns},{self.dtype}{',big' * self.big_endian}{extras}"


@dataclass(frozen=True)
class Source:
    """One array in a file or folder. What is None is inferred.

    `axes` has a letter for each axis of the array: y rows, x columns, t frames or bands, c colour, s shots.
    As text it is `FILE[:VARIABLE][:axes=yxt][:raw=512x640,uint16]`.
    """

    path: str
    variable: str | None = None
    axes: str | None = None
    raw: RawLayout | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", os.fspath(self.path))
        if self.axes is not None:
            letters = set(self.axes)
            if len(letters) < len(self.axes) or not {"y", "x"} <= letters <= _AXIS_NAMES.keys():
                raise InputError(
                    f"{self.axes!r} is not an order of axes.",
                    "Give one letter an axis: y rows, x columns, t frames, c colour, s shots.",
                    file=self.path,
                )

    @classmethod
    def parse(cls, value: SourceLike) -> Source:
        """A colon belongs to the path where such a file exists, as a drive letter's always does."""
        if isinstance(value, Source):
            return value
        drive, rest = os.path.splitdrive(os.fspath(value))
        parts = rest.split(":")
        prefixes = [drive + ":".join(parts[:length]) for length in range(1, len(parts) + 1)]
        found = [length for length, prefix in enumerate(prefixes, 1) if os.path.lexists(prefix)]
        length = max(found, default=1)
        options: dict[str, Any] = {}
        names = []
        for part in parts[length:]:
            if part.startswith("axes="):
                options["axes"] = part.removeprefix("axes=").lower()
            elif part.startswith("raw="):
                options["raw"] = RawLayout.parse(part.removeprefix("raw="))
            else:
                names.append(part)
        return cls(prefixes[length - 1], ":".join(names) or None, **options)

    @property
    def name(self) -> str:
        """A short name to show."""
        return Path(self.path).name + (f":{self.variable}" if self.variable else "")

    def __str__(self) -> str:
        parts = [self.path, self.variable, self.axes and f"axes={self.axes}", self.raw and f"raw={self.raw}"]
        return ":".join(part for part in parts if part)

    def to_dict(self) -> dict[str, str]:
        values = {"path": self.path, "variable": self.variable, "axes": self.axes, "raw": self.raw}
        return {name: str(value) for name, value in values.items() if value is not None}

    @classmethod
    def from_dict(cls, values: dict[str, str]) -> Source:
        raw = RawLayout.parse(values["raw"]) if "raw" in values else None
        return cls(values["path"], values.get("variable"), values.get("axes"), raw)


SourceLike = Source | str | os.PathLike[str]
