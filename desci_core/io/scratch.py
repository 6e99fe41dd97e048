"""A place for files that nobody needs once the program has ended."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path


@cache
def temporary_folder() -> Path:
    """A private folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="desci-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
