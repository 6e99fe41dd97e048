"""Locks between processes, which end with their process however that ends."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from desci_core.io.held import discard

if TYPE_CHECKING:
    from filelock import BaseFileLock

# Time for a second try, after a scanner's look at the file or the removal of a dead process's marker.
_SECONDS = 0.3


class Taken(OSError):
    """Another process has the lock. `marker` is the file that says so, where the disk has no locks."""

    def __init__(self, marker: Path | None = None) -> None:
        super().__init__("The lock is taken.")
        self.marker = marker


class Lock:
    """The system's lock on a file. On a share without locks, it is a marker file that names this process."""

    def __init__(self, path: Path) -> None:
        from filelock import FileLock, SoftFileLock, Timeout

        self._path = path
        self._lock: BaseFileLock = FileLock(path, thread_local=False, fallback_to_soft=False)
        try:
            self._lock.acquire(_SECONDS)
        except Timeout:
            raise Taken from None
        # Shares give many reasons for having no locks. If the fault is another, the marker meets it too.
        except (OSError, NotImplementedError):
            marker = path.with_name(f"{path.name}-owner")
            self._lock = SoftFileLock(marker, thread_local=False)
            try:
                self._lock.acquire(_SECONDS)
            except Timeout:
                raise Taken(marker) from None

    def release(self, *, keep_file: bool = True) -> None:
        if not keep_file:
            # While it is still ours, where the system allows that, so that nobody locks a deleted file.
            with suppress(OSError):
                self._path.unlink()
        # A share that has gone away has let go of the lock itself.
        with suppress(OSError):
            self._lock.release()
        if not keep_file and os.name == "nt":
            discard(self._path)
