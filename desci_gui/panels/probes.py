"""The curves of the probes, and their list."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QModelIndex
from PySide6.QtWidgets import QWidget

from desci_core.analysis.probes import Probe
from desci_core.io.tables import read_spectra
from desci_core.project import Reference
from desci_gui.dialogs import questions
from desci_gui.state.preferences import Preferences
from desci_gui.state.session import Session
from desci_gui.state.traces import Trace, Tracer, Traces
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import STRETCH, Notice, button, column, label, row
from desci_gui.widgets.plot import Line, Plot
from desci_gui.widgets.probe_markers import badge_icon
from desci_gui.widgets.table import Table

_REMOVE = 2


def _place(probe: Probe) -> str:
    region = probe.region
    size = f"  {region.height}×{region.width}" if region.height * region.width > 1 else ""
    return f"x {region.left}  y {region.top}{size}"


def _lines(traces: Traces, trace: Trace) -> list[Line]:
    number, curve = trace.probe.number, trace.curve
    spread = curve.spread if curve.spread.any() else None
    lines = [Line(traces.x, curve.mean, number - 1, spread=spread, name=f"{number}: {_place(trace.probe)}")]
    if trace.reference is not None:
        name = trace.reference_name + ("" if trace.correlation is None else f", r = {trace.correlation:.4f}")
        lines.append(Line(traces.x, trace.reference, number - 1, dashed=True, name=f"{number}: {name}"))
    return lines


def _row(probe: Probe, trace: Trace | None) -> tuple[list[str], str]:
    if trace is None or trace.correlation is None:
        return [_place(probe), "outside" if trace is None else "", "✕"], ""
    help = f"r is the correlation with the dashed curve ({trace.reference_name}); 1 means the same shape."
    return [_place(probe), f"r {trace.correlation:.3f}", "✕"], help


class ProbesPanel(QWidget):
    def __init__(self, session: Session, viewpoint: Viewpoint, preferences: Preferences) -> None:
        super().__init__()
        self._session, self._viewpoint, self._preferences = session, viewpoint, preferences
        self._jobs, self._reader, self._tracer = Latest(self), Latest(self), Tracer()
        self._listed: list[int] = []
        self.traces: Traces | None = None
        self.plot = Plot()
        self.table = Table(3)
        self.table.setSelectionMode(Table.SelectionMode.NoSelection)
        self.table.clicked.connect(self._clicked)
        self.reference = button(
            "Reference…", self._choose_reference, "link",
            "Draw a spectrometer's file dashed. Its first curve goes with probe 1, the next with probe 2.",
        )  # fmt: skip
        self.clear = button("Clear", self._clear, "link", "Remove all probes and reference curves.")
        self.notice = Notice()
        top = row(label("PROBES", "heading"), STRETCH, self.reference, self.clear, spacing=2)
        box = column(top, self.notice, self.plot, self.table, spacing=4)
        box.setStretch(2, 1)
        self.setLayout(box)
        for signal in (session.probes_changed, session.runs_changed, session.previewed):
            signal.connect(self._measure)
        for signal in (viewpoint.moved, viewpoint.changed):
            signal.connect(self._follow_frame)
        self._measure()

    def add_references(self, path: Path) -> None:
        def add(spectra: list[Reference]) -> None:
            self.notice.clear()
            self._session.set_references([*self._session.references, *spectra])

        self._reader.submit(
            lambda: [Reference(*spectrum) for spectrum in read_spectra(path)],
            add,
            lambda error: self.notice.say(explain(error)),
        )

    def _choose_reference(self) -> None:
        if path := questions.choose_file(
            self, "Reference spectra", self._preferences.folder(), questions.table_kinds()
        ):
            self.add_references(path)

    def _clear(self) -> None:
        self.notice.clear()
        self._session.set_references([])
        self._session.set_probes([])

    def _clicked(self, cell: QModelIndex) -> None:
        if cell.column() == _REMOVE:
            self._session.remove_probe(self._listed[cell.row()])

    def _measure(self) -> None:
        session, viewpoint = self._session, self._viewpoint
        truth = viewpoint.reel_of("truth")
        reel = viewpoint.result() or (truth if viewpoint.tab == "compare" else None)
        kind = "spectrum" if reel and reel.spectral else "time trace"
        self.plot.hint.setText(
            f"Click the picture for its {kind} there." if reel else "Reconstruct, then click the picture."
        )
        self.reference.setVisible(reel is not None and reel.wavelengths is not None)
        self.clear.setVisible(bool(session.probes or session.references))
        if reel is None or not session.probes:
            self._jobs.discard()
            self._show(None)
            return
        trace = partial(self._tracer.trace, reel, truth, viewpoint.index, session.probes, session.references)
        self._jobs.submit(trace, self._show, lambda error: self.notice.say(explain(error)))

    def _show(self, traces: Traces | None) -> None:
        self.traces = traces
        probes, references = self._session.probes if traces else [], self._session.references
        found = {trace.probe.number: trace for trace in traces.traces} if traces else {}
        if traces is None:
            self.plot.title.clear()
        else:
            self.plot.set_labels("Intensity", traces.x_label)
        self.plot.set_lines(
            [line for each in found.values() for line in _lines(traces, each)] if traces else []
        )
        items = self.table.set_rows([_row(probe, found.get(probe.number)) for probe in probes])
        if self._listed != (numbers := [probe.number for probe in probes]):
            self._listed = numbers
            for item, number in zip(items, numbers, strict=True):
                item.setIcon(0, badge_icon(number))
            self.table.fit_rows(1, 4)
        self.table.setVisible(bool(probes))
        if self.notice.property("tone") != "error" or not self.notice.text():
            waiting = ((n, each) for n, each in enumerate(references, 1) if n not in numbers)
            self.notice.say(
                next((f"Click where {r.name} was measured: probe {n}." for n, r in waiting), ""), "info"
            )
        self._place_cursor()

    def _follow_frame(self) -> None:
        traces, index = self.traces, self._viewpoint.index
        if self._session.probes and (
            traces is None or (index not in traces.indices and index in traces.reel.indices)
        ):
            self._measure()
        self._place_cursor()

    def _place_cursor(self) -> None:
        traces, viewpoint = self.traces, self._viewpoint
        if traces is None or (traces.reel.spectral and viewpoint.spectral == "colour"):
            self.plot.set_cursor(None)
        else:
            self.plot.set_cursor(traces.x_at(viewpoint.index, viewpoint.frame))
