"""Whether the masks fit, and every other warning about a capture, each with its mend."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from desci_core.capture import Capture, Source
from desci_core.errors import Remark
from desci_gui.dialogs import questions
from desci_gui.state.loader import Loader
from desci_gui.state.session import Session
from desci_gui.widgets.controls import Action, Notice, button, column, row

_DETAILS = "A map of the misfit over the snapshot, and what was found."


class FitNotices(QWidget):
    def __init__(self, session: Session, loader: Loader, show_details: Action | None = None) -> None:
        super().__init__()
        self._session, self._loader = session, loader
        self._offered = show_details is not None
        self.fit, self.remarks = Notice(), Notice()
        self._show_details = show_details or (lambda: None)
        self.details = button("Details", self._show_details, "link", _DETAILS)
        top = row(self.fit, self.details)
        top.setStretch(0, 1)
        top.setAlignment(self.details, Qt.AlignmentFlag.AlignTop)
        self.setLayout(column(top, self.remarks, spacing=5))
        loader.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        capture, busy = self._session.capture, self._loader.busy
        self.details.setVisible(self._offered and not (busy or capture is None or capture.fit.alarming))
        self.remarks.setEnabled(not busy)
        if busy or capture is None:
            self.fit.say("Reading and checking…" * busy, "info")
            if capture is None:
                self.remarks.clear()
            return
        fit = capture.fit
        warnings = [warning for warning in capture.warnings if fit.message not in warning]
        # Where a button mends it, the words need not say how.
        causes = (each.cause if isinstance(each, Remark) and each.changes else each for each in warnings)
        self.remarks.say("\n".join(causes), "warning", self._answers(capture))
        if fit.alarming:
            self.fit.say(fit.message, "warning", self._mends(capture))
        elif fit.verdict != "fits":
            self.fit.say(fit.message, "info")
        elif warnings:
            # A tick would outweigh the warning below it.
            self.fit.say(fit.message.replace("masks fit", "masks are in place"), "info")
        else:
            self.fit.say(f"✓ {fit.message}", "good")

    def _mends(self, capture: Capture) -> list[tuple[str, Action]]:
        mend = capture.mend
        first: tuple[str, Action] = (
            (mend.label, partial(self._loader.open, mend.setup))
            if mend
            else ("Choose other masks…", partial(self._choose_masks, capture))
        )
        return [first, *[("Show the misfit…", self._show_details)] * self._offered]

    def _answers(self, capture: Capture) -> list[tuple[str, Action]]:
        answers: list[tuple[str, Action]] = [
            (offer.label, partial(self._loader.open, offer.setup)) for offer in capture.suggestions
        ]
        if any(isinstance(each, Remark) and "self_calibration" in each.options for each in capture.warnings):
            answers.append(("Turn self-calibration on", self._self_calibrate))
        return answers

    def _self_calibrate(self) -> None:
        self._session.set_settings(replace(self._session.settings, self_calibration=None))

    def _choose_masks(self, capture: Capture) -> None:
        if path := questions.choose_file(self, "Masks", capture.files[0].parent if capture.files else Path()):
            self._loader.change(mask=Source(str(path)))
