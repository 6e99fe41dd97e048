"""The decorators that make kernels: serial machine code that releases the GIL."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding

from desci_core.errors import InputError
from desci_core.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

ZERO = cast(int, np.int64(0))
"""With a plain 0 as an argument, numba would compile a part a second time."""

# Without numba's runtime a kernel cannot allocate, and so spends no time on counting references to arrays.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_TRY_PROCESSOR = """import sys; from llvmlite import binding as llvm; llvm.initialize_native_target()
llvm.Target.from_default_triple().create_target_machine(sys.argv[1])"""


def _choose_processor(name: str) -> None:
    # LLVM tells of an unknown name on standard error alone, and later ends the process.
    command = [sys.executable, "-c", _TRY_PROCESSOR, name]
    if b"not a recognized" in subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).stderr:
        raise InputError(
            f"The variable DESCI_CPU is {name!r}, which is not the name of a processor.",
            "Unset it, or use one of LLVM's names, such as haswell or x86-64-v2.",
        )
    # What this processor lacks stays off, whatever the name promises.
    lacking = (f"-{feature}" for feature, has in binding.get_host_cpu_features().items() if not has)
    os.environ.update(NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=",".join(lacking))
    numba.config.reload_config()


if chosen := os.environ.get("DESCI_CPU", "").strip():
    _choose_processor(chosen)
_PROCESSOR = numba.config.CPU_NAME or binding.get_host_cpu_name()
_COMPILER = f"{sys.version} {numba.__version__} {_PROCESSOR} {numba.config.BOUNDSCHECK}"


class Kernel:
    """A function that is compiled at its first call, or loaded from disk."""

    def __init__(self, function: Callable[..., Any], title: str, allocates: bool, variant: str) -> None:
        self._function, self._title, self._options = function, title, _OPTIONS | {"_nrt": allocates}
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}{variant}"
        self.compiled: Any = None

    def __call__(self, *arguments: object) -> Any:
        if self.compiled is None:
            self._prepare(tuple(map(numba.typeof, arguments)))
        return self.compiled(*arguments)

    def _prepare(self, signature: tuple[Any, ...]) -> None:
        folder = cache.folder_for(self.name, _COMPILER)
        with cache.preparing("" if folder and any(folder.rglob("*.nbc")) else self._title):
            if self.compiled is not None:
                return
            try:
                self.compiled = self._compiled(signature, folder)
            # A damaged file or a full disk can raise anything. A fault of the code is raised again.
            except Exception:
                if folder is None:
                    raise
                shutil.rmtree(folder, ignore_errors=True)
                self.compiled = self._compiled(signature, None)

    def _compiled(self, signature: tuple[Any, ...], folder: Path | None) -> Any:
        # numba reads the folder while decorating; the host program's own choice is put back after.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            dispatcher = numba.njit(cache=folder is not None, **self._options)(self._function)
        finally:
            numba.config.CACHE_DIR = theirs
        dispatcher.compile(signature)
        return dispatcher


def kernel(
    title: str, *, allocates: bool = False, variant: str = ""
) -> Callable[[Callable[..., Any]], Kernel]:
    """For calls from Python. `title` tells the user what is being compiled."""
    return lambda function: Kernel(function, title, allocates, variant)


def part(function: Function, *, allocates: bool = False) -> Function:
    """For calls from kernels only."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=allocates, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A part that is copied into its callers, because a call would cost more than its work."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)
    )
