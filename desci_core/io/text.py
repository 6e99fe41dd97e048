"""Text files in whatever encoding their program chose."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from desci_core.errors import InputError
from desci_core.io.errors import reading

MOST_TEXT_BYTES = 2**26
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_file(path: Path) -> int:
    """The length of a plain file that is not empty. Reading a pipe or a device might never end."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("This is a folder or a device, not a file.", "Choose a file.")
    if size == 0:
        raise InputError("The file is empty.", "Copy or save it again.")
    return size


def is_text(data: bytes) -> bool:
    """Instruments pad their names with NULs, but write no other control characters."""
    text = decode(data)
    return 2 * text.count("\0") < len(text) and not _CONTROL.search(text)


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> str:
    with reading(path):
        if check_file(path) > most_bytes:
            cause = f"It is beyond the limit of {most_bytes >> 20} MB for a text file of this kind."
            raise InputError(cause, "Choose the right file, or save a part of it.")
        text = decode(path.read_bytes())
        if "\0" in text and _CONTROL.search(text):
            raise InputError("This is not a text file.", "Save it as CSV or plain text.")
    return text.replace("\0", " ").replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 > 8 * min(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits and separators are the same in every legacy code page; only titles can come out wrong.
        return data.decode("cp1252", "replace")
