"""A group of similar patches laid open: where they were found, and what shrinkage does to them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QWidget

from desci_core.analysis.display import Look, Picture
from desci_core.analysis.groups import kept_values, matches_by_frame, patch_sheets, surroundings
from desci_core.analysis.montage import Grid, montage
from desci_core.arrays import Floats, Region
from desci_core.solver.explain import PatchGroup
from desci_gui.widgets.controls import column, label, row
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.plot import Plot, PlotLine

# These lie on the picture, so they do not follow the theme.
_KEY_COLOUR, _MATCH_COLOUR = "#ffd54a", "#35d0ffb0"
_STRIP_ASPECT = 3.2
_PLOTTED_RANGE = 1000


class Boxes:
    """Outlines on a picture: the key patch, and its matches."""

    def __init__(self, view: ImageView) -> None:
        self.matches, self.key = QGraphicsPathItem(view.image), QGraphicsPathItem(view.image)
        self.matches.setPen(pg.mkPen(_MATCH_COLOUR, width=1))
        self.key.setPen(pg.mkPen(_KEY_COLOUR, width=2.5))

    def show(
        self, key: Iterable[Iterable[int]] = (), matches: Iterable[Iterable[int]] = (), size: int = 0
    ) -> None:
        """Each is given by its top row and left column."""
        for item, corners in ((self.key, key), (self.matches, matches)):
            path = QPainterPath()
            for top, left in corners:
                path.addRect(QRectF(int(left), int(top), size, size))
            item.setPath(path)


@dataclass(frozen=True, eq=False)
class Dissection:
    """A group with its pictures, drawn off the GUI thread."""

    group: PatchGroup
    region: Region
    strip: Picture
    """That region in each frame that has a match."""
    grid: Grid
    sheets: tuple[Picture, Picture]

    @classmethod
    def of(
        cls, group: PatchGroup, cube: Floats, look: Look, wavelengths: Sequence[float] | None
    ) -> Dissection:
        region, frames = surroundings(group, *cube.shape[1:3]), list(matches_by_frame(group))
        tints = wavelengths and [wavelengths[frame] for frame in frames]
        strip, grid = montage(
            cube[frames, region.rows, region.columns], look, wavelengths=tints, aspect=_STRIP_ASPECT
        )
        return cls(group, region, strip, grid, patch_sheets(group))


class GroupPanel(QWidget):
    def __init__(self, noun: str) -> None:
        """`noun` is "frame" or "band"."""
        super().__init__()
        self._noun = noun
        self.found, self.shrunk = label(role="muted", wrap=True), label(role="muted", wrap=True)
        self.strip, self.before, self.after = ImageView(), ImageView(), ImageView()
        self.boxes = Boxes(self.strip)
        self._numbers: list[pg.TextItem] = []
        self.values = Plot("Singular values of the stacked patches")
        sheets = row(
            column(label("Before", "muted"), self.before, spacing=2),
            column(label("After", "muted"), self.after, spacing=2),
        )
        layout = column(
            column(label("Find similar patches", "subtitle"), self.found, spacing=1), self.strip,
            column(label("Keep what they share", "subtitle"), self.shrunk, spacing=1), sheets, self.values,
        )  # fmt: skip
        for place, stretch in ((1, 9), (3, 10), (4, 8)):
            layout.setStretch(place, stretch)
        self.setLayout(layout)

    def display(self, dissection: Dissection, sigma: float) -> None:
        group, region, grid = dissection.group, dissection.region, dissection.grid
        by_frame = matches_by_frame(group)
        first, last = min(by_frame), max(by_frame)
        origins = {
            frame: np.subtract(grid.corner(frame - first), (region.top, region.left)) for frame in by_frame
        }
        self.strip.set_picture(dissection.strip)
        self._number_tiles({frame + 1: grid.corner(frame - first) for frame in by_frame})
        self.boxes.show(
            [group.corners[0, 1:] + origins[group.corners[0, 0]]],
            [corner + origins[frame] for frame, corners in by_frame.items() for corner in corners],
            group.size,
        )
        where = f"{self._noun} {first + 1}" if first == last else f"{self._noun}s {first + 1} to {last + 1}"
        self.found.setText(
            f"The yellow {group.size}×{group.size} patch and its {len(group.corners) - 1} best matches, "
            + ("each with all its bands." if self._noun == "band" and first == last else f"in {where}.")
        )
        for view, sheet in zip((self.before, self.after), dissection.sheets, strict=True):
            view.set_picture(sheet)
        kept, count = kept_values(group), len(group.before)
        outcome = (
            f"{kept} of {count} keep most of their size" if kept else "little but the mean patch is left"
        )
        self.shrunk.setText(f"Small singular values are mostly error. At σ = {sigma:.3g}, {outcome}.")
        floor = max(float(group.before[0]) / _PLOTTED_RANGE, 1e-3)
        numbers = np.arange(1, count + 1)
        before, after = (np.log10(np.maximum(values, floor)) for values in (group.before, group.after))
        self.values.set_lines([PlotLine(numbers, before, 1), PlotLine(numbers, after, 0)])
        self.values.set_key(["before", "after"])
        powers = range(math.ceil(math.log10(floor)), math.floor(before[0]) + 1)
        self.values.axes.getAxis("left").setTicks([[(power, f"{10.0**power:g}") for power in powers]])

    def _number_tiles(self, corners: dict[int, tuple[int, int]]) -> None:
        while len(self._numbers) < len(corners):
            self._numbers.append(pg.TextItem(color="w", fill=(0, 0, 0, 150)))
            self.strip.box.addItem(self._numbers[-1])
        for item in self._numbers[len(corners) :]:
            item.hide()
        for item, (number, (top, left)) in zip(self._numbers, corners.items(), strict=False):
            item.setText(str(number))
            item.setPos(left, top)
            item.show()
