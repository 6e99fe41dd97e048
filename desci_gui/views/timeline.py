"""The player, bound to the viewpoint: a recording's snapshots follow one another on one slider."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker

from desci_gui.state.frame_sources import FrameSource
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.widgets.player import Player


class Timeline(Player):
    _steps_bands = False
    """All bands are shown as one colour picture, until the slider picks one."""

    def __init__(self, viewpoint: Viewpoint) -> None:
        super().__init__()
        self._viewpoint = viewpoint
        self._snapshots, self._depth = 1, 1
        self.moved.connect(self._follow_slider)

    def lay_out(self, source: FrameSource, snapshots: int, *, whole_stacks: bool) -> None:
        """With `whole_stacks` the view shows all of a snapshot's frames at once, so each is one step."""
        viewpoint = self._viewpoint
        in_colour = source.spectral and viewpoint.spectral == "colour"
        depth = 1 if whole_stacks or (in_colour and snapshots > 1) else source.depth
        self._snapshots, self._depth, self._steps_bands = snapshots, depth, in_colour and depth > 1

        def stamp(step: int) -> str:
            index, frame = divmod(step, depth)
            place = f"snapshot {index + 1}" if snapshots > 1 and depth > 1 else ""
            return "    ".join(filter(None, (place, source.stamp(index, frame) if depth > 1 else "")))

        self.set_frames(
            snapshots * depth, stamp, range(source.indices[0] * depth, (source.indices[-1] + 1) * depth)
        )
        with QSignalBlocker(self):
            self.set_index(min(viewpoint.index, snapshots - 1) * depth + min(viewpoint.frame, depth - 1))

    def step_snapshot(self, by: int) -> None:
        self.step(by * self._depth)

    def _text(self, index: int) -> str:
        return f"all {self.count} bands" if self._steps_bands else super()._text(index)

    def _follow_slider(self, step: int) -> None:
        viewpoint = self._viewpoint
        index, frame = divmod(step, self._depth)
        viewpoint.move(
            index if self._snapshots > 1 else viewpoint.index, frame if self._depth > 1 else viewpoint.frame
        )
        if self._steps_bands:
            viewpoint.change(spectral="band")
