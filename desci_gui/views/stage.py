"""The pictures in the middle of the window, with their tabs and timeline."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from desci_core.analysis.display import Orientation
from desci_core.analysis.montage import with_scale_bar
from desci_core.analysis.probes import Probe, lies_inside
from desci_core.arrays import Region
from desci_gui.state import frame_sources
from desci_gui.state.frame_sources import FrameSource
from desci_gui.state.measurer import Measurer
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest, explain
from desci_gui.views.pictures import Drawing, Layout, Pane, Request, band_in_view, draw
from desci_gui.views.sketching import Sketching
from desci_gui.views.timeline import Timeline
from desci_gui.views.toolbar import Toolbar
from desci_gui.widgets.controls import Notice, column, row
from desci_gui.widgets.image_view import ImageView, pixmap_of
from desci_gui.widgets.probe_markers import ProbeLayer
from desci_gui.widgets.wipe import Wipe


class Stage(QWidget):
    drawn = Signal(object)
    """The Drawing now on screen."""
    pointed = Signal(str)
    """The position and value under the mouse."""
    region_chosen = Signal(object)

    def __init__(self, session: Session, viewpoint: Viewpoint, measurer: Measurer) -> None:
        super().__init__()
        self._session, self._viewpoint = session, viewpoint
        self._painter = Latest(self)
        self._request: Request | None = None
        self._sensor: FrameSource | None = None
        self._panes: dict[ImageView, Pane] = {}
        self._pointer: tuple[ImageView, tuple[int, int]] | None = None
        self.drawing: Drawing | None = None
        self.toolbar = Toolbar(session, viewpoint, self.fit, self.toggle_selecting)
        self.side, self.main = ImageView(), ImageView()
        self.wipe = Wipe(self.main)
        self.timeline = Timeline(viewpoint)
        self.layers = {view: ProbeLayer(view) for view in (self.side, self.main)}
        self.sketching = Sketching(self.main, session, viewpoint, measurer)
        self.sketching.sketch.touched.connect(lambda: self.timeline.set_playing(False))
        self.remark = Notice(across=True)
        self._views = row(self.side, self.main, spacing=1)
        box = column(self.toolbar, self.remark, self._views, self.timeline, spacing=0)
        box.setStretch(2, 1)
        self.setLayout(box)
        for view, layer in self.layers.items():
            view.clicked.connect(partial(self._clicked, view))
            view.hovered.connect(partial(self._hovered, view))
            view.selected.connect(partial(self._selected, view))
            layer.moved.connect(partial(self._probe_moved, view))
            layer.removed.connect(session.remove_probe)
        for signal in (session.runs_changed, session.previewed, session.look_changed, viewpoint.changed):
            signal.connect(self.refresh)
        viewpoint.moved.connect(self._redraw)
        session.probes_changed.connect(self._place_probes)
        for signal in (session.probes_changed, session.measurements_changed):
            signal.connect(lambda: self.refresh() if viewpoint.tool == "angle" else None)

    @property
    def busy(self) -> bool:
        return self._painter.busy

    def fit(self) -> None:
        for view in self.layers:
            view.fit()

    def actual_size(self) -> None:
        self.main.zoom(1 / self.main.magnification)

    def copy(self) -> None:
        """The main picture as it is shown, at its own size, to the clipboard."""
        if (drawing := self.drawing) is not None:
            picture = drawing.main.picture
            turned = (
                picture if drawing.grid else Orientation(drawing.request.look, picture.shape).apply(picture)
            )
            if (size := self._bar_scale(drawing.main)) is not None:
                turned = with_scale_bar(turned, size)
            QGuiApplication.clipboard().setPixmap(pixmap_of(turned))

    def toggle_selecting(self) -> None:
        self.set_selecting(not self.main.selecting and self._viewpoint.on_capture)

    def set_selecting(self, selecting: bool) -> None:
        if selecting and self._viewpoint.tab == "montage":
            self._viewpoint.change(tab="result")
        if selecting and self._viewpoint.sensor == "side":
            self._viewpoint.change(sensor="calibrated")
        self.toolbar.region.setChecked(selecting)
        for view in self.layers:
            view.set_selecting(selecting)
        self._redraw()

    def refresh(self) -> None:
        viewpoint, capture = self._viewpoint, self._session.capture
        self._sensor = viewpoint.source_of("snapshot")
        layout, main, other = self._subject()
        if main is None:
            if self._session.shown is None:
                self._clear()
            return
        snapshots = main.indices[-1] + 1
        if capture and viewpoint.on_capture and (main.kind == "scene" or viewpoint.tab == "result"):
            snapshots = capture.count
        self.timeline.lay_out(main, snapshots, whole_stacks=layout == "montage")
        marked = viewpoint.on_capture and viewpoint.mark_bad_pixels and viewpoint.tab == "snapshot"
        mapped = viewpoint.tool == "angle" and layout == "beside"
        self._request = Request(
            layout="pair" if mapped else layout,
            main=main,
            other=None if mapped else other,
            index=0,
            frame=0,
            look=self._session.look,
            levels=viewpoint.levels,
            spectral=viewpoint.spectral,
            marks_from=capture if marked and viewpoint.sensor in ("calibrated", "raw") else None,
            aspect=self.width() / max(1, self.main.height()),
            angles=viewpoint.survey(main) if mapped else None,
        )
        self._redraw()

    def _subject(self) -> tuple[Layout, FrameSource | None, FrameSource | None]:
        viewpoint, capture = self._viewpoint, self._session.capture
        if viewpoint.tab == "masks" and capture:
            return "single", frame_sources.mask_source(capture), None
        if viewpoint.tab == "snapshot" and capture:
            if viewpoint.sensor == "side":
                return "single", frame_sources.side_source(capture), None
            if viewpoint.sensor in ("dark", "flat"):
                name = "Dark frame" if viewpoint.sensor == "dark" else "Flat field"
                source = frame_sources.picture_source(name, getattr(capture.sensor, viewpoint.sensor))
                return "single", frame_sources.on_sensor(source, capture), None
            return "single", frame_sources.snapshot_source(capture, raw=viewpoint.sensor == "raw"), None
        if viewpoint.tab == "compare":
            left, right = map(viewpoint.source_of, viewpoint.compared())
            if left and right and right.kind == "snapshot":
                left, right = right, left
            return viewpoint.comparison, right, left
        result = viewpoint.result()
        if result is None:
            return "single", self._sensor, None
        if viewpoint.tab == "montage":
            return "montage", result, None
        beside = viewpoint.snapshot_beside and viewpoint.tool not in ("line", "track")
        return "beside", result, self._sensor if beside else None

    def _redraw(self) -> None:
        request, viewpoint = self._request, self._viewpoint
        if request is None:
            return
        index, note = viewpoint.index, "drag to choose the region" if self.main.selecting else ""
        if index not in request.main.indices:
            if request.main.kind == "scene" and self._sensor and index in self._sensor.indices:
                request = replace(request, layout="single", main=self._sensor, other=None)
                note = "not reconstructed yet" if viewpoint.tab != "compare" else "nothing to compare here"
            else:
                index = request.main.indices[0]
        request = replace(request, index=index, frame=viewpoint.frame, note=note)
        self._painter.submit(partial(draw, request), self._show, self._fail)

    def _clear(self) -> None:
        self._painter.discard()
        self._request, self.drawing, self._panes = None, None, {}
        self.timeline.set_frames(0)
        self.side.hide()
        self.wipe.show(None)
        self.main.set_picture(None)
        self.main.set_caption("")
        self.main.set_tags(())
        self.sketching.lay_over(None, 0)
        self.drawn.emit(None)

    def _fail(self, error: Exception) -> None:
        self.main.set_picture(None)
        self.main.set_caption(f"This picture cannot be shown. {explain(error)}")

    def _show(self, drawing: Drawing) -> None:
        self.drawing = drawing
        layout, look, main, other = drawing.request.layout, drawing.request.look, drawing.main, drawing.other
        wiped = layout == "wipe" and other is not None
        if other is None:
            self._panes = {self.main: main}
        elif wiped:
            self._panes = {self.main: replace(other, caption=f"{other.caption}   |   {main.caption}")}
        else:
            self._panes = {self.main: main, self.side: other}
        self.side.setVisible(self.side in self._panes)
        self._views.setStretch(0, 3 if layout == "pair" else 1)
        self._views.setStretch(1, 3 if layout == "pair" else 2)
        self.main.link(self.side, layout == "pair")
        capture = self._session.capture
        crop = capture.setup.crop if capture and self._viewpoint.on_capture and layout != "montage" else None
        crop = None if main.source.kind == "side" else crop
        for view, pane in self._panes.items():
            turned = (
                (0, False, False)
                if layout == "montage"
                else (look.rotation, look.flip_horizontal, look.flip_vertical)
            )
            view.set_orientation(*turned)
            view.set_picture(pane.picture)
            view.set_marks(pane.marks)
            spread = "  ·  dashed: where the region's light falls" if crop and any(pane.source.spread) else ""
            view.set_caption(pane.caption + spread)
            view.set_pixel_size(self._bar_scale(pane))
            view.set_key(pane.key)
            view.set_tags(pane.tags)
            view.set_overview(layout == "montage")
            if not view.selecting:
                outline = crop and pane.source.lit_by(crop)
                view.set_outline(None if outline == Region(0, 0, *pane.picture.shape[:2]) else outline)
        self.wipe.show(main.picture if wiped else None)
        self._place_probes()
        frame = min(drawing.request.frame, main.source.depth - 1)
        self.sketching.lay_over(self._probed(self.main), drawing.request.index * main.source.depth + frame)
        if self._pointer is not None:
            self._hovered(*self._pointer)
        self.drawn.emit(drawing)

    def _bar_scale(self, pane: Pane) -> float | None:
        return pane.source.pixel_size if self._session.look.scale_bar and pane.values is not None else None

    def _probed(self, view: ImageView) -> Pane | None:
        pane = self._panes.get(view)
        return pane if pane and pane.source.kind == "scene" and pane.values is not None else None

    def _place_probes(self) -> None:
        for view, layer in self.layers.items():
            pane = self._probed(view)
            if pane is None:
                layer.show([], (1, 1))
                continue
            rows, columns = pane.picture.shape[:2]
            local = (Probe(probe.number, pane.source.local(probe.region)) for probe in self._session.probes)
            layer.show(
                [probe for probe in local if lies_inside(probe.region, (rows, columns))], (rows, columns)
            )

    def _clicked(self, view: ImageView, row: int, column: int) -> None:
        grid = self.drawing and self.drawing.grid
        if grid and (frame := grid.index_at(row, column)) is not None:
            self._viewpoint.change(tab="result", frame=frame, spectral="band")
        elif (pane := self._probed(view)) is None or view.selecting:
            return
        elif self._viewpoint.tool == "track" and self._viewpoint.tab == "result":
            self.timeline.set_playing(False)
            self.sketching.start_track(row, column)
        else:
            self._session.add_probe(pane.source.in_scene(Region(row, column, 1, 1)))
            if self._viewpoint.tool == "angle":
                self._session.change_measurements(angle_to=self._session.probes[-1].number)

    def _probe_moved(self, view: ImageView, probe: Probe) -> None:
        if pane := self._probed(view):
            self._session.move_probe(Probe(probe.number, pane.source.in_scene(probe.region)))

    def _selected(self, view: ImageView, region: Region) -> None:
        capture = self._session.capture
        if capture is not None and self._panes[view].source.kind != "side":
            wanted = self._panes[view].source.lighting(region)
            rows, columns = capture.optics.cube_shape[1:3]
            top, left = min(max(0, wanted.top), rows - 1), min(max(0, wanted.left), columns - 1)
            bottom, right = min(rows, wanted.rows.stop), min(columns, wanted.columns.stop)
            self.region_chosen.emit(Region(top, left, max(1, bottom - top), max(1, right - left)))
        self.set_selecting(False)

    def _hovered(self, view: ImageView, pixel: tuple[int, int] | None) -> None:
        pane = self._panes.get(view)
        if (
            pixel is None
            or pane is None
            or pane.values is None
            or not lies_inside(Region(*pixel, 1, 1), pane.values.shape)
        ):
            self._pointer = None
            self.pointed.emit("")
            return
        self._pointer = (view, pixel)
        values, drawing = pane.values, self.drawing
        if drawing and drawing.request.layout == "wipe" and drawing.main.values is not None:
            values = drawing.main.values if self.wipe.covers(*pixel) else values
        top, left = pane.source.origin if pane.source.kind == "scene" else (0, 0)
        numbers = "  ".join(f"{number:.5g}" for number in np.atleast_1d(values[pixel]))
        name = "RGB" if values.ndim == 3 else "value"
        if pane.key is not None:
            name, numbers = "angle", "unknown" if np.isnan(values[pixel]) else f"{values[pixel]:.2f}°"
        elif drawing and pane.source.spectral:
            numbers += f" at {band_in_view(drawing.request, pane.source)}"
        self.pointed.emit(f"x {pixel[1] + left}    y {pixel[0] + top}    {name} {numbers}")
