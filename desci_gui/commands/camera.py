"""The Camera menu's commands. The live view is made when it is first wanted, to keep start-up quick."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QStackedWidget, QWidget

from desci_core.capture import Setup
from desci_gui.commands.files import Files
from desci_gui.commands.tools import Tools
from desci_gui.workspace import Workspace

if TYPE_CHECKING:
    from desci_gui.live.link import Link
    from desci_gui.live.view import LiveView

# Commands that bring data to the other page, or act on what is there.
_LEAVING = ("New", "Open", "Export", "Result", "Compare", "Montage", "Snapshot", "Masks", "Measure", "How")


class CameraCommands(QObject):
    def __init__(self, window: Workspace, files: Files, tools: Tools) -> None:
        super().__init__(window)
        self._window, self._files, self._tools = window, files, tools
        self._view: LiveView | None = None
        self._pages = QStackedWidget()
        self._pages.addWidget(cast(QWidget, window.takeCentralWidget()))
        window.setCentralWidget(self._pages)
        window.welcome.live_chosen.connect(self.demo)
        window.welcome.camera_wanted.connect(self.show)
        window.loader.changed.connect(lambda: self.leave() if window.loader.busy else None)

    @cached_property
    def link(self) -> Link:
        from desci_gui.live.link import Link

        return Link(self)

    @property
    def view(self) -> LiveView:
        from desci_gui.live.view import LiveView

        if self._view is None:
            window = self._window
            commands = {"calibrate": self.calibrate, "make_masks": self.make_masks, "leave": self.leave}
            self._view = LiveView(
                self.link, window.session, window.preferences, self._tools.bench, **commands
            )
            self._view.recorder.solve_wanted.connect(self._solve)
            self._view.recorder.open_wanted.connect(self._open)
            self._pages.addWidget(self._view)
        return self._view

    @property
    def shown(self) -> bool:
        return self._pages.currentIndex() > 0

    @property
    def busy(self) -> bool:
        return self._view is not None and self._view.recorder.busy

    def show(self) -> None:
        self._window.stage.timeline.set_playing(False)
        self._pages.setCurrentWidget(self.view)

    def leave(self) -> None:
        if self.shown:
            self._pages.setCurrentIndex(0)
            self._window.stage.main.setFocus()
            if self.busy:
                self._window.status.say(f"The live view goes on {self.link.busy}. Press C to go back to it.")

    def toggle(self) -> None:
        (self.leave if self.shown else self.show)()

    def open(self, source: str) -> None:
        self.show()
        if not self.link.busy:
            self.view.camera.open(source)

    def demo(self) -> None:
        self.open("simulated")

    def take(self) -> None:
        """From either page, so that one key gives the next result."""
        if self.link.feed is None:
            self.show()
        self.view.recorder.take()

    def record(self) -> None:
        self.show()
        self.view.recorder.toggle()

    def calibrate(self) -> None:
        from desci_gui.bench.calibration import CalibrationDialog

        window = self._window
        if not self._tools.bring_up(CalibrationDialog):
            dialog = CalibrationDialog(window, self.link, window.preferences.folder())
            dialog.saved.connect(self._calibrated)
            self._tools.show(dialog)

    def make_masks(self) -> None:
        from desci_gui.bench.masks import MasksDialog

        if not self._tools.bring_up(MasksDialog):
            self._tools.show(MasksDialog(self._window, self._window.preferences.output_folder()))

    def takes_over(self, command: str) -> bool:
        """Whether the live view has its own meaning for a command of the menus, which it then carries out."""
        if not self.shown:
            return False
        if command.partition(" ")[0] in _LEAVING:
            self.leave()
        action = (
            self.view.recorder.stop if command == "Stop" and self.busy else self.view.commands().get(command)
        )
        if action is not None:
            action()
        return action is not None

    def close(self) -> None:
        if self._view is not None:
            self._view.recorder.stop()
        if "link" in vars(self):
            self.link.close()

    def _calibrated(self, path: Path) -> None:
        if self.link.feed is not None:
            self.show()
            self.view.bench.relist(path)
        else:
            self._files.open_paths([path])
        self._window.status.say(f"Saved the bench “{path.stem}”.")

    def _solve(self, setup: Setup) -> None:
        window = self._window
        window.loader.open(setup, run=True, then=lambda: window.status.say("Press C for the live view."))

    def _open(self, paths: list[Path]) -> None:
        self.leave()
        self._files.open_paths(paths)
