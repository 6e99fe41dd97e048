"""The windows beside the main one. Each is imported when it is first wanted, to keep start-up quick."""

from __future__ import annotations

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDialog
from shiboken6 import isValid

from desci_core.capture import Setup
from desci_gui.commands.files import Files
from desci_gui.dialogs.help import About, GuideDialog
from desci_gui.workspace import Workspace


class Tools(QObject):
    def __init__(self, window: Workspace, files: Files) -> None:
        super().__init__(window)
        self._window, self._files = window, files
        self._dialogs: dict[type, QDialog] = {}

    @property
    def open(self) -> list[QDialog]:
        return [dialog for dialog in self._dialogs.values() if isValid(dialog) and dialog.isVisible()]

    @property
    def busy(self) -> list[QDialog]:
        return [dialog for dialog in self.open if getattr(dialog, "busy", False)]

    def guide(self) -> None:
        if not self.bring_up(GuideDialog):
            self.show(GuideDialog(self._window))

    def about(self) -> None:
        if not self.bring_up(About):
            self.show(About(self._window))

    def misfit(self) -> None:
        from desci_gui.panels.misfit import MisfitDialog

        window = self._window
        self.show(MisfitDialog(window, window.session, window.loader, window.viewpoint))

    def simulator(self) -> None:
        from desci_gui.teaching.simulator import SimulatorDialog

        window = self._window
        if not self.bring_up(SimulatorDialog):
            dialog = SimulatorDialog(window, window.preferences.folder())
            dialog.simulated.connect(lambda setup: window.loader.open(setup, run=True))
            self.show(dialog)

    def how_it_works(self) -> None:
        from desci_gui.teaching.how_it_works import HowItWorks

        window, session = self._window, self._window.session
        run = session.shown if window.viewpoint.on_capture else None
        if session.capture is not None:
            index = min(window.viewpoint.index, session.capture.count - 1)
            self.show(HowItWorks(window, session.capture, index, run.settings if run else session.settings))

    def compare_methods(self) -> None:
        from desci_gui.teaching.compare_methods import CompareMethods

        window, capture = self._window, self._window.session.capture
        if capture is None:
            return
        index, before = min(window.viewpoint.index, capture.count - 1), self._dialogs.get(CompareMethods)
        # Results that took minutes are kept for as long as they are of what the main window shows.
        if not (
            isinstance(before, CompareMethods)
            and before.is_of(capture, index)
            and self.bring_up(CompareMethods)
        ):
            self.show(
                CompareMethods(window, capture, index, window.session.look, window.preferences.folder())
            )

    def batch(self) -> None:
        from desci_gui.recording.batch import BatchDialog

        window = self._window
        if not self.bring_up(BatchDialog):
            dialog = BatchDialog(window, self.bench(), window.session.settings, window.preferences.folder())
            dialog.open_requested.connect(self._files.open_paths)
            self.show(dialog)

    def close(self) -> None:
        for dialog in self.open:
            dialog.close()

    def bench(self) -> Setup | None:
        """Of the data that is open, or of the profile that waits for a snapshot."""
        capture, setup = self._window.session.capture, self._window.loader.setup
        return capture.resolved if capture else setup if setup.mask else None

    def bring_up(self, kind: type) -> bool:
        dialog = next((each for each in self.open if type(each) is kind), None)
        if dialog is not None:
            dialog.raise_()
            dialog.activateWindow()
        return dialog is not None

    def show(self, dialog: QDialog) -> None:
        if (before := self._dialogs.get(type(dialog))) in self.open and before is not None:
            before.close()
        self._dialogs[type(dialog)] = dialog
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()
