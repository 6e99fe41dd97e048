"""Fingerprints of files."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from desci_core.io.errors import reading


def sha256_of(path: str | os.PathLike[str]) -> str:
    with reading(path), Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
