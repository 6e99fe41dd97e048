"""Files that another program holds open. Windows then forbids replacing and deleting them."""

from __future__ import annotations

import errno
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Outcome = TypeVar("Outcome")

# About five seconds in all: a virus scanner or an indexer has let go by then.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, *[0.4] * 12)
_SHARING_VIOLATION, _LOCK_VIOLATION = 32, 33
# A table that stays open in a spreadsheet must not delay every snapshot.
_waited_for_in_vain: set[Path] = set()


def is_held(error: OSError) -> bool:
    """Whether `error` comes from another program's use of the file."""
    code = getattr(error, "winerror", None)
    return error.errno == errno.EBUSY or code in (_SHARING_VIOLATION, _LOCK_VIOLATION)


def patiently(path: Path, change: Callable[[], Outcome]) -> Outcome:
    """Make a change to `path`, trying again for as long as a brief hold on it may last."""
    pauses = iter(() if path in _waited_for_in_vain else _PAUSES)
    while True:
        try:
            outcome = change()
        except OSError as error:
            # Replacing an open file is reported as a mere lack of permission.
            if not (is_held(error) or isinstance(error, PermissionError)):
                raise
            if (pause := next(pauses, None)) is None:
                _waited_for_in_vain.add(path)
                raise OSError(errno.EBUSY, error.strerror, str(path)) from error
            time.sleep(pause)
        else:
            _waited_for_in_vain.discard(path)
            return outcome


def rename(path: Path, target: Path) -> None:
    """Give a file another name, replacing any file of that name."""
    patiently(target, lambda: path.replace(target))


def delete(path: Path) -> None:
    patiently(path, lambda: path.unlink(missing_ok=True))


def discard(path: Path) -> None:
    """Delete a file that does no harm if it has to stay."""
    with suppress(OSError):
        delete(path)


def is_open_for_writing(path: Path) -> bool:
    """Whether a program is known to have the file open to write to it. Only Windows can be asked."""
    if sys.platform == "win32":
        import ctypes
        from ctypes import wintypes

        system = ctypes.WinDLL("kernel32", use_last_error=True)
        system.CreateFileW.restype = wintypes.HANDLE
        read_data, share_all_but_writing, existing = 1, 1 | 4, 3
        handle = system.CreateFileW(str(path), read_data, share_all_but_writing, None, existing, 0, None)
        if handle == wintypes.HANDLE(-1).value:
            return ctypes.get_last_error() == _SHARING_VIOLATION
        system.CloseHandle(wintypes.HANDLE(handle))
    return False
