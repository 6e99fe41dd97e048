"""Guided calibration: a list of steps, each taken from the camera or from files, and checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QWidget

from desci_core.acquisition import takes
from desci_core.acquisition.drivers.folder import Folder
from desci_core.acquisition.drivers.simulated import SimulatedBench
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.gauges import FrameStats
from desci_core.acquisition.guided import Calibration, GuidedStep, Outline
from desci_core.analysis.display import Look, Picture, render
from desci_core.capture import profile_path
from desci_core.errors import InputError
from desci_gui.bench.outline import OutlineForm
from desci_gui.dialogs import questions
from desci_gui.live.gauges import Gauges
from desci_gui.live.link import Link
from desci_gui.tasks import Latest, Task, explain, start_task
from desci_gui.theme import theme
from desci_gui.widgets.controls import STRETCH, Action, Notice, boxed, button, column, label, row, tip
from desci_gui.widgets.fields import Text
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.tool_window import fill_screen

_SIDE_WIDTH, _GAUGES_WIDTH = 280, 270
Takes = dict[GuidedStep, takes.Take | None]


class CalibrationDialog(QDialog):
    saved = Signal(object)
    """The path of the profile."""

    def __init__(self, parent: QWidget, link: Link, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibrate the bench")
        self._link, self._folder = link, folder
        self._task: Task | None = None
        self._painter = Latest(self)
        self._accepted: set[takes.Take] = set()
        """Takes that the user keeps in spite of what was found."""
        self._unsaved = False
        self._arranged: GuidedStep | None = None
        self.calibration = Calibration(Outline())
        self.form, self.problem = OutlineForm(link.device), Notice()
        self.steps = QListWidget()
        self.steps.setAccessibleName("Steps")
        self.steps.setMinimumHeight(60)
        self.name = Text("A name for this bench")
        self.name.setAccessibleName("Name")
        self.save_button = button("Save", self.save, "large")
        self.title, self.instruction = label(role="subtitle"), label(wrap=True)
        self.instruction.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.instruction.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.live, self.taken, self.gauges = ImageView("Live"), ImageView(), Gauges()
        self.gauges.setFixedWidth(_GAUGES_WIDTH)
        self.notice = Notice(across=True)
        self.take_button = button("Take", self.take, "primary")
        self.files_button = button("From files…", self._choose_files, "large")
        self.skip_button = button("Skip", self.skip, "large")
        self._arrange()
        self.form.changed.connect(self._outline_changed)
        self.steps.currentRowChanged.connect(self._step_changed)
        link.measured.connect(self._show_live)
        link.changed.connect(self._refresh)
        link.watch(self, True)
        self.finished.connect(self._abandon)
        fill_screen(self, 1040, 640)
        self._outline_changed()
        self.steps.setFocus()

    def _arrange(self) -> None:
        side = column(self.form, self.problem, self.steps, row(self.name, self.save_button), spacing=8)
        side.setStretch(2, 1)
        left = boxed(side)
        left.setFixedWidth(_SIDE_WIDTH)
        buttons = row(STRETCH, self.skip_button, self.files_button, self.take_button)
        foot = row(self.gauges, column(self.notice, STRETCH, buttons), spacing=12)
        right = column(self.title, self.instruction, row(self.live, self.taken, spacing=2), foot, spacing=8)
        right.setStretch(2, 1)
        self.setLayout(row(left, right, spacing=12, margin=12))

    @property
    def busy(self) -> bool:
        return self._task is not None

    @property
    def step(self) -> GuidedStep:
        return self.calibration.outline.steps[max(self.steps.currentRow(), 0)]

    @property
    def _feed(self) -> Feed | None:
        return None if isinstance(self._link.device, Folder) else self._link.feed

    def take(self) -> None:
        feed, step = self._feed, self.step
        if self._task is not None:
            self._task.stop.set()
        elif feed is not None and self.take_button.isEnabled():

            def work(task: Task) -> Takes:
                take = takes.from_camera(feed, step.frames, task.stop, task.report)
                return {} if take is None else {step: take}

            waiting = " It waits for the camera's trigger." * (feed.device.controls.trigger == "external")
            self._start(work, f"Averaging {step.frames} frames…{waiting}")
            self._link.set_busy("the calibration's step")

    def use_files(self, paths: list[Path]) -> None:
        step, outline = self.step, self.calibration.outline
        steps = [step]
        if step == GuidedStep("pattern"):
            each = f"All {outline.patterns} patterns"
            detail = "If they are of all, each pattern has equally many, one pattern after another."
            answer = questions.ask(self, "What do these pictures show?", detail, each, "Pattern 1 alone")
            if answer == questions.CANCEL:
                return
            steps = [other for other in outline.steps if other.kind == "pattern"] if answer == each else steps
        self._start(
            lambda _: dict(zip(steps, takes.from_files(paths, len(steps), step.role), strict=True)),
            "Reading…",
        )

    def skip(self) -> None:
        step = self.step
        self._start(lambda _: {step: None}, "")

    def _choose_files(self) -> None:
        if paths := questions.choose_files(self, f"{self.step.title}: one picture or many", self._folder):
            self._folder = paths[0].parent
            self.use_files(paths)

    def _start(self, get: Callable[[Task], Takes], doing: str, outline: Outline | None = None) -> None:
        """The worker changes a copy, so that the window never sees half a change."""
        calibration, frames = (
            replace(self.calibration, outline=outline or self.calibration.outline),
            self.step.frames,
        )

        def work(task: Task) -> Takes:
            if (got := get(task)) or outline:
                calibration.put(got)
            return got

        def done(got: Takes) -> None:
            self._end()
            self.calibration, self._unsaved = calibration, self._unsaved or any(got.values())
            self._list()
            if got:
                self._go_on(list(got))

        def counted(count: int) -> None:
            self.notice.say(f"Averaging: {count} of {frames} frames.", "info")

        self.notice.say(doing, "info")
        # Disabling the list would hand its focus to the name, and Enter with it.
        if not self.name.hasFocus():
            self.setFocus()
        self._task = start_task(self, work, done, self._failed, counted)
        self._refresh()

    def _failed(self, error: Exception) -> None:
        self._end()
        self.notice.say(explain(error))

    def _end(self) -> None:
        self._task = None
        if self._link.busy.startswith("the calibration"):
            self._link.set_busy("")
        self._refresh()

    def _stands(self, step: GuidedStep) -> bool:
        return not self.calibration.failed(step) or self.calibration.takes[step] in self._accepted

    def _go_on(self, done: list[GuidedStep]) -> None:
        """To the first step with something to say, or else to the next one that is wanted."""
        calibration, steps = self.calibration, self.calibration.outline.steps
        flawed = [step for step in done if calibration.findings.get(step)]
        flawed = [step for step in flawed if calibration.takes[step] not in self._accepted]
        later = [step for step in steps[steps.index(done[-1]) + 1 :] if step not in calibration.takes]
        wanted = (
            flawed + later + [step for step in steps if step in calibration.missing or not self._stands(step)]
        )
        if wanted:
            self.steps.setCurrentRow(steps.index(wanted[0]))
            return
        try:
            summary, warnings = calibration.summary()
        except InputError as error:
            self.notice.say(explain(error))
            return
        self.notice.say(
            " ".join([summary, *warnings, "Name the bench and save it."]), "warning" if warnings else "good"
        )
        self.name.setFocus()

    def _keep_anyway(self, step: GuidedStep) -> None:
        self._accepted.add(self.calibration.takes[step])
        self._list()
        self._go_on([step])

    def _outline_changed(self) -> None:
        try:
            outline = self.form.outline()
        except InputError as error:
            self.problem.say(explain(error), "warning")
            self._refresh()
            return
        self.problem.clear()
        if self.calibration.takes:
            self._start(lambda _: {}, "Checking again…", outline)
        else:
            self.calibration = Calibration(outline)
            self._list()

    def _list(self) -> None:
        calibration, place = self.calibration, max(self.steps.currentRow(), 0)
        self.steps.blockSignals(True)
        self.steps.clear()
        for step in calibration.outline.steps:
            icon = ("check-circle", "good") if step in calibration.takes else ("circle-outline", "faint")
            if calibration.findings.get(step):
                icon = ("alert", "warning") if self._stands(step) else ("close-circle", "error")
            level = calibration.level(step)
            remark = f", {level:.0%}" if level is not None else " (optional)" * step.optional
            self.steps.addItem(QListWidgetItem(theme.icon(*icon), step.title + remark))
        self.steps.setCurrentRow(min(place, self.steps.count() - 1))
        self.steps.blockSignals(False)
        self._step_changed()

    def _arranging(self, step: GuidedStep | None) -> Action:
        """A simulated bench has nobody standing at it."""
        bench = self._link.device
        if not isinstance(bench, SimulatedBench):
            return lambda: None
        if step is None or step.kind == "dark":
            return partial(bench.show, "cap" if step else "scene")
        return partial(bench.show, step.kind, step.which)

    def _step_changed(self) -> None:
        step, calibration = self.step, self.calibration
        self.title.setText(f"{self.steps.currentRow() + 1} of {self.steps.count()}: {step.title}")
        self.instruction.setText(step.instruction)
        if step != self._arranged:
            self._arranged = step
            self._link.handle(self._arranging(step))
        found, take = calibration.findings.get(step, []), calibration.takes.get(step)
        mends: list[tuple[str, Action]] = [("Keep it", partial(self._keep_anyway, step))]
        if found:
            text = " ".join(finding.text for finding in found)
            self.notice.say(
                text, "warning" if self._stands(step) else "error", mends * (take not in self._accepted)
            )
        else:
            self.notice.say("This step is good." if take else "", "good")
        self._show_take(step if take else next(reversed(calibration.takes), None))
        self._refresh()

    def _show_take(self, step: GuidedStep | None) -> None:
        """Until a step is taken, the one before stays in view."""
        self._painter.discard()
        if step is None:
            self.taken.set_picture(None)
            self.taken.set_caption("")
            return
        take = self.calibration.takes[step]

        def show(picture: Picture) -> None:
            self.taken.set_picture(picture)
            self.taken.set_caption(f"{step.title}: the mean of {take.count}")

        self._painter.submit(partial(render, take.mean, Look(levels=(0, take.full_scale))), show)

    def _show_live(self, seen: FrameStats) -> None:
        self.live.set_picture(seen.picture)
        self.gauges.show_stats(seen)

    def _refresh(self) -> None:
        calibration, link, step = self.calibration, self._link, self.step
        idle, has_camera = not self.busy and not self.problem.text(), self._feed is not None
        self.live.setVisible(has_camera)
        self.gauges.setVisible(has_camera)
        self.form.setEnabled(not self.busy)
        for widget in (self.steps, self.files_button, self.skip_button):
            widget.setEnabled(idle)
        self.skip_button.setVisible(step.optional)
        obstacle = (link.busy and f"Stop {link.busy} first.") if has_camera else "No camera is connected."
        self.take_button.setText(
            "Stop" if self.busy else "Take again" if step in calibration.takes else "Take"
        )
        self.take_button.setEnabled(self.busy or (idle and not obstacle))
        self.take_button.setToolTip(tip(obstacle or f"Average {step.frames} frames from the camera (Enter)."))
        open_steps = [
            each
            for each in calibration.outline.steps
            if each in calibration.missing or not self._stands(each)
        ]
        self.save_button.setEnabled(idle and not open_steps)
        help = f"“{open_steps[0].title}” is still to be done." if open_steps else "As a bench profile."
        self.save_button.setToolTip(tip(help))

    def save(self) -> None:
        name, calibration = self.name.text().strip(), self.calibration
        if not name:
            self.notice.say("Give the bench a name.", "warning")
            self.name.setFocus()
            return
        try:
            path = profile_path(name)
            exists = path.exists()
        except (InputError, OSError) as error:
            self.notice.say(explain(error))
            return
        if exists and not questions.may_replace(self, path):
            return

        def done(_: object) -> None:
            self._task, self._unsaved = None, False
            self.saved.emit(path)
            self.close()

        self._task = start_task(self, lambda _: calibration.save(path, overwrite=exists), done, self._failed)
        self._refresh()

    def _abandon(self) -> None:
        if self._task is not None:
            self._task.abandon()
            self._end()
        self._link.watch(self, False)
        self._link.handle(self._arranging(None))

    def _may_close(self) -> bool:
        question, detail = "Give up this calibration?", "What was taken is not saved."
        return not self._unsaved or questions.ask(self, question, detail, "Give it up") != questions.CANCEL

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            if self._task is not None:
                self._task.stop.set()
            elif self._may_close():
                self.close()
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif self.name.hasFocus() and self.save_button.isEnabled():
            self.save_button.click()
        elif self.form.isAncestorOf(self.focusWidget() or self):
            self.steps.setFocus()
        elif not self.busy:
            self.take()

    def closeEvent(self, event: QCloseEvent) -> None:
        # The main window has asked already when it is the one that closes this.
        if event.spontaneous() and not self._may_close():
            event.ignore()
        else:
            super().closeEvent(event)
