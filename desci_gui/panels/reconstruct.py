"""Method and preset, the Advanced section, and the button that starts a run with what it will cost."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.solver.method_table import METHODS
from desci_core.solver.settings import CONTROLS, Settings
from desci_gui.panels.advanced import BASIC, AdvancedForm
from desci_gui.state import wording
from desci_gui.state.loader import Loader
from desci_gui.state.runner import Runner
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import (
    STRETCH,
    Fold,
    Notice,
    Segments,
    boxed,
    button,
    column,
    label,
    restyle,
    row,
    tip,
)
from desci_gui.widgets.fields import Choice


class SettingsPanel(QWidget):
    """Method and preset. `advanced` is placed apart, where it can scroll."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.method = Choice()
        self.method.setToolTip(tip(CONTROLS["method"].help))
        self.method.edited.connect(lambda method: self._edit("method", method))
        self.preset = Segments(
            {
                "fast": ("Fast", "A good picture soonest."),
                "balanced": ("Balanced", "Right for most captures."),
                "best": ("Best", "A little better, several times slower."),
                "paper": ("Paper", "The published schedule, for comparison. It takes hours."),
            }
        )
        self.preset.chosen.connect(lambda preset: self._edit("preset", preset))
        self.form = AdvancedForm()
        self.form.edited.connect(self._edit)
        self.reset = button("Reset", self._reset, "link", "Let the preset and the data choose everything.")
        self.notice = Notice()
        self.advanced = Fold(
            "ADVANCED", boxed(column(self.notice, self.form, row(STRETCH, self.reset), spacing=4))
        )
        top = row(label("RECONSTRUCT", "heading"), self.method, spacing=24)
        self.setLayout(column(top, self.preset, spacing=5))
        session.settings_changed.connect(self._refresh)
        session.runs_changed.connect(self._refresh)
        self._refresh()

    def _edit(self, name: str, value: object) -> None:
        values = self._session.settings.to_dict() | {name: value}
        kept = {
            key: each
            for key, each in values.items()
            if key in BASIC or Settings(method=str(values["method"])).reads(key)
        }
        try:
            settings = Settings.from_dict(kept)
        except InputError as error:
            self.notice.say(explain(error))
            self._refresh()
            return
        self.notice.clear()
        self._session.set_settings(settings)

    def _reset(self) -> None:
        settings = self._session.settings
        self.notice.clear()
        self._session.set_settings(Settings(method=settings.method, preset=settings.preset))

    def _refresh(self) -> None:
        settings, run = self._session.settings, self._session.shown
        values = settings.to_dict()
        # A project or a profile may bring one of the methods that are only for comparison.
        self.method.set_choices(
            {name: each.title for name, each in METHODS.items() if not each.rival or name == settings.method}
        )
        self.method.set_value(settings.method)
        self.preset.set_value(settings.preset)
        self.preset.setVisible(settings.reads("preset"))
        chosen: dict[str, Any] = {}
        if run and run.result and run.setup and run.settings == settings:
            part = run.result.parts[0]
            chosen = {"noise": part.noise, **part.chosen}
        self.form.show_values(settings.method, values, chosen)
        changed = len(values.keys() - BASIC)
        self.advanced.summary.setText(f"{changed} set by hand" if changed else "")
        self.reset.setEnabled(changed > 0)


def _estimate(capture: Capture, settings: Settings) -> tuple[float, int]:
    from desci_core.solver.cost import estimate_cost

    cost = estimate_cost(capture.problem(0), settings)
    return cost.seconds, cost.memory


class StartPanel(QWidget):
    def __init__(self, session: Session, loader: Loader, runner: Runner, viewpoint: Viewpoint) -> None:
        super().__init__()
        self._session, self._loader, self._runner, self._viewpoint = session, loader, runner, viewpoint
        self._estimator = Latest(self)
        self._cost: tuple[float, int] | None = None
        self.scope = Segments(
            {
                "all": ("Whole recording", "Every snapshot, in order."),
                "one": ("This snapshot", "Only the one in view."),
            }
        )
        self.scope.chosen.connect(self._refresh)
        self.region = label(role="muted")
        self.whole = button("Whole picture", lambda: loader.change(crop=None), "link")
        self._region_row = boxed(row(self.region, STRETCH, self.whole))
        self.cost = label(role="muted")
        self.cost.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.button = button("Reconstruct", self._press, "primary")
        self.notice = Notice()
        self.setLayout(column(self.notice, self.scope, self._region_row, self.cost, self.button))
        for signal in (session.capture_changed, session.settings_changed):
            signal.connect(self._estimate)
        for signal in (loader.changed, runner.changed):
            signal.connect(self._refresh)
        runner.failed.connect(self.notice.say)
        runner.finished.connect(self._show_warnings)
        self._refresh()

    def start(self) -> None:
        if self._session.capture is not None and not self._loader.busy:
            self.notice.clear()
            self._runner.start([self._viewpoint.index] if self.scope.value() == "one" else None)

    def _press(self) -> None:
        if self._runner.busy and not self._runner.stopping:
            self._runner.stop()
        else:
            self.start()

    def _estimate(self) -> None:
        capture, settings = self._session.capture, self._session.settings
        self._cost = None
        self.notice.clear()
        self._estimator.discard()
        if capture is not None:
            self._estimator.submit(
                lambda: _estimate(capture, settings),
                self._estimated,
                lambda error: self.notice.say(explain(error)),
            )
        self._refresh()

    def _estimated(self, cost: tuple[float, int]) -> None:
        self._cost = cost
        self._refresh()

    def _show_warnings(self, run: Run) -> None:
        capture = self._session.capture
        if run.result and capture and run.shows(capture.resolved):
            self.notice.say(
                "\n".join(each for each in run.result.warnings if each not in capture.warnings), "warning"
            )

    def _refresh(self) -> None:
        capture, loader = self._session.capture, self._loader
        running = self._runner.busy and not self._runner.stopping
        self.button.setText("Stop" if running else "Reconstruct")
        if self.button.property("role") != (role := "large" if running else "primary"):
            restyle(self.button, role=role)
        self.button.setEnabled(running or (capture is not None and not loader.busy))
        self.scope.setVisible(capture is not None and capture.count > 1)
        crop = capture and capture.setup.crop
        self._region_row.setVisible(crop is not None)
        if crop:
            self.region.setText(f"Region {crop.height}×{crop.width}")
        help = "Stop, and keep the picture as it is (Esc)." if running else "Start (Ctrl+R)."
        if loader.busy:
            text = "Reading the files…"
        elif capture is None:
            text = (
                "First deal with the message above"
                if loader.failure
                else "Open a snapshot and its masks first"
            )
        elif self._cost is None:
            text = ""
        else:
            seconds = self._cost[0] * (capture.count if self.scope.value() == "all" else 1)
            text = f"about {wording.rough_duration(seconds)}, {wording.memory(self._cost[1])}"
        self.cost.setText(text)
        self.button.setToolTip(tip(help if self.button.isEnabled() else text))
