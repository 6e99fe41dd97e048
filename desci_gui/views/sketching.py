"""Draws the session's lines and tracks on the picture, and changes them as the mouse asks."""

from __future__ import annotations

import math
from dataclasses import replace

from PySide6.QtCore import QObject

from desci_core.analysis.lines import Line, Point
from desci_core.analysis.scale import length_unit, speed_unit
from desci_core.analysis.tracking import Mark, Track
from desci_gui.state.frame_sources import FrameSource
from desci_gui.state.measurer import Measurer
from desci_gui.state.session import Session, free_number
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.views.pictures import Pane
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.sketch import Drag, Figure, Sketch

# Frames before and after the one in view whose path is drawn.
_TRAIL = 100


def _straightened(fixed: Point, moved: Point) -> Point:
    """The nearest point that lies level, plumb or at 45° from `fixed`."""
    right, down = moved[0] - fixed[0], moved[1] - fixed[1]
    angle = round(math.atan2(down, right) / (math.pi / 4)) * math.pi / 4
    across, along = round(math.cos(angle)), round(math.sin(angle))
    steps = round((right * across + down * along) / (across**2 + along**2))
    return fixed[0] + steps * across, fixed[1] + steps * along


class Sketching(QObject):
    def __init__(self, view: ImageView, session: Session, viewpoint: Viewpoint, measurer: Measurer) -> None:
        super().__init__(view)
        self._session, self._viewpoint, self._measurer = session, viewpoint, measurer
        self._pane: Pane | None = None
        self._frame = 0
        self._drawn: int | None = None
        """The number of the line that a drag on the bare picture is making."""
        self._held: Point | None = None
        """Where a track's ring is being dragged. It is followed anew only once that ends."""
        self.sketch = Sketch(view)
        self.sketch.dragged.connect(self._dragged)
        self.sketch.touched.connect(self._touched)
        self.sketch.removed.connect(lambda figure: session.remove_figure(self._source(figure)))
        measurer.changed.connect(self._refresh)

    def lay_over(self, pane: Pane | None, frame: int) -> None:
        """`frame` counts through the whole recording. None: the view shows nothing that can be measured."""
        self._pane, self._frame = pane, frame
        self._refresh()

    def start_track(self, row: int, column: int) -> None:
        mark = Mark(self._frame, *self._in_scene((column, row)))
        self._session.put_figure(Track(free_number(self._session.measurements.tracks), (mark,)))

    def _in_scene(self, point: Point) -> Point:
        assert self._pane is not None
        (rows, columns), (top, left) = self._pane.picture.shape[:2], self._pane.source.origin
        return min(max(point[0], 0), columns - 1) + left, min(max(point[1], 0), rows - 1) + top

    def _source(self, figure: Figure) -> Line | Track:
        measurements = self._session.measurements
        among: tuple[Line | Track, ...] = measurements.lines if figure.kind == "line" else measurements.tracks
        return next(each for each in among if each.number == figure.number)

    def _touched(self, figure: Figure) -> None:
        self._session.put_figure(self._source(figure))
        if self._viewpoint.tool != figure.kind:
            self._viewpoint.change(tool=figure.kind)

    def _dragged(self, drag: Drag) -> None:
        if self._pane is None:
            return
        if drag.figure is None or drag.figure.kind == "line":
            self._drag_line(drag)
            return
        (x, y), (x1, y1), (x2, y2) = drag.figure.handles[0], drag.start, drag.end
        x, y = self._in_scene((round(x + x2 - x1, 2), round(y + y2 - y1, 2)))
        self._held = None if drag.last else (x, y)
        for track in self._session.measurements.tracks[-1:] if drag.last else ():
            self._session.put_figure(track.marked(Mark(self._frame, x, y)))
        self._refresh()

    def _drag_line(self, drag: Drag) -> None:
        def pixel(point: Point) -> Point:
            return self._in_scene((round(point[0]), round(point[1])))

        assert self._pane is not None
        lines, (top, left) = self._session.measurements.lines, self._pane.source.origin
        if drag.figure is None:
            self._drawn = free_number(lines) if drag.first or self._drawn is None else self._drawn
            number, width, ends, moving = self._drawn, 1, [pixel(drag.start), pixel(drag.end)], 1
        else:
            number, width, moving = drag.figure.number, int(drag.figure.width), drag.handle
            ends = [(x + left, y + top) for x, y in drag.figure.handles[::2]]
        if drag.figure is not None and moving == 1:
            right, down = (round(after - before) for before, after in zip(drag.start, drag.end, strict=True))
            ends = [(x + right, y + down) for x, y in ends]
        else:
            moving = min(moving, 1)
            ends[moving] = (
                _straightened(ends[1 - moving], pixel(drag.end)) if drag.straight else pixel(drag.end)
            )
        if ends[0] != ends[1]:
            line = Line(number, ends[0], ends[1], width)
            if line.moved(-left, -top).lies_inside(self._pane.picture.shape):
                self._session.put_figure(line)

    def _refresh(self) -> None:
        pane, tool, measurements = self._pane, self._viewpoint.tool, self._session.measurements
        self.sketch.draws = pane is not None and tool == "line"
        if pane is None or tool is None:
            self.sketch.show([])
            return
        lines = [self._line(line, pane.source) for line in measurements.lines]
        # A path belongs to the run that it was found in, and Compare may show another.
        in_run = self._viewpoint.tab == "result" and not pane.source.axis.spectral
        tracks = [self._track(track, pane.source) for track in measurements.tracks if in_run]
        self.sketch.show([*lines, *tracks])

    def _line(self, line: Line, source: FrameSource) -> Figure:
        local = line.moved(-source.origin[1], -source.origin[0])
        text = f"{line.number}: {length_unit(source.pixel_size).text(line.length)}  {line.angle:.1f}°"
        handles = (local.start, local.point_at(local.length / 2), local.end)
        return Figure(
            "line", line.number, (local.start, local.end), handles, text, (local.start,), line.width
        )

    def _track(self, track: Track, source: FrameSource) -> Figure:
        def local(point: Point | None) -> Point | None:
            return point and (point[0] - source.origin[1], point[1] - source.origin[0])

        found, frame = self._measurer.paths.get(track.number), self._frame
        marks = {mark.frame: (mark.x, mark.y) for mark in track.marks}
        near = range(frame - _TRAIL, frame + _TRAIL + 1)
        path = {each: marks.get(each) or (found.point_in(each) if found else None) for each in near}
        known = marks | {each: point for each, point in path.items() if point}
        place, text = known[min(known, key=lambda each: abs(each - frame))], str(track.number)
        if self._held is not None and track is self._session.measurements.tracks[-1]:
            place = self._held
        elif found is not None and frame not in known:
            text += ": lost here"
        elif found is not None and (speed := found.speed_in(frame)) is not None:
            text += f": {speed_unit(source.pixel_size, source.axis.interval).text(speed)}"
        figure = Figure("track", track.number, [*map(local, path.values())], [local(place) or place], text)
        dots = [local(point) or point for point in marks.values()]
        return replace(figure, dots=dots, radius=found.radius if found else 0, doubtful=frame not in known)
