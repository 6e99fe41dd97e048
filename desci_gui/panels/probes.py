"""The curves of the probes, and their list."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QModelIndex
from PySide6.QtWidgets import QDialog, QWidget

from desci_core.analysis.probes import Probe
from desci_core.analysis.spectra import Normalisation, normalising_gain
from desci_core.io.tables import read_spectra
from desci_core.project import Reference
from desci_gui.dialogs import questions
from desci_gui.state.preferences import Preferences
from desci_gui.state.session import Session
from desci_gui.state.traces import Trace, Tracer, Traces
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import (
    STRETCH,
    ElidedLabel,
    IconButton,
    Notice,
    boxed,
    bring_into_view,
    button,
    column,
    label,
    row,
    tip,
)
from desci_gui.widgets.fields import Dropdown
from desci_gui.widgets.plot import Plot, PlotLine
from desci_gui.widgets.probe_markers import badge_icon
from desci_gui.widgets.table import Table
from desci_gui.widgets.tool_window import fill_screen

_REMOVE = 2
_NORMALISATIONS = {"none": "As measured", "peak": "Peak = 1", "mean": "Mean = 1"}


def _place(probe: Probe) -> str:
    region = probe.region
    size = f"  {region.height}×{region.width}" if region.height * region.width > 1 else ""
    return f"x {region.left}  y {region.top}{size}"


def _lines(traces: Traces, trace: Trace, how: Normalisation) -> list[PlotLine]:
    number, curve, gain = trace.probe.number, trace.curve, normalising_gain(trace.curve.mean, how)
    spread = gain * curve.spread if curve.spread.any() else None
    name = f"{number}: {_place(trace.probe)}"
    lines = [PlotLine(traces.x, gain * curve.mean, number - 1, spread=spread, name=name)]
    if trace.reference is not None:
        name = trace.reference_name + ("" if trace.correlation is None else f", r = {trace.correlation:.4f}")
        reference = trace.reference * normalising_gain(trace.reference, how)
        lines.append(PlotLine(traces.x, reference, number - 1, dashed=True, name=f"{number}: {name}"))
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
        self._drawn_as: Normalisation = "none"
        self.traces: Traces | None = None
        self.plot, self.large = Plot(), Plot()
        """The second is laid under the picture while measuring."""
        self.detached: Plot | None = None
        self._normalisers: list[Dropdown] = []
        self.normalisation = self._normaliser()
        self.detach = IconButton("open-in-new", "The plot in a window of its own", self._detach)
        self._options = boxed(row(self.normalisation, self.detach, spacing=4))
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
        box = column(top, self.notice, self.plot, self._options, self.table, spacing=4)
        box.setStretch(2, 1)
        self.setLayout(box)
        for signal in (session.probes_changed, session.runs_changed, session.previewed):
            signal.connect(self._measure)
        session.measurements_changed.connect(self._follow_normalisation)
        viewpoint.changed.connect(self._draw)
        for signal in (viewpoint.moved, viewpoint.changed):
            signal.connect(self._follow_frame)
        self._measure()

    def _normaliser(self) -> Dropdown:
        choice = Dropdown(_NORMALISATIONS)
        choice.setToolTip(tip("Scale each curve, to compare shapes whatever the brightness."))
        choice.edited.connect(lambda how: self._session.change_measurements(normalisation=how))
        self._normalisers.append(choice)
        return choice

    def _follow_normalisation(self) -> None:
        if self._session.measurements.normalisation != self._drawn_as:
            self._draw()

    def _detach(self) -> None:
        if self.detached is None:
            dialog, self.detached, read_out = QDialog(self.window()), Plot(), ElidedLabel(role="muted")
            dialog.setWindowTitle("Probes")
            self.detached.pointed.connect(read_out.setText)
            foot = row(read_out, self._normaliser())
            foot.setStretch(0, 1)
            foot.itemAt(1).widget().setMinimumWidth(120)  # type: ignore[union-attr]
            dialog.setLayout(column(self.detached, foot, margin=12))
            fill_screen(dialog, 820, 500)
        self.detached.window().show()
        self.detached.window().raise_()
        self._draw()

    def _plots(self) -> list[Plot]:
        """The small one, from which plots are exported, and the others that are to be seen."""
        large = self._viewpoint.tool in ("probe", "angle")
        detached = self.detached is not None and self.detached.window().isVisible()
        return [self.plot, *[self.large] * large, *([self.detached] if self.detached and detached else [])]

    def _draw(self) -> None:
        traces, plots = self.traces, self._plots()
        self._drawn_as = how = self._session.measurements.normalisation
        lines = [line for each in traces.traces for line in _lines(traces, each, how)] if traces else []
        self.plot.setVisible(self.large not in plots)
        for choice in self._normalisers:
            choice.set_value(how)
        for plot in plots:
            if traces is None:
                plot.title.clear()
            else:
                plot.set_labels(traces.source.quantity + f" over its {how}" * (how != "none"), traces.x_label)
            plot.hint.setText(self.plot.hint.text())
            plot.set_lines(lines)
            if plot is not self.plot and lines:
                plot.set_key([line.name.partition(":")[0] * (not line.dashed) for line in lines])
        self._place_cursor()

    def add_references(self, path: Path) -> None:
        def add(spectra: list[Reference]) -> None:
            self.notice.clear()
            self._session.set_references([*self._session.references, *spectra])

        self._reader.submit(
            lambda: [Reference(name, tuple(at), tuple(values)) for name, at, values in read_spectra(path)],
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
        truth = viewpoint.source_of("truth")
        source = viewpoint.result() or (truth if viewpoint.tab == "compare" else None)
        kind = "spectrum" if source and source.spectral else "time trace"
        self.plot.hint.setText(
            f"Click the picture for its {kind} there." if source else "Reconstruct, then click the picture."
        )
        self.reference.setVisible(source is not None and source.wavelengths is not None)
        self.clear.setVisible(bool(session.probes or session.references))
        if source is None or not session.probes:
            self._jobs.discard()
            self._show(None)
            return
        trace = partial(
            self._tracer.trace, source, truth, viewpoint.index, session.probes, session.references
        )
        self._jobs.submit(trace, self._show, lambda error: self.notice.say(explain(error)))

    def _show(self, traces: Traces | None) -> None:
        self.traces = traces
        probes, references = self._session.probes if traces else [], self._session.references
        found = {trace.probe.number: trace for trace in traces.traces} if traces else {}
        self._options.setVisible(bool(probes))
        items = self.table.set_rows([_row(probe, found.get(probe.number)) for probe in probes])
        if self._listed != (numbers := [probe.number for probe in probes]):
            if len(numbers) == len(self._listed) + 1 and self._viewpoint.tool is None:
                bring_into_view(self)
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
        self._draw()

    def _follow_frame(self) -> None:
        traces, index = self.traces, self._viewpoint.index
        if self._session.probes and (
            traces is None or (index not in traces.indices and index in traces.source.indices)
        ):
            self._measure()
        self._place_cursor()

    def _place_cursor(self) -> None:
        traces, viewpoint = self.traces, self._viewpoint
        in_colour = traces is not None and traces.source.spectral and viewpoint.spectral == "colour"
        for plot in self._plots():
            plot.set_cursor(
                None if traces is None or in_colour else traces.x_at(viewpoint.index, viewpoint.frame)
            )
