"""Where compiled kernels are kept, and which one is being compiled now."""

from __future__ import annotations

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs


def _sources() -> dict[str, tuple[int, bytes]]:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return {file.name: (file.stat().st_mtime_ns, file.read_bytes()) for file in files}


SOURCES = _sources()
on_compiling: list[Callable[[], object]] = []
"""Each is called once, before the next kernel is compiled."""
_lock = threading.RLock()
_compiling = ""
_seconds_preparing = 0.0


def folder_for(kernel: str, compiler: str) -> Path | None:
    """A writable folder for a kernel of these sources, or None if it must not or cannot be kept.

    After an upgrade under a running program, nobody knows which version each imported module is.
    """
    chosen = os.environ.get("DESCI_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen) if chosen else platformdirs.user_cache_path("desci-studio", appauthor=False)
    digest = hashlib.sha256(compiler.encode() + b"".join(text for _, text in SOURCES.values()))
    folder = root / "kernels" / digest.hexdigest()[:16] / kernel
    try:
        if _sources() != SOURCES:
            return None
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextmanager
def preparing(title: str) -> Iterator[None]:
    """Kernels are prepared one at a time. `title` is empty for one that is only loaded."""
    global _compiling, _seconds_preparing
    with _lock:
        _compiling, began = title, time.perf_counter()
        while title and on_compiling:
            on_compiling.pop()()
        try:
            yield
        finally:
            _compiling = ""
            _seconds_preparing += time.perf_counter() - began


def compiling() -> str:
    """What is being compiled now, in plain words; empty if nothing is."""
    return _compiling


def seconds_preparing() -> float:
    """How long this process has compiled and loaded kernels so far."""
    return _seconds_preparing
