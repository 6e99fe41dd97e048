"""Gets the solver ready in the background, from start-up, and tells what is being compiled."""

from __future__ import annotations

from PySide6.QtCore import QObject, QTimer, Signal

from desci_core.kernels.cache import compiling
from desci_core.warmup import warm_up
from desci_gui.tasks import explain, start_task

_LOOK_MILLISECONDS = 200


class Engine(QObject):
    preparing = Signal(str)
    """A line for the user; empty once nothing is being compiled."""
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._seen = ("", "")
        timer = QTimer(self, interval=_LOOK_MILLISECONDS)
        timer.timeout.connect(self._look)
        timer.start()

    def prepare(self) -> None:
        """A run need not wait for this: it loads or compiles whatever is still missing."""
        start_task(
            self, lambda task: warm_up(task.stop), on_error=lambda error: self.failed.emit(explain(error))
        )

    def _look(self) -> None:
        # The line stays through the short gap between two kernels.
        earlier, self._seen = self._seen, (self._seen[1], compiling())
        if any(earlier + self._seen):
            title = self._seen[1] or self._seen[0]
            self.preparing.emit(title and f"Preparing the solver, once: {title}")
