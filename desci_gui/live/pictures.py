"""The raw picture beside its quick look, over the gauges and the probes' curves."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from desci_core.acquisition.gauges import FrameStats
from desci_core.acquisition.live import QuickLook
from desci_core.analysis.probes import Probe, curve, moved_inside
from desci_core.arrays import Region
from desci_core.pipeline import Reconstruction
from desci_gui.live.gauges import FocusBar, Gauges, Rate
from desci_gui.live.link import Link
from desci_gui.recording.following import Status
from desci_gui.recording.viewer import CaptionedResult, Viewer
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import boxed, column, row, rule
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.plot import Plot, PlotLine
from desci_gui.widgets.probe_markers import ProbeLayer

_STRIP_HEIGHT, _GAUGES_WIDTH = 138, 290


def _lines(result: Reconstruction, probes: list[Probe]) -> list[PlotLine]:
    cube, axis = result.cube, result.axis
    places = [axis.position(number) for number in range(len(cube))]
    means = ((probe, curve(cube, probe.region).mean.reshape(len(cube), -1)) for probe in probes)
    return [PlotLine(places, mean.mean(axis=1), probe.number - 1) for probe, mean in means]


class Pictures(QWidget):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link = link
        self._state: object = None
        self._file = ""
        self._raw_rate, self._look_rate, self._tracer = Rate(), Rate(), Latest(self)
        self.held = False
        """While set, the quick look stays as it is."""
        self.misfit = False
        """While set, the quick look's fine contrast is the masks' own, and says nothing of the focus."""
        self.probes: list[Probe] = []
        self.raw = ImageView()
        self.viewer = Viewer("", beside=self.raw)
        self.markers = ProbeLayer(self.viewer.view)
        self.viewer.view.clicked.connect(self._add_probe)
        self.markers.moved.connect(lambda moved: self._set_probes(moved.number, moved))
        self.markers.removed.connect(self._set_probes)
        self.gauges, self.scene_focus = Gauges(), FocusBar()
        self.gauges.setFixedWidth(_GAUGES_WIDTH)
        help = "The fine contrast of the quick look. Focus the scene on the mask for the highest figure."
        self.gauges.form.add("Scene focus", self.scene_focus, help)
        self.plot = Plot(hint="Click the quick look for a time trace or a spectrum.")
        strip = boxed(row(self.gauges, self.plot, spacing=16, margin=8))
        strip.setFixedHeight(_STRIP_HEIGHT)
        box = column(self.viewer, rule(), strip, spacing=0)
        box.setStretch(0, 1)
        self.setLayout(box)
        link.measured.connect(self._show_raw)
        link.looked.connect(self._show_look)
        link.bench_changed.connect(lambda: self.scene_focus.show_figure(None))
        link.changed.connect(self._follow)
        self._follow()

    def fit(self) -> None:
        self.raw.fit()
        self.viewer.view.fit()

    def remove_last_probe(self) -> None:
        if self.probes:
            self._set_probes(self.probes[-1].number)

    def show_solved(self, status: Status) -> None:
        """A full solution of the newest file takes the place of its quick look."""
        captioned = status.captioned
        if captioned is None or captioned is self.viewer.captioned or self.held:
            return
        # A busy window misses reports, so the one in hand need not be about that file.
        if captioned.caption.startswith(f"{self._file} ") and captioned.caption.endswith("  ·  done"):
            self._display(captioned)

    def _follow(self) -> None:
        link = self._link
        state = (link.device, link.bench is None, link.connecting)
        if state == self._state:
            return
        if self._state is None or link.newest is None:
            self.raw.set_picture(None)
            self.gauges.clear()
            self.raw.set_caption("Waiting for a frame…" if link.device else "")
        self._state = state
        if link.device is None:
            self._withdraw("Connecting…" if link.connecting else "Choose a camera, and connect.")
        else:
            self._withdraw(
                "Calibrate the bench, or choose its profile, to see a quick look." * (link.bench is None)
            )

    def _withdraw(self, hint: str) -> None:
        self.viewer.withdraw(hint)
        self.scene_focus.show_figure(None)
        self._trace()

    def _show_raw(self, seen: FrameStats) -> None:
        frame, device = seen.frame, self._link.device
        self.raw.set_picture(seen.picture)
        self.gauges.show_stats(seen)
        if frame.source is not None:
            self._file = Path(frame.source.path).name
            self.raw.set_caption(self._file)
        else:
            lost = f"  ·  {device.lost:,} lost" if device and device.lost else ""
            self.raw.set_caption(f"Raw{self._raw_rate.mark(frame.number)}{lost}")

    def _show_look(self, look: QuickLook | Exception) -> None:
        if isinstance(look, Exception):
            self._withdraw(f"There is no quick look. {explain(look).removeprefix('camera.npy: ')}")
        elif not self.held or self.viewer.captioned is None:
            self._display(CaptionedResult(f"Quick look{self._look_rate.mark()}", look.result))
            self.scene_focus.show_figure(None if self.misfit else look.focus)

    def _display(self, captioned: CaptionedResult) -> None:
        self.viewer.display(captioned)
        self._trace()

    def _add_probe(self, top: int, left: int) -> None:
        taken = {probe.number for probe in self.probes}
        number = min(set(range(1, len(taken) + 2)) - taken)
        self._set_probes(number, Probe(number, Region(top, left, 1, 1)))

    def _set_probes(self, number: int, probe: Probe | None = None) -> None:
        """Replace, add or remove the probe of this number."""
        probes = {each.number: each for each in self.probes} | {number: probe}
        self.probes = [each for each in probes.values() if each is not None]
        self._trace()

    def _trace(self) -> None:
        captioned = self.viewer.captioned
        if captioned is None or not self.probes:
            self._tracer.discard()
            self.markers.show([], self.markers.shape)
            if self.plot.lines:
                self.plot.set_lines([])
                self.plot.title.clear()
            return
        result = captioned.result
        rows, columns = result.shape[1:3]
        self.probes = [Probe(each.number, moved_inside(each.region, rows, columns)) for each in self.probes]
        self.markers.show(self.probes, (rows, columns))
        self.plot.set_labels("Intensity", result.axis.title)
        self._tracer.submit(partial(_lines, result, self.probes), self.plot.set_lines)
