"""Everything the window holds. Panels read it, change it through its methods, and redraw on its signals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from desci_core.analysis.look import Look
from desci_core.analysis.probes import Probe
from desci_core.arrays import Region
from desci_core.capture import Capture, Setup
from desci_core.pipeline import Reconstruction
from desci_core.project import Reference
from desci_core.solver.settings import Settings
from desci_gui.state.runs import Run
from desci_gui.tasks import Latest


def _relabelled(run: Run, result: Reconstruction, capture: Capture) -> Reconstruction:
    same_part = run.setup is not None and run.setup.crop == capture.resolved.crop
    turned = result.with_frame_order(capture.resolved.frame_order, capture if same_part else None)
    return replace(turned, exposure=capture.exposure, wavelengths=capture.wavelengths)


class Session(QObject):
    capture_changed = Signal()
    settings_changed = Signal()
    runs_changed = Signal()
    """The list, or which run is shown."""
    previewed = Signal()
    look_changed = Signal()
    probes_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.capture: Capture | None = None
        self.settings = Settings()
        self.runs: list[Run] = []
        self.shown: Run | None = None
        self.look = Look()
        self.probes: list[Probe] = []
        """In the coordinates of the whole scene, so that they stay put under a crop."""
        self.references: list[Reference] = []
        self._runs_made = 0
        self._labeller = Latest(self)

    @property
    def resolved(self) -> Setup | None:
        return self.capture.resolved if self.capture else None

    @property
    def unsaved(self) -> list[Run]:
        return [run for run in self.runs if not run.saved and (run.result or run.preview)]

    def clear(self) -> None:
        self.runs, self.references, self._runs_made = [], [], 0
        self.set_capture(None)

    def set_capture(self, capture: Capture | None) -> None:
        before, self.capture = self.capture, capture
        if capture is None or before is None or before.resolved.snapshot != capture.resolved.snapshot:
            same_bench = before and capture and before.optics.cube_shape == capture.optics.cube_shape
            self.probes = self.probes if same_bench else []
            self.look = replace(self.look, levels=None)
        if not (self.shown and self.shown.shows(self.resolved)):
            self.shown = self._latest_run()
        self.relabel_runs()
        self.capture_changed.emit()
        self.runs_changed.emit()
        self.probes_changed.emit()

    def relabel_runs(self) -> None:
        """Frame order, exposure and wavelengths change no number, so finished runs follow the capture."""
        capture = self.capture
        if capture is None:
            return
        mine = [(run, run.result) for run in self.runs if run.result and run.shows(capture.resolved)]
        behind = [
            (run, result)
            for run, result in mine
            if (result.system, result.frames_per_snapshot) == (capture.system, capture.frames)
            and result.axis != capture.axis
        ]

        def keep(results: list[Reconstruction]) -> None:
            for (run, before), after in zip(behind, results, strict=True):
                if run.result is before:
                    run.result = after
            self.runs_changed.emit()

        self._labeller.discard()
        if behind:
            self._labeller.submit(lambda: [_relabelled(*pair, capture) for pair in behind], keep)

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.settings_changed.emit()

    def change_look(self, **changes: Any) -> None:
        self.look = replace(self.look, **changes)
        self.look_changed.emit()

    def numbered(self, name: str) -> str:
        taken = [int(first) for run in self.runs if (first := run.name.partition(" ")[0]).isdecimal()]
        self._runs_made = max([self._runs_made, *taken]) + 1
        return f"{self._runs_made}  {name}"

    def add_run(self, run: Run) -> None:
        self.runs.append(run)
        self.show_run(run)

    def show_run(self, run: Run | None) -> None:
        if run is not None and not (self.shown and run.shows(self.shown.setup)):
            self.look = replace(self.look, levels=None)
        self.shown = run
        self.runs_changed.emit()

    def remove_run(self, run: Run) -> None:
        self.runs.remove(run)
        if self.shown is run:
            self.shown = self._latest_run() or (self.runs[-1] if self.runs and self.capture is None else None)
        self.runs_changed.emit()

    def _latest_run(self) -> Run | None:
        """Of the snapshot that is open."""
        return next((run for run in reversed(self.runs) if run.shows(self.resolved)), None)

    def add_probe(self, region: Region) -> None:
        taken = {probe.number for probe in self.probes}
        self.set_probes([*self.probes, Probe(min(set(range(1, len(taken) + 2)) - taken), region)])

    def move_probe(self, moved: Probe) -> None:
        self.set_probes([moved if probe.number == moved.number else probe for probe in self.probes])

    def remove_probe(self, number: int) -> None:
        self.set_probes([probe for probe in self.probes if probe.number != number])

    def remove_last_probe(self) -> None:
        self.set_probes(self.probes[:-1])

    def set_probes(self, probes: Sequence[Probe]) -> None:
        self.probes = list(probes)
        self.probes_changed.emit()

    def set_references(self, references: Sequence[Reference]) -> None:
        self.references = list(references)
        self.probes_changed.emit()
