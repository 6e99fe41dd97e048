"""What the user is looking at: the view, the place on the timeline, and what is compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

from PySide6.QtCore import QObject, Signal

from desci_core.analysis.measurements import Survey
from desci_gui.state import frame_sources
from desci_gui.state.frame_sources import FrameSource, Kind, Levels
from desci_gui.state.runs import Run
from desci_gui.state.session import Session

Tab = Literal["result", "compare", "montage", "snapshot", "masks"]
Side = Run | Literal["truth", "snapshot"]
SensorView = Literal["calibrated", "raw", "dark", "flat", "side"]
Spectral = Literal["colour", "band"]
Comparison = Literal["pair", "wipe", "difference"]
Tool = Literal["probe", "line", "track", "angle"]

_SAVED: dict[str, Sequence[object]] = {
    "tab": get_args(Tab), "index": range(10**9), "frame": range(10**9), "spectral": get_args(Spectral),
    "comparison": get_args(Comparison), "snapshot_beside": (False, True), "mark_bad_pixels": (False, True),
    "tool": get_args(Tool), "only_this_snapshot": (False, True),
}  # fmt: skip


def _among(value: object, known: Sequence[object]) -> bool:
    return bool(known) and type(value) is type(known[0]) and value in known


class Viewpoint(QObject):
    changed = Signal()
    """Something other than the place on the timeline."""
    moved = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.tab: Tab = "result"
        self.index = 0
        """The snapshot, counted from 0."""
        self.frame = 0
        self.spectral: Spectral = "colour"
        self.comparison: Comparison = "pair"
        self.left: Side | None = None
        """None follows the session: the truth or the run before, against the run shown."""
        self.right: Side | None = None
        self.sensor: SensorView = "calibrated"
        self.snapshot_beside = True
        self.mark_bad_pixels = True
        self.tool: Tool | None = None
        """None: the measuring tools are put away."""
        self.only_this_snapshot = False
        """Whether Reconstruct leaves out the rest of a recording."""
        self.waiting: FrameSource | None = None
        """A snapshot that cannot be solved yet, as it lacks masks or a geometry."""
        self._levels: dict[Kind, Levels | None] = {}
        session.subject_changed.connect(self._follow_subject)
        session.capture_changed.connect(self._follow_capture)
        session.runs_changed.connect(self._keep_tool_usable)

    def change(self, **changes: Any) -> None:
        if "sensor" in changes:
            self._levels.pop("snapshot", None)
        for name, value in changes.items():
            setattr(self, name, value)
        self._keep_tool_usable()
        self.changed.emit()

    def move(self, index: int, frame: int) -> None:
        self.index, self.frame = index, frame
        self.moved.emit()

    def to_dict(self, runs: Sequence[Run]) -> dict[str, Any]:
        """For a project that holds `runs`."""
        places: dict[Side | None, int] = {run: place for place, run in enumerate(runs)}
        sides = {"left": self.left, "right": self.right}
        return {name: getattr(self, name) for name in _SAVED} | {
            name: side if isinstance(side, str) else places.get(side) for name, side in sides.items()
        }

    def restore(self, values: Mapping[str, Any], runs: Sequence[Run]) -> None:
        """The inverse of `to_dict`. What it does not understand is passed over."""
        changes = {name: values[name] for name, known in _SAVED.items() if _among(values.get(name), known)}
        for name in ("left", "right"):
            if _among(side := values.get(name), range(len(runs))):
                changes[name] = runs[side]  # type: ignore[index]
            elif side in ("truth", "snapshot"):
                changes[name] = side
        self.change(**changes)

    @property
    def levels(self) -> dict[Kind, Levels | None]:
        return {**self._levels, "scene": self._session.look.levels}

    def set_levels(self, kind: Kind, levels: Levels | None) -> None:
        self._levels[kind] = levels
        self._session.change_look(**{"levels": levels} if kind == "scene" else {})

    @property
    def on_capture(self) -> bool:
        """False while the run shown was made from other data than is open now."""
        capture, run = self._session.capture, self._session.shown
        return capture is not None and (run is None or run.shows(capture.resolved))

    def result(self) -> FrameSource | None:
        return self.source_of(self._session.shown)

    def survey(self, source: FrameSource) -> Survey:
        return Survey(tuple(self._session.probes), self._session.measurements, source.origin)

    def source_of(self, side: Side | None) -> FrameSource | None:
        capture, run = self._session.capture, self._session.shown
        if isinstance(side, Run):
            source = frame_sources.run_source(side)
            return replace(source, even=side.evens(self._session.look)) if source else None
        if side == "truth" and capture and self.on_capture:
            return frame_sources.truth_source(capture)
        if side == "snapshot" and capture and self.on_capture:
            return frame_sources.snapshot_source(capture)
        if side == "snapshot":
            return frame_sources.solved_snapshot_source(run) if run else self.waiting
        return None

    def sides(self) -> list[Side]:
        """What can be compared."""
        fixed: list[Side] = ["truth", "snapshot"]
        return [*self._session.runs, *(side for side in fixed if self.source_of(side))]

    def compared(self) -> tuple[Side | None, Side | None]:
        sides, shown = self.sides(), self._session.shown
        right = self.right if self.right in sides else shown or next(reversed(sides), None)
        earlier = [run for run in reversed(self._session.runs) if shown and run.shows(shown.setup)]
        likely: list[Side] = [*earlier, "truth", "snapshot", *sides]
        default = next((side for side in likely if side in sides and side != right), None)
        return self.left if self.left in sides else default, right

    def _keep_tool_usable(self) -> None:
        run = self._session.shown
        if run is None:
            self.tool = None
        elif run.axis is not None and self.tool == ("track" if run.axis.spectral else "angle"):
            self.tool = "probe"

    def _follow_subject(self) -> None:
        result = self._session.shown and self._session.shown.result
        self.index, self.frame = result.parts[0].index if result else 0, 0
        self.left = self.right = None
        self._levels = {}
        self.tab = "result" if self.tab in ("compare", "montage") else self.tab

    def _follow_capture(self) -> None:
        capture, self.waiting = self._session.capture, None
        if self.sensor in ("dark", "flat") and getattr(capture and capture.sensor, self.sensor, None) is None:
            self.sensor = "calibrated"
        if self.sensor == "side" and not (capture and capture.has_side):
            self.sensor = "calibrated"
