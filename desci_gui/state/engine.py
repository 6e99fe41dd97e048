"""Gets the solver ready in the background, from start-up."""

from __future__ import annotations

import sys
from importlib import import_module

from PySide6.QtCore import QObject, QProcess, Signal

from desci_core.solver.warmup import compile_kernels, kernels_cached
from desci_gui.tasks import Task, start_task

_COMPILE = "from desci_core.solver.warmup import compile_kernels; compile_kernels()"

# Loading a native library holds the interpreter, which is best done while nobody is waiting.
_WANTED_SOON = ("scipy.io", "scipy.fft", "scipy.ndimage", "skimage.metrics", "PIL.Image", "av", "tifffile")


def _warm_up(task: Task) -> None:
    compile_kernels()
    for name in _WANTED_SOON:
        if not task.stop.is_set():
            import_module(name)


class Engine(QObject):
    """Compiling holds the interpreter, so a child process does it. This process then loads the result."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._child: QProcess | None = None
        self._started = False

    @property
    def compiling(self) -> bool:
        return self._child is not None

    def start(self) -> None:
        if self._started:
            return
        self._started = True
        if kernels_cached():
            self._load()
            return
        self._child = QProcess(self)
        self._child.finished.connect(self._compiled)
        self._child.errorOccurred.connect(self._compiled)
        self.changed.emit()
        # -P: a file in the user's folder must not stand in for a module.
        self._child.start(sys.executable, ["-P", "-c", _COMPILE])

    def shut_down(self) -> None:
        self._started = True
        child, self._child = self._child, None
        if child is not None:
            child.kill()
            child.waitForFinished()

    def _compiled(self) -> None:
        # Should the child have failed, loading compiles here instead: slow, but it works.
        if self._child is not None:
            self._child = None
            self._load()
            self.changed.emit()

    def _load(self) -> None:
        start_task(self, _warm_up)
