"""The bottom line: what is under the mouse, what just happened, and how far the work has come."""

from __future__ import annotations

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from desci_gui.state import wording
from desci_gui.state.runner import Runner
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.writer import Writer
from desci_gui.widgets.controls import Action, ElidedLabel, boxed, button, clear, label, row

_MESSAGE_MILLISECONDS = 12_000
_BAR_STEPS = 1000


class Activity:
    """A text with a progress bar, hidden while there is nothing to tell."""

    def __init__(self) -> None:
        self.text = label(role="muted")
        self.text.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.bar = QProgressBar()
        self.bar.setFixedWidth(130)
        self.bar.setTextVisible(False)
        self.layout = row(self.text, self.bar, spacing=8)
        self.widget = boxed(self.layout)

    def show(self, text: str, fraction: float | None = None) -> None:
        self.text.setText(text)
        # It only grows while a job lasts, so that the line holds still.
        self.text.setMinimumWidth(max(self.text.minimumWidth(), self.text.sizeHint().width()) if text else 0)
        self.bar.setMaximum(0 if text and fraction is None else _BAR_STEPS)
        self.bar.setValue(round((fraction or 0) * _BAR_STEPS))
        self.widget.setVisible(bool(text))


class StatusLine(QStatusBar):
    def __init__(self, session: Session, runner: Runner, writer: Writer) -> None:
        super().__init__()
        self._runner, self._writer = runner, writer
        self.setSizeGripEnabled(False)
        self.pointer = ElidedLabel()
        self.message = ElidedLabel(role="muted")
        self.message.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._link = row()
        self.solving, self.writing, self.preparing = Activity(), Activity(), Activity()
        self.preparing.show("")
        self.cancel = button("Cancel", writer.cancel, "link", "Stop writing. No file is left behind.")
        self.writing.layout.addWidget(self.cancel)
        activities = (each.widget for each in (self.preparing, self.writing, self.solving))
        line = row(self.pointer, self.message, self._link, *activities, spacing=14)
        line.setContentsMargins(8, 0, 8, 0)
        line.setStretch(0, 1)
        line.setStretch(1, 1)
        holder = boxed(line)
        holder.setMinimumSize(1, 22)
        self.addPermanentWidget(holder, 1)
        self._expiry = QTimer(self, singleShot=True, interval=_MESSAGE_MILLISECONDS)
        self._expiry.timeout.connect(lambda: self.say(""))
        for signal in (runner.changed, session.previewed):
            signal.connect(self._show_solving)
        runner.finished.connect(self._announce)
        runner.failed.connect(lambda _: self.say(""))
        writer.changed.connect(self._show_writing)
        writer.cancelled.connect(lambda: self.say("Cancelled. Nothing was written."))
        self._show_solving()
        self._show_writing()

    def say(self, text: str, link: tuple[str, Action] | None = None) -> None:
        self.message.setText(text)
        clear(self._link)
        if link is not None:
            self._link.addWidget(button(*link, "link"))
        if text:
            self._expiry.start()

    def _announce(self, run: Run) -> None:
        assert run.result is not None
        time = wording.duration(run.result.seconds)
        texts = {
            "finished": f"Finished in {time}.",
            "stopped": f"Stopped after {time}. The picture is kept as it was.",
            "diverged": f"The run broke down after {time}. Its last good picture is kept.",
        }
        self.say(texts[run.result.status])

    def _show_solving(self) -> None:
        runner = self._runner
        update = runner.run.preview.update if runner.run and runner.run.preview else None
        if runner.stopping:
            self.solving.show("Stopping…")
        elif update is None:
            self.solving.show("Starting…" if runner.busy else "")
        else:
            progress = update.progress
            words = [f"snapshot {update.position + 1} of {update.total}"] if update.total > 1 else []
            words.append(
                f"iteration {progress.iteration} of {progress.iterations}"
                if progress.iteration
                else "rough picture"
            )
            if update.seconds_left is not None:
                words.append(f"{wording.rough_duration(update.seconds_left)} left")
            self.solving.show("  ·  ".join(words), update.fraction)

    def _show_writing(self) -> None:
        jobs = self._writer.jobs
        self.writing.show(jobs[0].title if jobs else "", jobs[0].fraction if jobs else 0)
