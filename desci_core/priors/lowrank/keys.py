"""Choosing the key patches of a tile: first a grid, then one for each hole that the grid's groups leave."""

from __future__ import annotations

from typing import Any, NamedTuple

from desci_core.native.control import repeat, span, when
from desci_core.native.kernel import Kernel
from desci_core.native.maths import choose, greatest, lane_bits, least, lowest_bit
from desci_core.native.values import LANES, Array, Lanes, Pointer, Value, Variable
from desci_core.priors.lowrank.aggregation import Groups
from desci_core.priors.lowrank.layout import Patch
from desci_core.priors.lowrank.matching import Matcher, Search


class Keys(NamedTuple):
    boxes: Any
    """For each tile, the start and end of its frames, rows and columns."""
    phases: Any
    """For each frame, the row and column at which the grid starts."""
    step: Any
    size: Any
    least_cover: Any
    """0 for the grid. Otherwise each voxel that is in fewer patches than this gets a key."""


@Kernel
def match_keys(
    tile: Value, scratch: Pointer, guide: Array, search: Search, keys: Keys, patch: Patch, cover: Array,
    groups: Groups,
) -> None:  # fmt: skip
    """Add to a tile's groups until it is full. `cover` counts corners for the grid, voxels for holes."""
    box, matcher, holes = (
        keys.boxes.at(tile),
        Matcher(guide.to_integers(), search, scratch),
        keys.least_cover > 0,
    )
    last_frame, last_row, last_column = search.last
    count = Variable(groups.counts[tile])

    def onwards(position: Value, phase: Value, last: Value) -> Value:
        """The next place to look at. The grid's last key is pushed back inside the picture."""
        on_grid = least(position + (phase + keys.step - position % keys.step) % keys.step, last)
        return choose(holes | (position > last), position, on_grid)

    def end(axis: int) -> Value:
        return choose(holes, box[2 * axis + 1], least(box[2 * axis + 1], search.last[axis] + 1))

    def stamp(corner: Value, weight: Value | float) -> None:
        for run in span(0, patch.offsets.shape[0]):
            cover[Lanes(corner + patch.offsets[run])] += weight * patch.footprint[Lanes(run * LANES)]

    for frame in span(box[0], end(0)):
        row = Variable(box[2])
        with repeat() as rows:
            row.set(onwards(row, keys.phases.at(frame)[0], last_row))
            rows.leave_if(row >= end(1))
            column, line = Variable(box[4]), cover + (frame * search.frame_stride + row * search.row_stride)
            with repeat() as columns:
                with when(~holes):
                    column.set(onwards(column, keys.phases.at(frame)[1], last_column))
                with when(holes), repeat() as covered:
                    covered.leave_if(column >= box[5])
                    bare = lane_bits(line[Lanes(column)] < keys.least_cover)
                    column += lowest_bit(bare | 1 << LANES)
                    covered.leave_if(bare > 0)
                columns.leave_if((column >= end(2)) | (count >= groups.corners.shape[1]))
                top = least(greatest(row - holes * (keys.size // 4), 0), last_row)
                left = least(greatest(column - holes * (keys.size // 3), 0), last_column)
                corners = groups.corners.at(tile, count)
                matcher.match(least(frame, last_frame), top, left, corners)
                for i in span(0, groups.patches):
                    with when(holes):
                        stamp(corners[i], choose(i > 0, 1.0, 1 + keys.least_cover))
                    with when(~holes):
                        cover[corners[i]] += 1
                count += 1
                column += 1
            row += 1
    groups.counts[tile] = count
