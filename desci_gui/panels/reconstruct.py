"""Method and preset, the Advanced section, and the button that starts a run with what it will cost."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.solver.method_table import METHODS
from desci_core.solver.settings import CONTROLS, Settings
from desci_gui.panels.advanced import AdvancedForm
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
from desci_gui.widgets.fields import Dropdown
from desci_gui.widgets.unfinished import unfinished


class SettingsPanel(QWidget):
    """Method and preset. `advanced` is placed apart, where it can scroll."""

    def __init__(self, session: Session, viewpoint: Viewpoint) -> None:
        super().__init__()
        self._session, self._viewpoint, self._index = session, viewpoint, 0
        self.method = Dropdown()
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
        self.notice, self.source = Notice(), label(role="muted", wrap=True)
        self.advanced = Fold(
            "ADVANCED",
            boxed(column(self.notice, self.source, self.form, row(STRETCH, self.reset), spacing=4)),
        )
        top = row(label("RECONSTRUCT", "heading"), self.method, spacing=24)
        self.setLayout(column(top, self.preset, spacing=5))
        session.settings_changed.connect(self._refresh)
        session.runs_changed.connect(self._refresh)
        viewpoint.moved.connect(lambda: self._refresh() if viewpoint.index != self._index else None)
        self._refresh()

    def _edit(self, name: str, value: object) -> None:
        values = self._session.settings.to_dict() | {name: value}
        kept = {
            key: each
            for key, each in values.items()
            if key in wording.BASIC_SETTINGS or Settings(method=str(values["method"])).reads(key)
        }
        try:
            settings = Settings.from_dict(kept)
        except InputError as error:
            self.notice.say(explain(error))
            unfinished.refuse()
            self._refresh()
            return
        self.notice.clear()
        self._session.set_settings(settings)

    def _reset(self) -> None:
        settings = self._session.settings
        self.notice.clear()
        self._session.set_settings(Settings(method=settings.method, preset=settings.preset))

    def _chosen(self, run: Run) -> dict[str, Any]:
        """For the snapshot in view. What was set by hand in that run says nothing of the automatic value."""
        from desci_core.solver.plan import plan_for

        part, capture, chosen = run.part(self._index), self._session.capture, dict[str, Any]()
        if part is None:
            return {}
        with suppress(InputError):
            chosen |= plan_for(capture.optics, run.settings).picks if capture else {}
        chosen |= {"noise": part.noise, **part.chosen, "self_calibration": "on"}
        return {name: value for name, value in chosen.items() if name not in run.settings.to_dict()}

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
        self._index = self._viewpoint.index
        chosen = self._chosen(run) if run and run.setup and run.settings.title == settings.title else {}
        which = run and (run.title.number or run.name)
        self.source.setText(f"“auto” shows what run {which} chose." if chosen else "")
        self.source.setVisible(bool(chosen))
        self.form.show_values(settings.method, values, chosen)
        changed = len(values.keys() - wording.BASIC_SETTINGS)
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
        self.scope.chosen.connect(lambda scope: viewpoint.change(only_this_snapshot=scope == "one"))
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
        for signal in (loader.changed, runner.changed, viewpoint.changed):
            signal.connect(self._refresh)
        runner.failed.connect(self.notice.say)
        runner.finished.connect(self._show_warnings)
        self._refresh()

    def start(self) -> None:
        self._loader.when_ready(self._start)

    def even_out(self) -> None:
        """The run in view again, with its frames' exposure evened out."""
        run = self._session.shown
        if run is not None and run.result is not None:
            snapshots = [part.index for part in run.result.parts]
            self._loader.open(
                self._loader.setup.changed(even_exposure=True), then=lambda: self._runner.start(snapshots)
            )

    def _start(self) -> None:
        capture, viewpoint = self._session.capture, self._viewpoint
        if capture is not None and self._loader.runnable:
            self.notice.clear()
            self._runner.start(
                [min(viewpoint.index, capture.count - 1)] if viewpoint.only_this_snapshot else None
            )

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
        self.button.setEnabled(running or loader.runnable or (capture is not None and loader.busy))
        self.scope.set_value("one" if self._viewpoint.only_this_snapshot else "all")
        self.scope.setVisible(capture is not None and capture.count > 1)
        crop = capture and capture.setup.crop
        self._region_row.setVisible(crop is not None)
        if crop:
            self.region.setText(f"Region {crop.height}×{crop.width}")
        help = "Stop, and keep the picture as it is (Esc)." if running else "Start (Ctrl+R)."
        if loader.busy:
            text = "Reading the files…"
        elif capture is None or not loader.runnable:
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
