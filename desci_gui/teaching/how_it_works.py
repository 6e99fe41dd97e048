"""A run replayed iteration by iteration, with the low-rank step laid open for any patch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtWidgets import QDialog, QLayout, QStackedWidget, QWidget

from desci_core.analysis.display import Look, Picture, render
from desci_core.analysis.groups import busiest_pixel, matches_by_frame
from desci_core.capture import Capture
from desci_core.solver.explain import explain_patch
from desci_core.solver.settings import Settings
from desci_gui.tasks import Latest, Task, explain, start_task
from desci_gui.teaching.group_views import Boxes, Dissection, GroupPanel
from desci_gui.teaching.replay import Replay, middle_of, record
from desci_gui.theme import theme
from desci_gui.widgets.controls import STRETCH, ElidedLabel, Notice, Segments, boxed, column, label, row
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.player import Player, Scrubber
from desci_gui.widgets.plot import Plot, PlotLine
from desci_gui.widgets.tool_window import fill_screen, player_keys

Voxel = tuple[int, int, int]

_STAGES = {
    "fitted": (
        "1  Fit the snapshot",
        "Each iteration first corrects the estimate to agree with the snapshot.",
    ),
    "estimate": ("2  Denoise", "Then it removes the speckle which that correction has left."),
    "truth": ("Truth", "The real scene. The solver never sees it."),
}
_PLOT_HEIGHT = 112


@dataclass(frozen=True, eq=False)
class _Scene:
    picture: Picture
    frame: int
    sigma: float | None
    key: Voxel | None
    dissection: Dissection | None


def _compose(replay: Replay, place: int, stage: str, frame: int, key: Voxel | None) -> _Scene:
    """Without `key`, a patch with much in it is chosen."""
    iteration, look, wavelengths = replay.kept[place], Look(levels=replay.levels), replay.capture.wavelengths
    noisy = iteration.estimate if iteration.fitted is None else iteration.fitted
    shown = {"fitted": noisy, "estimate": iteration.estimate, "truth": replay.truth}[stage]
    assert shown is not None
    picture = render(shown[frame], look, wavelength=wavelengths[frame] if wavelengths else None)
    sigma = iteration.step.sigma
    if sigma is None:
        return _Scene(picture, frame, None, key, None)
    key = key or (frame, *busiest_pixel(iteration.estimate[frame]))
    group = explain_patch(
        np.asarray(noisy), replay.capture.system, replay.white, sigma, replay.settings, *key
    )
    return _Scene(picture, frame, sigma, key, Dissection.of(group, np.asarray(shown), look, wavelengths))


class HowItWorks(QDialog):
    def __init__(self, parent: QWidget, capture: Capture, index: int, settings: Settings) -> None:
        super().__init__(parent)
        self.setWindowTitle("How it works")
        self._capture, self._index = capture, index
        self._noun = capture.axis.noun
        self._painter = Latest(self)
        self._task: Task | None = None
        self.replay: Replay | None = None
        self.key: Voxel | None = None
        """The frame, row and column of the patch that is laid open."""
        self.group, self.waiting = GroupPanel(self._noun), Notice()
        self._right = QStackedWidget()
        self._right.addWidget(boxed(column(self.waiting, STRETCH, margin=10)))
        self._right.addWidget(self.group)
        layout = row(self._left(), self._right, spacing=16, margin=12)
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        player_keys(self, self.player)
        fill_screen(self, 1280, 800)
        self.view.setFocus()
        self.finished.connect(self._abandon)
        theme.changed.connect(self._draw)
        self._start(settings)

    def _left(self) -> QLayout:
        self.stage = Segments(_STAGES)
        self.stage.set_value("estimate")
        self.stage.buttons["truth"].setVisible(self._capture.has_truth(self._index))
        self.stage.chosen.connect(self._draw)
        self.state, self.notice = ElidedLabel(role="muted"), Notice()
        self.view = ImageView()
        self.view.clicked.connect(self._choose)
        self.boxes = Boxes(self.view)
        self.frame = Scrubber()
        self.frame.setAccessibleName(self._noun)
        self.frame.setRange(0, self._capture.frames - 1)
        self.frame.setValue(self._capture.frames // 2)
        self.frame.valueChanged.connect(self._draw)
        self.player = Player()
        self.player.slider.setAccessibleName("Iteration")
        self.player.rate.setValue(6)
        self.player.moved.connect(self._draw)
        self.sigma, self.score = Plot("σ by iteration"), Plot()
        for plot in (self.sigma, self.score):
            plot.setFixedHeight(_PLOT_HEIGHT)
        top = row(self.stage, self.state, spacing=12)
        top.setStretch(1, 1)
        frames = row(label(self._noun.capitalize(), "muted"), self.frame, spacing=12)
        iterations = row(label("Iteration", "muted"), self.player)
        left = column(
            top, self.notice, self.view, frames, iterations, row(self.sigma, self.score, spacing=12)
        )
        left.setStretch(2, 1)
        return left

    def _start(self, settings: Settings) -> None:
        capture, index = self._capture, self._index

        def work(task: Task) -> None:
            for replay in record(middle_of(capture), index, settings, task.stop):
                task.report(replay)

        self._abandon()
        self.replay = None
        self.player.set_frames(0)
        self.state.setText("Solving…")
        self.waiting.say("The patches appear with the first iteration.", "info")
        if settings.method != "desci":
            text = f"{settings.title} only smooths. Gathering similar patches is what DeSCI adds."
            self.waiting.say(
                text, "info", [("Replay with DeSCI", partial(self._start, Settings(preset="fast")))]
            )
        self._task = start_task(self, work, self._solved, self._failed, self._advance)

    def _abandon(self) -> None:
        self.player.set_playing(False)
        self._painter.discard()
        if self._task is not None:
            self._task.abandon()

    def _advance(self, replay: Replay) -> None:
        """The newest iteration is shown until the user steps back."""
        at_end = self.player.index == self.player.count - 1 and not self.player.playing
        first, self.replay = self.replay is None, replay
        numbers = [iteration.step.iteration for iteration in replay.kept]
        thinned = numbers[-1] > len(numbers)
        self.player.set_frames(len(numbers), lambda place: f"iteration {numbers[place]}" * thinned)
        self._show_state()
        if at_end and self.player.index != len(numbers) - 1:
            self.player.set_index(len(numbers) - 1)
        elif first or self._right.currentWidget() is not self.group:
            self._draw()
        else:
            self._plot()

    def _solved(self, _: object) -> None:
        self._task = None
        self._show_state()

    def _failed(self, error: Exception) -> None:
        self._task = None
        self.state.setText("Stopped.")
        self.notice.say(explain(error))

    def _show_state(self) -> None:
        if self.replay is not None:
            part = ", middle of the picture" if self.replay.capture is not self._capture else ""
            solving = (
                f"solving, {len(self.replay.steps)} of {self.replay.planned}"
                if self._task
                else "click any patch"
            )
            self.state.setText(f"{self.replay.settings.title}{part}: {solving}")

    def _choose(self, row: int, column: int) -> None:
        self.key = (self.frame.value(), row, column)
        self._draw()

    def _draw(self) -> None:
        if self.replay is not None:
            choices = (self.player.index, self.stage.value(), self.frame.value(), self.key)
            self._painter.submit(
                partial(_compose, self.replay, *choices),
                self._show,
                lambda error: self.notice.say(explain(error)),
            )
            self._plot()

    def _show(self, scene: _Scene) -> None:
        wavelengths = self._capture.wavelengths
        stamp = f", {wavelengths[scene.frame]:.0f} nm" if wavelengths else ""
        self.view.set_picture(scene.picture)
        self.view.set_caption(f"{self._noun.capitalize()} {scene.frame + 1} of {self._capture.frames}{stamp}")
        self._right.setCurrentIndex(scene.dissection is not None)
        if scene.dissection is None or scene.sigma is None:
            self.boxes.show()
            return
        self.group.display(scene.dissection, scene.sigma)
        group = scene.dissection.group
        # A spectral patch holds every band.
        frame = group.corners[0, 0] if self._noun == "band" else scene.frame
        key = group.corners[:1, 1:] if group.corners[0, 0] == frame else ()
        self.boxes.show(key, matches_by_frame(group).get(frame, ()), group.size)
        self.key = self.key or scene.key

    def _plot(self) -> None:
        assert self.replay is not None
        steps, now = self.replay.steps, self.replay.kept[self.player.index].step
        scored = self.replay.truth is not None
        self.stage.buttons["fitted"].setVisible(self.replay.kept[-1].fitted is not None)
        self.score.set_labels("PSNR" if scored else "Misfit to the snapshot", "iteration")
        score = ("psnr", 1, "{:.1f} dB") if scored else ("fit", 100, "{:.2g}%")
        for series, (plot, (name, scale, form)) in enumerate(
            ((self.sigma, ("sigma", 1, "{:.3g}")), (self.score, score))
        ):
            points = [
                (step.iteration, scale * value)
                for step in steps
                if (value := getattr(step, name)) is not None
            ]
            value = getattr(now, name)
            lines = [PlotLine([x for x, _ in points], [y for _, y in points], 2 * series)] if points else []
            plot.set_lines(lines, "" if value is None else form.format(scale * value))
            plot.set_cursor(now.iteration)
        self.sigma.setVisible(self.replay.settings.method == "desci")
