"""The Qt application: what is set once for the whole process."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import cast

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QApplication

from desci_core.version import __version__
from desci_gui.tasks import explain, finish_tasks
from desci_gui.theme import app_icon

# A repaint takes the interpreter back hundreds of times; at the usual 5 ms each, a busy worker stalls it.
_SWITCH_SECONDS = 0.0002


class _Collector(QObject):
    """Collects cycles on the GUI thread alone: a widget freed by a worker would crash Qt."""

    _FULL_EVERY = 20

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._ticks = 0
        self._modules = 0
        gc.disable()
        timer = QTimer(self, interval=500)
        timer.timeout.connect(self._collect)
        timer.start()

    def _collect(self) -> None:
        if len(sys.modules) != self._modules:
            # What an import makes lives for ever, and walking it would pause the window.
            self._modules = len(sys.modules)
            gc.freeze()
        self._ticks += 1
        gc.collect(2 if self._ticks % self._FULL_EVERY == 0 else 1)


def application() -> QApplication:
    """The process's application, made and tuned on first use."""
    os.environ["PYQTGRAPH_QT_LIB"], os.environ["QT_API"] = "PySide6", "pyside6"
    app = cast(QApplication, QApplication.instance() or QApplication(sys.argv[:1]))
    if app.findChild(_Collector) is None:
        app.setApplicationName("DeSCI Studio")
        app.setApplicationVersion(__version__)
        app.setWindowIcon(app_icon())
        sys.setswitchinterval(_SWITCH_SECONDS)
        _Collector(app)
    return app


def run_window(files: Sequence[str], demo: str | None, run: bool) -> int:
    app = application()

    from desci_gui.window import MainWindow

    window = MainWindow()

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        sys.__excepthook__(kind, error, trace)
        if isinstance(error, Exception):
            window.status.say(explain(error))

    sys.excepthook = report
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, lambda *_: app.exit(1))
    window.show()
    window.warm_up()
    if demo:
        window.loader.open_demo(demo, run=run)
    elif files:
        window.files.open_paths([Path(file) for file in files], run=run)
    status = app.exec()
    finish_tasks()
    return status
