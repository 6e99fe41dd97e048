"""The frames of several methods side by side, each with a magnified detail."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from desci_core.analysis.display import Look, Orientation, Picture, auto_levels, render
from desci_core.analysis.flicker import evened, evened_levels
from desci_core.analysis.montage import Grid, stamp
from desci_core.arrays import Floats, Region
from desci_core.pipeline.comparison import Comparison

_DETAIL_SHARE = 1 / 6
_LEAST_DETAIL = 8
_INSET_SHARE = 0.5
_MARK = (255, 200, 40)
_TILE_SIDES = (256, 1024)
_GROUND = 24


class SideBySide:
    """The truth, or else the snapshot, and each method's result, at one contrast. Any thread may use it."""

    def __init__(self, comparison: Comparison, look: Look) -> None:
        self.comparison, self._results = comparison, [each.result for each in comparison.outcomes]
        first = self._results[0]
        self.frames, *self._shape = first.shape[:3]
        self._even = look.evens(first.axis, by_default=first.may_flicker)
        self._held: tuple[int, list[Floats]] | None = None
        levels = (self._even and evened_levels(first.cube_of(0))) or first.levels
        if comparison.has_truth:
            levels = auto_levels(self._cubes(0)[0])
        self._look = replace(look, levels=look.levels or levels)
        self._turn = Orientation(look, first.shape[1:])
        longest = max(self._turn.shape)
        self._zoom = math.ceil(_TILE_SIDES[0] / longest)
        self._stride = math.ceil(longest / _TILE_SIDES[1])

    def _cubes(self, position: int) -> list[Floats]:
        held = self._held
        if held is None or held[0] != position:
            cubes = [result.cube_of(position) for result in self._results]
            if self.comparison.has_truth:
                cubes.insert(
                    0, np.asarray(self.comparison.capture.truth(self.comparison.snapshots[position]))
                )
            self._held = held = position, [evened(cube) if self._even else cube for cube in cubes]
        return held[1]

    def detail_at(self, row: int, column: int) -> Region:
        """The detail around a pixel of the result."""
        rows, columns = self._shape
        side = min(max(round(_DETAIL_SHARE * min(rows, columns)), _LEAST_DETAIL), rows, columns)
        top, left = min(max(row - side // 2, 0), rows - side), min(max(column - side // 2, 0), columns - side)
        return Region(top, left, side, side)

    @cached_property
    def telling_detail(self) -> Region:
        """Where the pictures differ most; for a single one, where it changes most."""
        from scipy.ndimage import uniform_filter

        cubes = self._cubes(0)
        middle = len(cubes[0]) // 2
        spread = np.nan_to_num(np.var([cube[middle] for cube in cubes] if cubes[1:] else cubes[0], axis=0))
        spread = spread.reshape(*self._shape, -1).sum(axis=-1)
        side = self.detail_at(0, 0).height
        # Every method is poor at the picture's edge, which says little about it.
        spread[: side // 2] = spread[-side // 2 :] = spread[:, : side // 2] = spread[:, -side // 2 :] = 0
        spread = uniform_filter(spread, side, mode="constant")
        return self.detail_at(*divmod(int(spread.argmax()), self._shape[1]))

    def detail_under(self, grid: Grid, row: int, column: int) -> Region:
        """The detail around a pixel of a sheet."""
        down, across = (
            (at % (side + grid.gap) + 0.5) * self._stride / self._zoom
            for at, side in zip((row, column), grid.tile, strict=True)
        )
        x, y, _ = np.linalg.solve(self._turn.matrix, (across, down, 1))
        return self.detail_at(int(y), int(x))

    def sheet(self, frames: Sequence[int], detail: Region, aspect: float = 1.6) -> tuple[Picture, Grid]:
        """A row for each of `frames`. A single frame's tiles fill a shape `aspect` times as wide as high."""
        tiles = [tile for frame in frames for tile in self._tiles(frame, detail)]
        grid = Grid.fitting(len(tiles), tiles[0].shape[:2], aspect)
        if len(frames) > 1:
            grid = replace(grid, columns=len(tiles) // len(frames))
        sheet = np.full((*grid.shape, 3), _GROUND, np.uint8)
        for index, tile in enumerate(tiles):
            top, left = grid.corner(index)
            sheet[top : top + grid.tile[0], left : left + grid.tile[1]] = tile
        return sheet, grid

    def _tiles(self, frame: int, detail: Region) -> list[Picture]:
        first = self._results[0]
        position, within = divmod(frame, first.frames_per_snapshot)
        names = [f"Truth, {first.label(frame)}"] * self.comparison.has_truth
        for each in self.comparison.outcomes:
            scores = each.result.parts[position].scores if self.comparison.has_truth else None
            names.append(each.title + (f"  {scores.psnr[within]:.1f} dB" if scores else ""))
        tiles = [
            stamp(self._marked(cube[within], detail), name)
            for cube, name in zip(self._cubes(position), names, strict=True)
        ]
        if not self.comparison.has_truth:
            snapshot = np.asarray(first.parts[position].snapshot)
            picture = _resized(render(snapshot, replace(self._look, levels=None)), tiles[0].shape)
            tiles.insert(0, stamp(picture, f"Snapshot, for {first.label(frame)}"))
        return tiles

    def _marked(self, frame: Floats, detail: Region) -> Picture:
        """The frame with a box round the detail, which is shown again in the further lower corner."""
        tile = (
            render(frame, self._look)[:: self._stride, :: self._stride]
            .repeat(self._zoom, 0)
            .repeat(self._zoom, 1)
        )
        rows, columns = tile.shape[:2]
        corners = [
            (x, y, 1) for x in (detail.left, detail.columns.stop) for y in (detail.top, detail.rows.stop)
        ]
        xs, ys, _ = np.rint(self._turn.matrix @ np.transpose(corners) * self._zoom / self._stride).astype(int)
        _outline(tile[max(ys.min(), 0) : ys.max(), max(xs.min(), 0) : xs.max()])
        inset = render(frame[detail.rows, detail.columns], self._look)
        times = max(int(_INSET_SHARE * min(rows, columns) / max(inset.shape[:2])), 1)
        inset = inset.repeat(times, 0).repeat(times, 1)[:rows, :columns]
        _outline(inset)
        left = 0 if xs.mean() > columns / 2 else columns - inset.shape[1]
        tile[rows - len(inset) :, left : left + inset.shape[1]] = inset
        return tile


def _outline(picture: Picture) -> None:
    if picture.size:
        picture[[0, -1]] = picture[:, [0, -1]] = _MARK


def _resized(picture: Picture, shape: tuple[int, ...]) -> Picture:
    rows, columns = (np.arange(new) * old // new for old, new in zip(picture.shape[:2], shape, strict=False))
    return picture[rows[:, None], columns]
