"""The decorators that turn a function into a serial machine-code kernel which releases the GIL."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from desci_core.priors.kernel_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` for calls from Python, and keep the result on disk."""
    folder = cache_folder()
    if folder is None:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # numba reads the folder while decorating; the host program's own choice is put back after.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs


def kernel_part(function: Function) -> Function:
    """Compile `function` for calls from kernels only."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
