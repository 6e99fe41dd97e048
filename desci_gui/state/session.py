"""Everything the window holds. Panels read it, change it through its methods, and redraw on its signals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from desci_core.analysis.lines import Line
from desci_core.analysis.look import Look
from desci_core.analysis.measurements import Measurements
from desci_core.analysis.probes import Probe, Reference
from desci_core.analysis.tracking import Track
from desci_core.arrays import Region
from desci_core.capture import Capture, Setup, Source
from desci_core.pipeline import Reconstruction
from desci_core.project import Markup
from desci_core.solver.settings import Settings
from desci_gui.state.runs import FileStamps, Run, RunTitle, Subject
from desci_gui.tasks import Latest


def _relabelled(run: Run, result: Reconstruction, capture: Capture) -> Reconstruction:
    same_part = run.setup is not None and run.setup.crop == capture.resolved.crop
    turned = result.with_frame_order(capture.resolved.frame_order, capture if same_part else None)
    return replace(
        turned,
        exposure=capture.exposure,
        wavelengths=capture.wavelengths,
        pixel_size=capture.resolved.pixel_size,
    )


def free_number(taken: Iterable[Probe | Line | Track]) -> int:
    numbers = {each.number for each in taken}
    return min(set(range(1, len(numbers) + 2)) - numbers)


class Session(QObject):
    """Look, probes, references and measurements are those of the `subject`. Other subjects keep their own."""

    capture_changed = Signal()
    capture_replaced = Signal()
    """By the user's files or corrections, and not just to go with the run that is shown."""
    capture_wanted = Signal(object)
    """The Setup to open, as the run that is shown was made from it."""
    subject_changed = Signal()
    settings_changed = Signal()
    runs_changed = Signal()
    """The list, or which run is shown."""
    previewed = Signal()
    look_changed = Signal()
    probes_changed = Signal()
    measurements_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.capture: Capture | None = None
        self.stamps: FileStamps = {}
        """Of the capture's files, when it was opened."""
        self.settings = Settings()
        self.runs: list[Run] = []
        self.shown: Run | None = None
        self.subject: Subject | None = None
        self.look = Look()
        self.probes: list[Probe] = []
        """Like the measurements, in pixels of the whole scene, so that they stay put under a crop."""
        self.references: list[Reference] = []
        self.measurements = Measurements()
        self._markups: dict[Subject | None, Markup] = {}
        self._setups: dict[Source | None, Setup] = {}
        """How each snapshot was last opened."""
        self._runs_made = 0
        self._labeller = Latest(self)

    @property
    def resolved(self) -> Setup | None:
        return self.capture.resolved if self.capture else None

    @property
    def unsaved(self) -> list[Run]:
        return [run for run in self.runs if not run.saved and (run.result or run.preview)]

    def markup_of(self, subject: Subject | None) -> Markup:
        if subject != self.subject:
            return self._markups.get(subject, Markup())
        return Markup(self.look, tuple(self.probes), tuple(self.references), self.measurements)

    def set_markup(self, subject: Subject | None, markup: Markup) -> None:
        self._markups[subject] = markup
        if subject == self.subject:
            self._take_up(markup)
            self._announce_markup()

    def _take_up(self, markup: Markup) -> None:
        self.look, self.measurements = markup.look, markup.measurements
        self.probes, self.references = list(markup.probes), list(markup.references)

    def _announce_markup(self) -> None:
        for signal in (self.look_changed, self.probes_changed, self.measurements_changed):
            signal.emit()

    def _follow_subject(self, *signals: Any, inherit: bool = False) -> None:
        """Turn to what is shown now, then emit `signals`. With `inherit`, a new subject copies the last."""
        subject = self.shown.subject if self.shown else self.resolved.snapshot if self.resolved else None
        if turned := subject != self.subject:
            last = self._markups[self.subject] = self.markup_of(self.subject)
            copy = replace(
                last, look=replace(last.look, levels=None), measurements=replace(last.measurements, tracks=())
            )
            self.subject = subject
            self._take_up(self._markups.get(subject, copy if inherit else Markup()))
            self.subject_changed.emit()
        for signal in (*signals, self.runs_changed):
            signal.emit()
        if turned:
            self._announce_markup()

    def clear(self) -> None:
        self.runs, self.shown, self._runs_made = [], None, 0
        self.set_capture(None)
        self._markups, self._setups = {}, {}
        self.set_markup(None, Markup())

    def set_capture(
        self, capture: Capture | None, stamps: FileStamps | None = None, *, keep_shown: bool = False
    ) -> None:
        before, self.capture, self.stamps = self.resolved, capture, stamps or {}
        if capture is not None:
            self._setups[capture.resolved.snapshot] = capture.setup
        if not (self.shown and (keep_shown or self.shown.shows(self.resolved))):
            self.shown = self._latest_run()
        self.relabel_runs()
        same_bench = before is not None and capture is not None and before.mask == capture.resolved.mask
        self._follow_subject(self.capture_changed, inherit=same_bench)
        if not keep_shown:
            self.capture_replaced.emit()

    def relabel_runs(self) -> None:
        """Frame order, exposure, wavelengths and pixel size change no number, so runs follow the capture."""
        capture = self.capture
        if capture is None:
            return
        mine = [(run, run.result) for run in self.runs if run.result and run.shows(capture.resolved)]
        behind = [
            (run, result)
            for run, result in mine
            if (result.system, result.frames_per_snapshot) == (capture.system, capture.frames)
            and (result.axis, result.pixel_size) != (capture.axis, capture.resolved.pixel_size)
        ]

        def relabel() -> list[Reconstruction]:
            return [_relabelled(*pair, capture) for pair in behind]

        def keep(results: list[Reconstruction]) -> None:
            for (run, before), after in zip(behind, results, strict=True):
                if run.result is before:
                    run.result, run.saved = after, False

        def keep_and_tell(results: list[Reconstruction]) -> None:
            keep(results)
            self.runs_changed.emit()

        self._labeller.discard()
        # Frames that turn round are scored anew, which takes a while.
        if any(result.axis.order != capture.axis.order for _, result in behind):
            self._labeller.submit(relabel, keep_and_tell)
        else:
            keep(relabel())

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.settings_changed.emit()

    def change_look(self, **changes: Any) -> None:
        self.look = replace(self.look, **changes)
        self.look_changed.emit()

    def numbered(self, label: str) -> RunTitle:
        self._runs_made = max([self._runs_made, *(run.title.number or 0 for run in self.runs)]) + 1
        return RunTitle(self._runs_made, label)

    def add_run(self, run: Run) -> None:
        before = self.shown and self.shown.result
        self.runs.append(run)
        self.show_run(run, inherit=bool(before and run.result and before.shape[1:] == run.result.shape[1:]))

    def change_run(self, run: Run, **changes: Any) -> None:
        for name, value in changes.items():
            setattr(run, name, value)
        run.saved = False
        self.runs_changed.emit()

    def show_run(self, run: Run | None, *, inherit: bool = False) -> None:
        """The capture that is open is put away if the run was made from another, which is then asked for."""
        self.shown = run
        if run is None or run.setup is None or run.shows(self.resolved):
            self._follow_subject(inherit=inherit)
            return
        self.set_capture(None, keep_shown=True)
        self.capture_wanted.emit(self._setups.get(run.setup.snapshot, run.setup))

    def remove_run(self, run: Run) -> None:
        self.runs.remove(run)
        if self.shown is run:
            self.show_run(
                self._latest_run() or (self.runs[-1] if self.runs and self.capture is None else None)
            )
        else:
            self.runs_changed.emit()
        self._markups.pop(run, None)

    def _latest_run(self) -> Run | None:
        """Of the snapshot that is open."""
        return next((run for run in reversed(self.runs) if run.shows(self.resolved)), None)

    def add_probe(self, region: Region) -> None:
        self.set_probes([*self.probes, Probe(free_number(self.probes), region)])

    def move_probe(self, moved: Probe) -> None:
        self.set_probes([moved if probe.number == moved.number else probe for probe in self.probes])

    def remove_probe(self, number: int) -> None:
        self.set_probes([probe for probe in self.probes if probe.number != number])

    def set_probes(self, probes: Sequence[Probe]) -> None:
        self.probes = list(probes)
        self._forget_lost_target()
        self.probes_changed.emit()

    def set_references(self, references: Sequence[Reference]) -> None:
        self.references = list(references)
        self._forget_lost_target()
        self.probes_changed.emit()

    def _forget_lost_target(self) -> None:
        if self.measurements.angle_to not in (*(probe.number for probe in self.probes), *self.references):
            self.measurements = replace(self.measurements, angle_to=None)

    def change_measurements(self, **changes: Any) -> None:
        self.measurements = replace(self.measurements, **changes)
        self.measurements_changed.emit()

    def put_figure(self, figure: Line | Track) -> None:
        """Add it, or replace the one of its number. It comes last, which makes it the one in hand."""
        self._set_figures(figure, [figure])

    def remove_figure(self, figure: Line | Track) -> None:
        self._set_figures(figure, [])

    def _set_figures(self, figure: Line | Track, last: list[Line | Track]) -> None:
        name = "lines" if isinstance(figure, Line) else "tracks"
        before = getattr(self.measurements, name)
        after = (*(each for each in before if each.number != figure.number), *last)
        if self.shown is not None and {*before} != {*after}:
            self.shown.saved = False
        self.change_measurements(**{name: after})
