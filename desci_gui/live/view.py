"""The live page: the camera's panels on the left, and the pictures under a line on how the masks fit."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from desci_core.acquisition.live import Verdict
from desci_core.acquisition.recording import exposure_warnings
from desci_core.capture import Setup
from desci_gui.live.bench_panel import BenchPanel, Handles
from desci_gui.live.camera_panel import CameraPanel
from desci_gui.live.link import Link
from desci_gui.live.pictures import Pictures
from desci_gui.live.record_panel import RecordPanel
from desci_gui.state.preferences import Preferences
from desci_gui.state.session import Session
from desci_gui.tasks import explain
from desci_gui.widgets.controls import Action, Notice, Tone, boxed, button, column, row, rule
from desci_gui.widgets.sidebar import Sidebar, splitter

_SIDE_WIDTH, _BAR_HEIGHT = 276, 48
_TROUBLE_MILLISECONDS = 500


class LiveView(QWidget):
    def __init__(
        self,
        link: Link,
        session: Session,
        preferences: Preferences,
        known: Callable[[], Setup | None],
        *,
        calibrate: Action,
        make_masks: Action,
        leave: Action,
    ) -> None:
        """`known` gives the bench of the data that is open in the window."""
        super().__init__()
        self._link, self._calibrate = link, calibrate
        self._verdict: Verdict | None = None
        self._said: object = None
        self.camera = CameraPanel(link, preferences, known)
        self.handles = Handles(link)
        self.bench = BenchPanel(link, preferences, known, calibrate, make_masks)
        self.recorder, self.pictures = RecordPanel(link, session, preferences), Pictures(link)
        self.recorder.solved.connect(self.pictures.show_solved)
        side = Sidebar(
            [self.camera, boxed(column(self.handles, self.bench, spacing=12)), self.recorder],
            self.recorder.footer,
        )
        self.fit = Notice(across=True)
        self.hold = button("Hold", self._hold, help="Keep this quick look, to step through it and probe it.")
        self.hold.setCheckable(True)
        self.back = button("Leave", leave, help="Back to the results (C). The camera stays connected.")
        top = row(boxed(row(self.fit)), self.hold, self.back)
        top.setStretch(0, 1)
        top.setContentsMargins(10, 2, 8, 2)
        bar = boxed(top)
        # A warning that comes and goes must not move the pictures.
        bar.setMinimumHeight(_BAR_HEIGHT)
        middle = column(bar, rule(), self.pictures, spacing=0)
        middle.setStretch(2, 1)
        columns = splitter(Qt.Orientation.Horizontal, [side, page := boxed(middle)], growing=page)
        columns.setCollapsible(0, False)
        columns.setSizes([_SIDE_WIDTH, 1])
        self.setLayout(row(columns))
        link.judged.connect(self._judged)
        link.looked.connect(lambda look: self._judged(None) if isinstance(look, Exception) else None)
        link.bench_changed.connect(lambda: self._judged(None))
        link.changed.connect(self._tell)
        self._timer = QTimer(self, interval=_TROUBLE_MILLISECONDS)
        self._timer.timeout.connect(self._tell)

    def commands(self) -> dict[str, Action]:
        """What the window's menus and keys mean here, by their names."""
        pictures, player = self.pictures, self.pictures.viewer.player
        return {
            "Play or pause": player.toggle,
            "Next frame": lambda: player.step(1),
            "Previous frame": lambda: player.step(-1),
            "Fit to the view": pictures.fit,
            "Remove the last probe, line or track": pictures.remove_last_probe,
            "Reconstruct": self.recorder.take,
        }

    def _hold(self) -> None:
        self.pictures.held = self.hold.isChecked()

    def _judged(self, verdict: Verdict | None) -> None:
        self._verdict = verdict
        self.pictures.misfit = verdict is not None and verdict.fit.alarming
        self._tell()

    def _tell(self) -> None:
        link, verdict = self._link, self._verdict
        device, bench = link.device, link.bench
        lines: list[str] = []
        mends: list[tuple[str, Action]] = []
        tone: Tone = "info"
        if device is not None and bench is not None:
            if verdict is None:
                lines = ["Aligning the masks…" if bench.align else "Checking the masks…"]
                lines *= link.newest is not None and not self.pictures.viewer.hint.text()
            elif verdict.fit.alarming:
                lines, tone = [verdict.fit.message], "error"
                mends = [(verdict.mend.label, self._mend)] if verdict.mend else []
                mends.append(("Calibrate…", self._calibrate))
            else:
                lines, tone = [verdict.fit.message], "good" if verdict.fit.verdict == "fits" else "info"
            if doubts := exposure_warnings(bench, device):
                lines, tone = lines + doubts, "error" if tone == "error" else "warning"
        if device is not None and device.trouble is not None:
            lines, tone = [explain(device.trouble)], "warning"
        # A button that is made anew under the pointer loses the click.
        said, pointed_at = (tone, [name for name, _ in mends]), any(b.underMouse() for b in self.fit.buttons)
        if said != self._said or (" ".join(lines) != self.fit.text() and not pointed_at):
            self.fit.say(" ".join(lines), tone, mends)
        self._said = said

    def _mend(self) -> None:
        if self._verdict is not None and self._verdict.mend is not None:
            self._link.set_bench(self._verdict.mend.setup)

    def showEvent(self, event: QShowEvent) -> None:
        self.bench.relist()
        self._link.watch(self, True, solved=True)
        self._timer.start()
        self.pictures.viewer.view.setFocus()

    def hideEvent(self, event: QHideEvent) -> None:
        self._link.watch(self, False)
        self._timer.stop()
        self.pictures.viewer.withdraw(self.pictures.viewer.hint.text())
