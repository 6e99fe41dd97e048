"""Under the picture while measuring: a line's profile and kymograph, or the tracks' position and speed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from desci_core.analysis.display import render
from desci_core.analysis.scale import length_unit, speed_unit
from desci_gui.state.frame_sources import FrameSource
from desci_gui.state.measurer import Kymograph, Measurer
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest
from desci_gui.widgets.controls import tip
from desci_gui.widgets.plot import Plot, PlotLine, PlotPair, Sheet

_DELAYS = (15, 40)
_RGB_SERIES = (7, 2, 0)


def _positions(source: FrameSource, numbers: range) -> np.ndarray:
    return np.array([source.axis.position(number) for number in numbers], float)


class _Pair(PlotPair):
    def __init__(self, viewpoint: Viewpoint, measurer: Measurer) -> None:
        super().__init__(_DELAYS, self._fill_first, self._fill_second)
        self._viewpoint, self._measurer = viewpoint, measurer
        measurer.changed.connect(self.refresh)

    def _fill_first(self) -> None:
        raise NotImplementedError

    def _fill_second(self) -> None:
        raise NotImplementedError

    def _go_to(self, source: FrameSource, number: int) -> None:
        index, frame = divmod(number, source.depth)
        self._viewpoint.change(index=index, frame=frame, **{"spectral": "band"} if source.spectral else {})


class LinePlots(_Pair):
    def __init__(self, session: Session, viewpoint: Viewpoint, measurer: Measurer) -> None:
        super().__init__(viewpoint, measurer)
        self._session, self._painter = session, Latest(self)
        self.second.setToolTip(tip("The line in every frame or band. A slope is a speed. Click to go there."))
        self.second.axes.pressed.connect(self._pressed)
        session.look_changed.connect(self.refresh)
        for signal in (viewpoint.moved, viewpoint.changed):
            signal.connect(lambda: self.refresh(1) if measurer.kymograph else None)

    def _row(self, found: Kymograph) -> int | None:
        viewpoint, depth = self._viewpoint, found.source.depth
        if viewpoint.index not in found.indices:
            return None
        return (viewpoint.index - found.indices[0]) * depth + min(viewpoint.frame, depth - 1)

    def _fill_first(self) -> None:
        found, lines, plot = self._measurer.kymograph, self._session.measurements.lines, self.first
        place = self._row(found) if found else None
        self.second.set_cursor(place)
        if found is None or place is None:
            outside = "This line lies outside what is reconstructed here."
            plot.hint.setText(outside if lines else "Drag across the picture for the values along a line.")
            plot.title.clear()
            plot.set_lines([])
            return
        source, unit, values = found.source, length_unit(found.source.pixel_size), found.values[place]
        x, name = found.line.distances * unit.per_pixel, f"line {found.line.number}"
        label = source.axis.label(found.indices[0] * source.depth + place)
        if source.spectral and self._viewpoint.spectral == "colour":
            first = place - place % source.depth
            values, label = found.values[first : first + source.depth].mean(axis=0), "mean of all bands"
        plot.set_labels(source.quantity, f"distance ({unit.name})")
        if values.ndim == 1:
            plot.set_lines([PlotLine(x, values, found.line.number - 1, name=f"{name}, {label}")], label)
        else:
            channels = zip(values.T, _RGB_SERIES, ("red", "green", "blue"), strict=True)
            plot.set_lines(
                [PlotLine(x, y, series, name=f"{name}, {each}") for y, series, each in channels], label
            )

    def _fill_second(self) -> None:
        found, plot = self._measurer.kymograph, self.second
        if found is None:
            self._painter.discard()
            plot.hint.setText("Its kymograph comes here: the line in every frame or band.")
            plot.title.clear()
            plot.set_sheet(None)
            return
        source, unit, look = found.source, length_unit(found.source.pixel_size), self._session.look.upright()
        numbers = range(found.indices[0] * source.depth, (found.indices[-1] + 1) * source.depth)

        def paint() -> Sheet:
            picture = render(
                found.values, replace(look, levels=look.levels or replace(source, even=False).levels())
            )
            return Sheet(picture, found.line.distances * unit.per_pixel, _positions(source, numbers))

        plot.set_labels(source.axis.title, f"distance ({unit.name})")
        plot.title.setText(f"Kymograph ({source.axis.unit or source.axis.noun} by {unit.name})")
        self._painter.submit(paint, plot.set_sheet)

    def _pressed(self, _: float, y: float) -> None:
        if (found := self._measurer.kymograph) is not None:
            place = min(max(round(y), 0), len(found.values) - 1)
            self._go_to(found.source, found.indices[0] * found.source.depth + place)


class TrackPlots(_Pair):
    def __init__(self, viewpoint: Viewpoint, measurer: Measurer) -> None:
        super().__init__(viewpoint, measurer)
        self.first.hint.setText("Click a corner, a spot or the middle of a small object.")
        self.second.hint.setText("Its speed comes here.")
        self.first.setToolTip(tip("From where the track begins: x is drawn solid, and y, downwards, dashed."))
        for plot in (self.first, self.second):
            plot.axes.pressed.connect(self._pressed)
        viewpoint.moved.connect(self._place_cursors)

    def _fill_first(self) -> None:
        lines, source = [], self._measurer.source
        unit = length_unit(source.pixel_size if source else None)
        for number, found in sorted(self._measurer.paths.items()):
            if source is not None and found is not None:
                times = _positions(source, range(found.frames[0], found.frames[-1] + 1))
                x, y = ((found.points - found.points[0]) * unit.per_pixel).T
                lines.append(PlotLine(times, x, number - 1, name=f"track {number}, x", dots=True))
                lines.append(PlotLine(times, y, number - 1, dashed=True, name=f"track {number}, y"))
        self._show(self.first, f"Travel ({unit.name})", lines, "x —   y - -")

    def _fill_second(self) -> None:
        lines, source = [], self._measurer.source
        unit = speed_unit(source.pixel_size, source.axis.interval) if source else speed_unit(None, None)
        for number, found in sorted(self._measurer.paths.items()):
            if source is not None and found is not None and found.mean_speed is not None:
                times = _positions(source, range(found.frames[0], found.frames[-1] + 1))
                lines.append(
                    PlotLine(
                        times,
                        found.speeds * unit.per_pixel,
                        number - 1,
                        name=f"track {number}",
                        dots=True,
                        from_zero=True,
                    )
                )
        self._show(self.second, f"Speed ({unit.name})", lines, "")

    def _show(self, plot: Plot, title: str, lines: list[PlotLine], key: str) -> None:
        if lines and self._measurer.source is not None:
            plot.set_labels(title, self._measurer.source.axis.title)
        else:
            plot.title.clear()
        plot.set_lines(lines, key if lines else "")
        self._place_cursors()

    def _place_cursors(self) -> None:
        source, viewpoint = self._measurer.source, self._viewpoint
        if source is not None and self.first.lines:
            for plot in (self.first, self.second):
                plot.set_cursor(source.axis.position(viewpoint.index * source.depth + viewpoint.frame))

    def _pressed(self, x: float, _: float) -> None:
        if (source := self._measurer.source) is not None:
            first, second = source.axis.position(0), source.axis.position(1)
            last = (source.indices[-1] + 1) * source.depth - 1
            self._go_to(source, min(max(round((x - first) / (second - first)), 0), last))
