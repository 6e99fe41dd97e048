"""The main window: the workspace with its commands and menus, and what happens on closing and on a drop."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QShowEvent
from PySide6.QtWidgets import QDialog

from desci_gui.commands.camera import CameraCommands
from desci_gui.commands.exports import Exports
from desci_gui.commands.files import Files
from desci_gui.commands.profiles import Profiles
from desci_gui.commands.projects import Projects
from desci_gui.commands.tools import Tools
from desci_gui.dialogs import questions
from desci_gui.menus import Menus, recent_name
from desci_gui.panels.data import dropped_paths
from desci_gui.state.engine import Engine
from desci_gui.widgets.controls import Action
from desci_gui.workspace import Workspace

_WARM_UP_MILLISECONDS = 40


class MainWindow(Workspace):
    def __init__(self) -> None:
        super().__init__()
        self.profiles, self.projects, self.exports = Profiles(self), Projects(self), Exports(self)
        self.files = Files(self, self.projects, self.profiles)
        self.tools = Tools(self, self.files)
        self.camera = CameraCommands(self, self.files, self.tools)
        self.menus = Menus(self, self.files, self.projects, self.profiles, self.tools, self.camera)
        self._close_when_written = self._was_shown = False
        self.export_wanted.connect(self.export)
        self.files_wanted.connect(self.files.choose_files)
        self.folder_wanted.connect(self.files.choose_folder)
        self.simulator_wanted.connect(self.tools.simulator)
        self.links_wanted.connect(self.show_links)
        self.data.files_chosen.connect(self.files.open_paths)
        self.data.misfit_wanted.connect(self.tools.misfit)
        self.writer.ended.connect(self._written)
        self.setAcceptDrops(True)
        self._restore_layout()
        self._show_page()

    def export(self) -> None:
        self.loader.when_ready(self.exports.offer)

    def warm_up(self) -> None:
        """Get the solver ready, and draw once what is still hidden, so that its first use is quick."""
        hidden = (self.stage, self.charts, self.right, self.measure, self.line_plots, self.track_plots)
        engine = Engine(self)
        engine.preparing.connect(self.status.preparing.show)
        engine.failed.connect(self.status.say)
        steps: list[Action] = [
            engine.prepare,
            *(each.grab for each in hidden),
            self.exports.prepare,
        ]
        for place, step in enumerate(steps):
            QTimer.singleShot(place * _WARM_UP_MILLISECONDS, self, step)

    def show_links(self) -> None:
        recent = [
            (recent_name(paths), partial(self.files.open_paths, paths)) for paths in self.preferences.recent()
        ]
        benches = [(name, partial(self.profiles.use, name)) for name in self.profiles.names()]
        self.welcome.set_links({"Recent:": recent, "Benches:": benches})

    def _written(self, succeeded: bool) -> None:
        if self._close_when_written and not (succeeded and self.writer.jobs):
            self._close_when_written = False
            if succeeded:
                self.close()

    def _may_close(self) -> bool:
        if self.writer.jobs:
            question, detail = "A file is still being written.", "If you give it up, nothing is left of it."
            answer = questions.ask(self, question, detail, "Finish, then close", "Give it up")
            if answer == questions.CANCEL:
                return False
            if answer == "Finish, then close" and self.writer.jobs:
                self._close_when_written = True
                return False
            self.writer.cancel()
        if (
            busy := [f"“{each.windowTitle()}”" for each in self.tools.busy]
            + ["The live view"] * self.camera.busy
        ):
            question = f"{busy[0]} is still at work."
            if (
                questions.ask(self, question, "What it has finished is kept.", "Stop and close")
                == questions.CANCEL
            ):
                return False
        return self.projects.may_discard(then=self.close)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._was_shown:
            self._was_shown = True
            QTimer.singleShot(0, self, self.projects.offer_recovery)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close():
            event.ignore()
            return
        self.preferences.set("geometry", self.saveGeometry())
        self.viewpoint.change(tool=None)
        if self.right.isVisible():
            for name, each in self._splitters().items():
                self.preferences.set(name, each.saveState())
        self.stage.timeline.set_playing(False)
        self.tools.close()
        for dialog in self.findChildren(QDialog):
            dialog.hide()
        self.measurer.stop()
        self.camera.close()
        self.loader.reset()
        self.runner.abandon()
        self.projects.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_paths(event.mimeData()):
            event.acceptProposedAction()
            self.welcome.set_inviting(True)

    def dragLeaveEvent(self, event: QEvent) -> None:
        self.welcome.set_inviting(False)

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.welcome.set_inviting(False)
        self.camera.leave()
        # After the drop has ended: a question asked now would hang the program that it came from.
        QTimer.singleShot(0, self, partial(self.files.open_paths, dropped_paths(event.mimeData())))
