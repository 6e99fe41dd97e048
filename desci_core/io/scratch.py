"""A place for files that nobody needs once the program has ended."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from desci_core.io.held import patiently


@cache
def temporary_folder() -> Path:
    """A private folder that lasts as long as this process."""
    folder = Path(tempfile.mkdtemp(prefix="desci-"))
    atexit.register(_remove, folder)
    return folder


def _remove(folder: Path) -> None:
    with suppress(OSError):
        patiently(folder, lambda: shutil.rmtree(folder))
    # What one held file has kept from being deleted.
    shutil.rmtree(folder, ignore_errors=True)
