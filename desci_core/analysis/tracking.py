"""Following a point through the frames of a video, from the places where a user has marked it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from desci_core.analysis.lines import Point, point_inside
from desci_core.analysis.patch_matching import RADII, Template, patch_around
from desci_core.analysis.spot_tracking import Spot, follow_spot, spot_at
from desci_core.arrays import Floats
from desci_core.errors import InputError

Values = NDArray[np.float64]

# Correlations: under the first the point is lost; over the second it still looks as it did when marked.
_LEAST_MATCH, _UNCHANGED = 0.6, 0.8
# In pixels: how far the point is looked for from where it is expected, before and after its speed is known.
_FIRST_REACH, _LATER_REACH = 48, 20
# Points follow a parabola if there are this many, within this many pixels and this share of their travel.
_LEAST_FOR_PARABOLA, _MOST_SCATTER, _MOST_SCATTER_SHARE = 5, 1.0, 0.05


class Mark(NamedTuple):
    frame: int
    """Counted from 0 through the whole recording."""
    x: float
    y: float


@dataclass(frozen=True)
class Track:
    """Only what was set by hand. The rest is found anew in each cube."""

    number: int
    marks: tuple[Mark, ...]
    """In the order of their frames."""
    radius: int | None = None
    """Of the patch that is followed, in pixels. None: the smallest that holds enough detail."""

    def __post_init__(self) -> None:
        if not self.marks:
            raise InputError(f"Track {self.number} has no mark.", "Mark the point in a frame.", field="track")
        if self.radius is not None and not RADII[0] <= self.radius <= RADII[1]:
            mend = f"Use {RADII[0]} to {RADII[1]} pixels."
            raise InputError(f"A patch cannot have the radius {self.radius}.", mend, field="track")

    def marked(self, mark: Mark) -> Track:
        return replace(
            self, marks=tuple(sorted([*(each for each in self.marks if each.frame != mark.frame), mark]))
        )

    def unmarked(self, frame: int) -> Track:
        return replace(self, marks=tuple(mark for mark in self.marks if mark.frame != frame))

    def moved(self, right: float, down: float) -> Track:
        return replace(self, marks=tuple(Mark(frame, x + right, y + down) for frame, x, y in self.marks))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One row a frame, from the first in which the point was found to the last. Gaps are NaN."""

    frames: NDArray[np.intp]
    points: Values
    """(frames, 2): x and y."""
    matches: Values
    """The correlation with the patch as it was seen before; NaN for a mark."""
    radius: int

    def point_in(self, frame: int) -> Point | None:
        if not self.frames[0] <= frame <= self.frames[-1]:
            return None
        x, y = self.points[frame - self.frames[0]].tolist()
        return None if np.isnan(x) else (x, y)

    def speed_in(self, frame: int) -> float | None:
        speed = np.nan if self.point_in(frame) is None else self.speeds[frame - self.frames[0]]
        return None if np.isnan(speed) else float(speed)

    @property
    def count(self) -> int:
        """Of the frames in which the point is known."""
        return int(np.isfinite(self.points[:, 0]).sum())

    def moved(self, right: float, down: float) -> Trajectory:
        return replace(self, points=self.points + np.array([right, down]))

    @property
    def velocities(self) -> Values:
        """Pixels a frame, from the frames before and after; at an end or a gap, from the one there is."""
        steps = np.pad(np.diff(self.points, axis=0), ((1, 1), (0, 0)), constant_values=np.nan)
        before, after = steps[:-1], steps[1:]
        return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))

    @cached_property
    def speeds(self) -> Values:
        return np.hypot(*self.velocities.T)

    @property
    def mean_speed(self) -> float | None:
        """Steps near the ends count less, as in a fitted slope: there one wrong position weighs most."""
        along = np.arange(len(self.frames)) + 0.5
        weights, known = along * (len(along) - along), np.isfinite(speeds := self._steadied().speeds)
        return float(np.average(speeds[known], weights=weights[known])) if known.any() else None

    def _steadied(self) -> Trajectory:
        """On a parabola, if the points only scatter about one. Scatter would add to every speed."""
        times, known = self.frames - self.frames.mean(), np.isfinite(self.points[:, 0])
        if known.sum() < _LEAST_FOR_PARABOLA:
            return self
        powers = np.vander(times, 3)
        curve = powers @ np.linalg.lstsq(powers[known], self.points[known])[0]
        scatter = np.sqrt(np.square(curve - self.points)[known].sum(axis=1).mean())
        steady = scatter < min(_MOST_SCATTER, _MOST_SCATTER_SHARE * np.hypot(*np.ptp(curve, axis=0)))
        return replace(self, points=curve) if steady else self


