"""Gets the solver ready in the background, from start-up."""

from __future__ import annotations

from importlib import import_module

from PySide6.QtCore import QObject

from desci_core.solver.warmup import compile_kernels
from desci_gui.tasks import Task, start_task

# Loading a native library holds the interpreter, which is best done while nobody is waiting.
_WANTED_SOON = ("scipy.io", "scipy.fft", "scipy.ndimage", "skimage.metrics", "PIL.Image", "av", "tifffile")


def _warm_up(task: Task) -> None:
    compile_kernels()
    for name in _WANTED_SOON:
        if not task.stop.is_set():
            import_module(name)


def prepare_solver(owner: QObject) -> None:
    """A run need not wait for this: it loads or compiles whatever is still missing."""
    start_task(owner, _warm_up)
