"""From the Export button to a written file."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable
from functools import cached_property

from PySide6.QtCore import QObject, QUrl
from PySide6.QtGui import QDesktopServices

from desci_core.export import FORMATS, export_result
from desci_core.io.atomic import atomic_file
from desci_gui.dialogs.export import ExportDialog, Order
from desci_gui.tasks import explain
from desci_gui.widgets.plot_file import plot_file
from desci_gui.workspace import Workspace

_HOLD_THE_CUBE = ("tiff", "mat", "npy", "envi")


class Exports(QObject):
    def __init__(self, window: Workspace) -> None:
        super().__init__(window)
        self._window = window

    @cached_property
    def dialog(self) -> ExportDialog:
        window = self._window
        dialog = ExportDialog(window, window.session, window.preferences)
        dialog.ordered.connect(self._write)
        return dialog

    def prepare(self) -> None:
        self.dialog.grab()

    def offer(self) -> None:
        window = self._window
        run = window.session.shown
        if obstacle := window.runner.export_obstacle(run):
            window.status.say(obstacle)
            return
        assert run is not None
        titles = {plot: plot.title.text() for plot in window.plots if plot.lines or plot.sheet}
        self.dialog.offer(run, titles, window.stage.timeline.rate.value())

    def _write(self, order: Order) -> None:
        window, path, result = self._window, order.path, order.result
        notice = window.runs.notice
        drawn = order.plot and plot_file(order.plot, path.suffix.lower(), json.dumps(result.provenance))

        def write(progress: Callable[[float], object], stop: threading.Event) -> None:
            if order.format in FORMATS:
                export_result(
                    result, path, format=order.format, presentation=order.presentation, survey=order.survey,
                    overwrite=order.overwrite, progress=progress, stop=stop,
                )  # fmt: skip
            elif drawn:
                with atomic_file(path, overwrite=order.overwrite, inputs=result.files) as partial:
                    partial.write_bytes(drawn)

        def done(_: None) -> None:
            order.run.saved |= order.format in _HOLD_THE_CUBE
            folder = QUrl.fromLocalFile(path.parent)
            window.status.say(
                f"Exported {path.name}", ("Show folder", lambda: QDesktopServices.openUrl(folder))
            )
            window.refresh_title()

        notice.clear()
        window.writer.start(
            f"Exporting {path.name}",
            write,
            done,
            lambda error: notice.say(explain(error), mends=[("Dismiss", notice.clear)]),
        )
