"""Where compiled kernels are kept. Importing this does not import numba."""

from __future__ import annotations

import hashlib
import os
import platform
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs


@cache
def cache_folder() -> Path | None:
    """A writable folder that belongs to this version of the kernels, or None if there is none.

    numba misses edits to helpers in other files, so the folder is named after all the kernels' sources.
    """
    digest = hashlib.sha256(f"{sys.version} {platform.machine()} {version('numba')}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        text = source.read_bytes()
        if b"@kernel" in text or b"@intrinsic" in text:
            # numba also files its cache by the source's path and time.
            digest.update(f"{source} {source.stat().st_mtime_ns}".encode() + text)
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) if chosen else platformdirs.user_cache_path("desci-studio", appauthor=False)
    folder = root / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
