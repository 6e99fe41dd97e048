"""Holding BLAS to one thread while any run is going, since the runs bring their own threads."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# Reentrant, because the garbage collector may close an abandoned run at any moment.
_lock = threading.RLock()
_runs = 0
_limits: Any = None


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _runs, _limits
    with _lock:
        if _runs == 0:
            _limits = _controller().limit(limits=1, user_api="blas")
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _limits.restore_original_limits()
