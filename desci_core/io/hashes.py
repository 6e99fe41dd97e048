"""Fingerprints of files."""

from __future__ import annotations

import hashlib
import os
import time
from functools import lru_cache
from pathlib import Path

from desci_core.io.errors import reading
from desci_core.io.folder import picture_files

# Coarse clocks give two quick writes one time stamp, so a fresh file's hash is not remembered.
_SETTLED_SECONDS = 3


def file_hash(path: str | os.PathLike[str]) -> str:
    """The SHA-256 of a file, or of the names and hashes of a folder's data files."""
    path = Path(path)
    with reading(path):
        if path.is_dir():
            lines = (f"{file_hash(file)} {file.name}\n" for file in picture_files(path))
            return hashlib.sha256("".join(lines).encode("utf-8", "surrogateescape")).hexdigest()
        status = path.stat()
        if time.time() - status.st_ctime <= _SETTLED_SECONDS:
            return digest(path)
        return _known(path.absolute(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


_known = lru_cache(maxsize=4096)(lambda path, *_state: digest(path))
