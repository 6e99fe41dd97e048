"""The calibration that the live view uses, and the handles of the simulated bench."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from desci_core.acquisition.drivers.folder import Folder
from desci_core.acquisition.drivers.simulated import LINES, Sight, SimulatedBench
from desci_core.capture import Setup
from desci_gui.live.link import Link
from desci_gui.recording.choices import benches, saved_profiles
from desci_gui.state.preferences import Preferences
from desci_gui.widgets.controls import Action, Form, button, column, label, row
from desci_gui.widgets.fields import Dropdown


class BenchPanel(QWidget):
    def __init__(
        self,
        link: Link,
        preferences: Preferences,
        known: Callable[[], Setup | None],
        calibrate: Action,
        make_masks: Action,
    ) -> None:
        super().__init__()
        self._link, self._preferences, self._known = link, preferences, known
        self._state: tuple[object, Setup | None] = (None, None)
        self.choice = Dropdown()
        self.choice.setAccessibleName("Calibration")
        self.choice.edited.connect(self._chosen)
        self.calibrate = button("Calibrate…", calibrate, help="Step by step, ending in a bench profile.")
        masks = button("Make masks…", make_masks, help="Patterns for a DMD or a printed mask.")
        self.setLayout(column(label("CALIBRATION", "heading"), self.choice, row(self.calibrate, masks)))
        link.changed.connect(self._follow)
        self.relist()

    def relist(self, profile: Path | None = None) -> None:
        """Offer the profiles that are there now. With `profile`, use that one."""
        link, profiles, known = self._link, saved_profiles(), self._known()
        files = isinstance(link.device, Folder)
        offered = benches(known, profiles, own_masks_first=False)
        choices: dict[Setup | None, str] = {None: "None: raw pictures only"}
        if link.own_bench is not None:
            choices[link.own_bench] = "The simulated bench's own"
        choices |= {setup: name for setup, name in offered.items() if files or setup.mask is not None}
        before = self.choice.value()
        if before is not None and before.mask and before != self._state[1]:
            choices.setdefault(before, self.choice.currentText().replace("The window's, with", "With"))
        self.choice.set_choices(choices)
        if made := next((each.setup for each in profiles if each.path == profile), None):
            self.choice.set_value(made)
            self._chosen(made)

    def _chosen(self, bench: Setup | None) -> None:
        link = self._link
        if link.device is not None and not isinstance(link.device, SimulatedBench):
            self._preferences.set("camera/bench", self.choice.currentText())
        link.set_bench(bench)

    def _follow(self) -> None:
        link, (device, own) = self._link, self._state
        self.choice.setEnabled(not link.busy)
        self.calibrate.setEnabled(not link.busy)
        if link.device is None or (link.device, link.own_bench) == self._state:
            return
        was_own = own is not None and self.choice.value() == own
        self.relist()
        self._state = (link.device, link.own_bench)
        if link.device is device and not was_own:
            return
        if isinstance(link.device, SimulatedBench):
            self.choice.set_value(link.own_bench)
        elif isinstance(link.device, Folder) and self._known() is not None:
            self.choice.setCurrentIndex(1)
        elif was_own or isinstance(device, SimulatedBench) or self.choice.value() is None:
            last = self.choice.findText(self._preferences.text("camera/bench"))
            self.choice.setCurrentIndex(last if last >= 0 else int(isinstance(link.device, Folder)))
        link.set_bench(self.choice.value())


def _sights(bench: SimulatedBench) -> dict[tuple[Sight, float], str]:
    sights: dict[tuple[Sight, float], str] = {("scene", 0): "The scene", ("cap", 0): "Its cap"}
    if bench.spectral:
        sights |= {("line", line): f"A {line:g} nm laser" for line in LINES}
    else:
        sights[("even", 0)] = "Even light"
        sights |= {("pattern", index): f"Pattern {index + 1}, still" for index in range(bench.patterns)}
    return sights | {("white", 0): "A white card"}


class Handles(QWidget):
    """What a hand would do at a real bench."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link = link
        self.sight = Dropdown()
        self.sight.edited.connect(lambda sight: self._do(lambda bench: bench.show(*sight)))
        self.knock = button(
            "Knock the mask", partial(self._do, SimulatedBench.knock), help="Move it by two or three pixels."
        )
        self.put_back = button("Put it back", partial(self._do, SimulatedBench.put_back))
        self.pulse = button("Send a trigger pulse", partial(self._do, SimulatedBench.pulse))
        form = Form()
        form.add("Lens sees", self.sight, "The calibration sets this for each of its steps.")
        heading = label("SIMULATED BENCH", "heading")
        self.setLayout(column(heading, row(self.knock, self.put_back), form, self.pulse))
        link.changed.connect(self._refresh)
        self.hide()

    def _do(self, action: Callable[[SimulatedBench], object]) -> None:
        if isinstance(bench := self._link.device, SimulatedBench):
            self._link.handle(partial(action, bench))

    def _refresh(self) -> None:
        bench = self._link.device
        self.setVisible(isinstance(bench, SimulatedBench))
        if isinstance(bench, SimulatedBench):
            self.sight.set_choices(_sights(bench))
            self.sight.set_value(bench.sight)
            self.put_back.setEnabled(bench.knocks > 0)
            self.pulse.setVisible(bench.controls.trigger == "external")
