"""What can go wrong in reading a file, in the user's words."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from desci_core.errors import InputError

_INVALID_NAME = 123  # On Windows.


class RawLayoutNeeded(InputError):
    """The file has no header, and no layout (or one that does not fit its length) was given."""

    def __init__(self, cause: str, file: str | os.PathLike[str]) -> None:
        mend = "If it holds raw pixels, give their size and type."
        super().__init__(cause, mend, file=file, options=("raw",))


def damaged(path: str | os.PathLike[str], detail: object) -> InputError:
    words = " ".join(str(detail).split())[:160].rstrip(".")
    return InputError(
        f"The file is damaged or cut off ({words}).",
        "Copy or save it again; if it is still being written, wait for that to end.",
        file=path,
    )


def unsupported(kind: str, mend: str) -> InputError:
    """For a file that may well be sound."""
    return InputError(f"It is {kind}, which cannot be read here.", mend)


def lossy(path: Path, codec: str) -> str:
    """A warning for pictures that are to be solved."""
    return (
        f"{path.name} has lossy compression ({codec}), which alters the fine pattern of the masks and spoils "
        "the result. Record uncompressed, or in a lossless format."
    )


@contextmanager
def needs_extra(kind: str) -> Iterator[None]:
    """Around the import of a reader that is installed on request."""
    try:
        yield
    except ImportError:
        raise InputError(
            f"The reader of {kind} files is not installed.",
            f'In the folder of DeSCI Studio, run: "{sys.executable}" -m pip install -e ".[formats]"',
        ) from None


def _missing(path: str | os.PathLike[str]) -> InputError:
    mend = "Check the name, and that its disk is connected."
    return InputError("There is no such file or folder.", mend, file=path)


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn whatever a parser raises on bytes that it did not expect into an `InputError` about `path`."""
    try:
        yield
    except InputError as error:
        error.file = error.file or os.fspath(path)
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise _missing(path) from None
    except PermissionError:
        mend = "Change its permissions, or close the program that holds it."
        raise InputError("Reading it is not allowed.", mend, file=path) from None
    except MemoryError:
        mend = "Close other programs, or save a smaller part of it."
        raise InputError("It does not fit in memory.", mend, file=path) from None
    except Exception as error:
        # Such as a wildcard that matched nothing.
        if getattr(error, "winerror", None) == _INVALID_NAME:
            raise _missing(path) from None
        if isinstance(error, OSError) and error.errno and error.strerror and error.filename:
            cause = f"It could not be read ({error.strerror})."
            raise InputError(cause, "Check the name and the disk.", file=path) from error
        raise damaged(path, str(error) or type(error).__name__) from error


@contextmanager
def blaming(field: str, file: str | None = None) -> Iterator[None]:
    """Say which input, and which file, an `InputError` is about, where it does not say so itself."""
    try:
        yield
    except InputError as error:
        error.field, error.file = error.field or field, error.file or file or None
        raise
