"""A camera in software: watch masked frames add up to one snapshot, then reconstruct it."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDialog, QLabel, QLayout, QWidget

from desci_core.capture import Setup
from desci_core.io.scratch import temporary_folder
from desci_core.simulation import Recipe, Simulation, simulate
from desci_core.simulation.storyboard import Moment, storyboard
from desci_gui.dialogs import questions
from desci_gui.panels.data import dropped_paths
from desci_gui.tasks import Latest, explain
from desci_gui.teaching.recipe_form import RecipeForm
from desci_gui.widgets.controls import Notice, boxed, button, column, label, row
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.player import Player
from desci_gui.widgets.sidebar import Sidebar
from desci_gui.widgets.tool_window import fill_screen, player_keys

_KEPT = "simulator_choices"
_KINDS = "MAT file (*.mat);;NumPy archive (*.npz)"
# One exposure takes about this long to play, and the finished snapshot then stays in view.
_EXPOSURE_SECONDS, _REST_MILLISECONDS = 3, 1800


def _filmed(recipe: Recipe) -> tuple[Simulation, list[Moment]]:
    simulation = simulate(recipe)
    return simulation, list(storyboard(simulation))


def _as_capture(simulation: Simulation) -> Setup:
    scene = simulation.recipe.scene_files
    folder = Path(tempfile.mkdtemp(dir=temporary_folder()))
    path = folder / f"{scene[0].stem[:60] if len(scene) == 1 else 'simulation'}.npz"
    simulation.save(path)
    return Setup().changed(snapshot=path)


def _sign(text: str) -> QLabel:
    sign = label(text, "title")
    sign.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return sign


class SimulatorDialog(QDialog):
    simulated = Signal(object)
    """The `Setup` of the capture to reconstruct."""

    def __init__(self, parent: QWidget, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Simulator")
        self.setAcceptDrops(True)
        self._home, self._folder = parent, folder
        self._camera, self._writer = Latest(self), Latest(self)
        self._moments: list[Moment] = []
        self._model = Recipe().camera
        self.simulation: Simulation | None = None
        self.form = RecipeForm(folder, dict(parent.property(_KEPT) or ()))
        self.form.changed.connect(self._simulate)
        self.notice = Notice()
        self.save_button = button("Save…", self._save, "large", "Keep the snapshot with its masks and truth.")
        self.reconstruct_button = button(
            "Reconstruct", self._reconstruct, "primary", "Solve it in the main window, with the truth known."
        )
        footer = boxed(column(self.notice, row(self.save_button, self.reconstruct_button)))
        side = Sidebar([self.form], footer)
        side.setFixedWidth(290)
        layout = row(side, spacing=0)
        layout.addLayout(self._stage(), 1)
        self.setLayout(layout)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._rest.timeout.connect(self._play_again)
        player_keys(self, self.player)
        fill_screen(self, 1200, 720)
        self.views[-1].setFocus()
        self._simulate()

    def _stage(self) -> QLayout:
        self.views = [ImageView() for _ in Moment._fields]
        scene, mask, masked, total = self.views
        self.story = label(role="subtitle", wrap=True)
        self.summary = label(role="muted")
        self.player = Player()
        self.player.moved.connect(self._moved)
        pictures = row(spacing=8)
        pictures.addLayout(column(scene, _sign("×"), mask, _sign("="), masked, spacing=0), 2)
        pictures.addWidget(_sign("→"))
        pictures.addWidget(total, 6)
        stage = column(
            column(self.story, self.summary, spacing=2), pictures, self.player, spacing=8, margin=10
        )
        stage.setStretch(1, 1)
        return stage

    def _simulate(self) -> None:
        self._home.setProperty(_KEPT, tuple(self.form.values().items()))
        self._set_simulation(None)
        self.notice.clear()
        self.summary.setText("Taking the snapshot…")
        self._camera.discard()
        self._camera.submit(partial(_filmed, self.form.recipe()), self._show, self._refuse)

    def _set_simulation(self, simulation: Simulation | None) -> None:
        self.simulation = simulation
        for each in (self.save_button, self.reconstruct_button):
            each.setEnabled(simulation is not None)

    def _refuse(self, error: Exception) -> None:
        self.summary.setText("No snapshot was taken. The reason is on the left.")
        self.form.notice.say(explain(error))

    def _show(self, outcome: tuple[Simulation, list[Moment]]) -> None:
        simulation, moments = outcome
        fresh = len(moments) != len(self._moments)
        self._moments = moments
        self._set_simulation(simulation)
        self._model = simulation.recipe.camera
        self.story.setText(self._model.story)
        self.summary.setText(simulation.summary)
        wavelengths = simulation.wavelengths
        self.player.set_frames(
            len(moments), lambda index: f"{wavelengths[index]:.0f} nm" if wavelengths else ""
        )
        if fresh:
            self.player.rate.setValue(max(1, round(len(moments) / _EXPOSURE_SECONDS)))
            self.player.set_index(0)
            self.player.set_playing(True)
        self._draw(self.player.index)

    def _moved(self, index: int) -> None:
        self._rest.stop()
        self._draw(index)
        if self.player.playing and index == self.player.count - 1:
            self.player.set_playing(False)
            self._rest.start()

    def _play_again(self) -> None:
        self.player.set_playing(True)

    def _draw(self, index: int) -> None:
        noun, count = self._model.noun.capitalize(), len(self._moments)
        total = f"On the sensor: {index + 1} of {count} {noun.lower()}s"
        captions = (
            f"{noun} {index + 1}",
            "Mask" if self._model.shear else f"Mask {index + 1}",
            "Masked and moved" if self._model.shear else "Masked",
            f"The snapshot: all {count} {noun.lower()}s" if index == count - 1 else total,
        )
        for view, picture, caption in zip(self.views, self._moments[index], captions, strict=True):
            view.set_picture(picture)
            view.set_caption(caption)

    def _fail(self, error: Exception) -> None:
        self._set_simulation(self.simulation)
        self.notice.say(explain(error))

    def _reconstruct(self) -> None:
        def hand_over(setup: Setup) -> None:
            self.simulated.emit(setup)
            self.close()

        assert self.simulation is not None
        self.reconstruct_button.setEnabled(False)
        self._writer.submit(partial(_as_capture, self.simulation), hand_over, self._fail)

    def _save(self) -> None:
        simulation = self.simulation
        path = questions.choose_target(self, "Save the simulation", self._folder / "simulation.mat", _KINDS)
        if simulation is None or path is None:
            return
        if path.suffix.lower() not in (".mat", ".npz"):
            path = path.with_name(path.name + ".mat")
        exists, name = path.exists(), path.name
        if not exists or questions.may_replace(self, path):
            write = partial(simulation.save, path, overwrite=exists)
            self._writer.submit(write, lambda _: self.notice.say(f"Saved {name}", "good"), self._fail)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_paths(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        first, *others = dropped_paths(event.mimeData())
        self.form.set_scene(first.parent if others else first)
