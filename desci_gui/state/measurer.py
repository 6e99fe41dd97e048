"""Works out the kymograph and the tracks of the run in view, in the background."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QObject, Signal

from desci_core.analysis.lines import Line, kymograph
from desci_core.analysis.tracking import Track, Trajectory, follow_from
from desci_core.arrays import Floats
from desci_gui.state.frame_sources import FrameSource, Key
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.tasks import Latest, explain


@dataclass(frozen=True, eq=False)
class Kymograph:
    source: FrameSource
    line: Line
    indices: Sequence[int]
    """The snapshots that it spans, without a gap."""
    values: Floats
    """(frames, samples), and 3 for colour."""


def _kymograph(source: FrameSource, line: Line, index: int) -> Kymograph | None:
    local, indices = line.moved(-source.origin[1], -source.origin[0]), source.around(index)
    if not local.lies_inside(source.stack(indices[0]).shape[1:]):
        return None
    return Kymograph(
        source, line, indices, np.concatenate([kymograph(source.stack(each), local) for each in indices])
    )


def _trajectory(source: FrameSource, track: Track, stop: threading.Event) -> Trajectory | None:
    def read(number: int) -> Floats | None:
        index, frame = divmod(number, source.depth)
        return source.stack(index)[frame] if index in source.indices and not stop.is_set() else None

    return follow_from(source.origin, track, read)


class Measurer(QObject):
    changed = Signal()
    failed = Signal(str)

    def __init__(self, session: Session, viewpoint: Viewpoint) -> None:
        super().__init__(session)
        self._session, self._viewpoint = session, viewpoint
        self._liner, self._tracker = Latest(self), Latest(self)
        self._stop = threading.Event()
        self._keys: list[Key] = []
        self._asked: tuple[Track, ...] = ()
        self._shown: object = None
        self._lined: object = None
        self.source: FrameSource | None = None
        self.kymograph: Kymograph | None = None
        self.trajectories: dict[Track, Trajectory | None] = {}
        """In the scene's coordinates. None for a track that lies outside the run."""
        self.paths: dict[int, Trajectory | None] = {}
        """By the track's number: the latest that is known, which may be behind its marks."""
        for signal in (
            session.measurements_changed,
            session.runs_changed,
            session.previewed,
            viewpoint.changed,
        ):
            signal.connect(self._measure)
        viewpoint.moved.connect(self._follow_line)

    def stop(self) -> None:
        self._stop.set()
        self._tracker.discard()

    def _measure(self) -> None:
        before, self.source = self.source, self._viewpoint.result() if self._viewpoint.tool else None
        if (source := self.source) is None and before is None:
            return
        if self._session.shown is not self._shown:
            self._shown, self.kymograph, self.paths = self._session.shown, None, {}
        tracks = self._session.measurements.tracks if source and not source.spectral else ()
        keys = [source.key(index) for index in source.indices] if source and tracks else []
        if (keys, tracks) != (self._keys, self._asked):
            self.trajectories = self.trajectories if keys == self._keys else {}
            self._keys, self._asked = keys, tracks
            self._follow_tracks(tracks)
        self._follow_line()
        self.changed.emit()

    def _follow_tracks(self, tracks: Sequence[Track]) -> None:
        self.stop()
        self._stop = stop = threading.Event()
        source, known = self.source, self.trajectories
        self.paths = {each.number: self.paths[each.number] for each in tracks if each.number in self.paths}

        def keep(found: dict[Track, Trajectory | None]) -> None:
            self.trajectories, self.paths = found, {track.number: path for track, path in found.items()}
            self.changed.emit()

        if source is not None and tracks:
            self._tracker.submit(
                lambda: {
                    each: known[each] if each in known else _trajectory(source, each, stop) for each in tracks
                },
                keep,
                self._fail,
            )

    def _follow_line(self) -> None:
        source, lines, index = self.source, self._session.measurements.lines, self._viewpoint.index
        if source is None or not lines or self._viewpoint.tool != "line":
            self._liner.discard()
            self._lined = self.kymograph = None
            return

        def keep(found: Kymograph | None) -> None:
            self.kymograph = found
            self.changed.emit()

        moved_on = self.kymograph and index in source.indices and index not in self.kymograph.indices
        if (source, lines[-1]) != self._lined or moved_on:
            self._lined = (source, lines[-1])
            self._liner.submit(lambda: _kymograph(source, lines[-1], index), keep, self._fail)

    def _fail(self, error: Exception) -> None:
        self.failed.emit(explain(error))