def follow(track: Track, read: Callable[[int], Floats | None]) -> Trajectory | None:
    """None if no mark lies in the video. `read` gives a frame by its number, or None where there is none.

    Each mark leads forward to the next one, and backward through the frames in which the point was lost.
    """
    found: dict[int, tuple[float, float, float]] = {}
    patches: dict[int, Template] = {}
    spots: dict[int, Spot | None] = {}
    for frame, x, y in track.marks:
        if (picture := read(frame)) is not None and point_inside((x, y), picture.shape):
            found[frame], patches[frame] = (x, y, np.nan), patch_around(picture, (x, y), track.radius)
            spots[frame] = None if track.radius else spot_at(picture, complex(x, y))
    for step in (1, -1):
        for frame, patch in patches.items():
            free = takewhile(lambda each: each not in found, range(frame + step, step * 2**40, step))
            start, spot = found[frame][:2], spots[frame]
            found.update(
                _chase_spot(spot, patch, start, free, read) if spot else _chase(patch, start, free, read)
            )
    if not found:
        return None
    frames = np.arange(min(found), max(found) + 1)
    rows = np.array([found.get(frame, (np.nan,) * 3) for frame in frames.tolist()])
    return Trajectory(frames, rows[:, :2], rows[:, 2], next(iter(patches.values())).radius)


def follow_from(
    corner: tuple[int, int], track: Track, read: Callable[[int], Floats | None]
) -> Trajectory | None:
    """As `follow`, in frames whose first pixel is at the row and column `corner` of the track's picture."""
    found = follow(track.moved(-corner[1], -corner[0]), read)
    return found and found.moved(corner[1], corner[0])


def _chase_spot(
    spot: Spot, marked: Template, start: Point, frames: Iterable[int], read: Callable[[int], Floats | None]
) -> Iterator[tuple[int, tuple[float, float, float]]]:
    for frame, place in follow_spot(spot, frames, read, _FIRST_REACH).items():
        place += complex(*start) - spot.place
        point = place.real, place.imag
        if (picture := read(frame)) is not None and point_inside(point, picture.shape):
            patch = patch_around(picture, point, marked.radius)
            yield frame, (*point, marked.correlation(patch.values, patch.weights))


def _chase(
    marked: Template, start: Point, frames: Iterable[int], read: Callable[[int], Floats | None]
) -> Iterator[tuple[int, tuple[float, float, float]]]:
    """The patch of the frame before finds the point. While it can, the marked one places it: no drift."""
    latest, point, velocity, reach = marked, np.array(start), np.zeros(2), _FIRST_REACH
    turn = 0.0
    for frame in frames:
        if (picture := read(frame)) is None:
            return
        place, turned, match = latest.refine(picture, latest.search(picture, point + velocity, reach))
        turn += turned
        if latest is not marked:
            anchored, whole_turn, likeness = marked.refine(picture, place, turn)
            if likeness > _UNCHANGED and np.hypot(*(anchored - place)) < 2:
                place, turn, match = anchored, whole_turn, max(match, likeness)
        x, y = place.tolist()
        if match < _LEAST_MATCH or not point_inside((x, y), picture.shape):
            return
        yield frame, (x, y, match)
        point, velocity, reach = place, place - point, _LATER_REACH
        latest = patch_around(picture, (x, y), marked.radius)
