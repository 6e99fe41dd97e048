"""Following a spark among others that look just like it, by its steady motion and brightness."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from desci_core.analysis.lines import point_inside
from desci_core.arrays import Floats

# Standard deviations in pixels. A finer filter would follow a reconstruction's errors.
_WIDTHS = np.geomspace(1.2, 8, 9)
# Within this many widths a spot is this much like a bell, where a disc is flat. Its surroundings vary by
# under this share of its height.
_CORE, _LEAST_LIKENESS, _PLAIN = 1.25, 0.6, 0.12
# Peaks under this share of the spot's height are left out.
_FAINTEST = 0.3
# A path's velocity comes from this many places, and it ends after this many frames without one.
_MEMORY, _LONGEST_GAP = 6, 6
# So many paths are kept, while they cost at most this much more than the best.
_PATHS, _BEAM = 30, 12.0
# What is usual: the miss in pixels, the same as a share of the step, and the log of a change of height.
_MISS, _SWERVE, _FLICKER = 0.6, 0.06, 0.15
# The costs of a frame without a place, of a pixel of the first step, and at most of a flash and of a turn.
_GAP_COST, _FIRST_COST, _FLASH_COST, _TURN_COST = 3.0, 0.05, 2.5, 7.0


class Spot(NamedTuple):
    place: complex
    """x + iy."""
    height: float
    width: float


def spot_at(frame: Floats, point: complex) -> Spot | None:
    """The round light at `point`, if there is one and it lies on a plain ground."""
    near = [
        spot
        for width in _WIDTHS.tolist()
        for spot in _spots(frame, [point], 2 + width, width)
        if abs(spot.place - point) < 1.5 + width / 2
    ]
    # A neighbour adds to the height at larger widths, so the first best is taken.
    pairs = zip(near, [*near[1:], None], strict=False)
    spot = next((each for each, wider in pairs if not wider or wider.height < each.height), None)
    if spot is None:
        return None
    values, corner = _around(frame, [spot.place], 6 * spot.width)
    rows, columns = np.indices(values.shape)
    away = np.abs(corner + columns + 1j * rows - spot.place) / spot.width
    core, ring = away < _CORE, values[away > 3]
    plain = ring.size and np.ptp(np.quantile(ring, (0.15, 0.5))) < _PLAIN * spot.height
    if not (plain and np.ptp(values[core])):
        return None
    return spot if np.corrcoef(values[core], np.exp(-0.5 * away[core] ** 2))[0, 1] > _LEAST_LIKENESS else None


def _around(frame: Floats, points: list[complex], reach: float) -> tuple[NDArray[np.float64], complex]:
    """The grey part of `frame` within `reach` of the points, and the place of its first pixel."""
    top, left = (max(int(min(each) - reach), 0) for each in (np.imag(points), np.real(points)))
    bottom, right = (max(int(max(each) + reach) + 2, 0) for each in (np.imag(points), np.real(points)))
    part = np.nan_to_num(frame[top:bottom, left:right].astype(np.float64), posinf=0, neginf=0)
    return part if part.ndim == 2 else part.mean(axis=2), complex(left, top)


def _spots(frame: Floats, points: list[complex], reach: float, width: float) -> list[Spot]:
    """The peaks of the Laplacian of a Gaussian, which tells apart lights that touch."""
    from scipy.ndimage import gaussian_laplace, maximum_filter

    part, corner = _around(frame, points, reach + 4 * width)
    heights = -2 * width**2 * gaussian_laplace(part - (part.min() if part.size else 0), width, mode="nearest")
    tops = (heights == maximum_filter(heights, 3)) & (heights > 0)
    rows, columns = np.add(np.nonzero(tops[1:-1, 1:-1]), 1)
    peaks, places = heights[rows, columns], corner + columns + 1j * rows
    for down, across in ((0, 1), (1, 0)):
        before, after = (heights[rows + way * down, columns + way * across] for way in (-1, 1))
        places += complex(across, down) * (after - before) / (2 * (2 * peaks - before - after) + 1e-30)
    return [Spot(place, height, width) for place, height in zip(places.tolist(), peaks.tolist(), strict=True)]


class _Path(NamedTuple):
    cost: float
    steps: tuple[int, ...]
    """The latest frames in which it has a place, counted from the mark."""
    places: tuple[complex, ...]
    height: float
    top_speed: float
    """Of its latest straight stretch."""
    earlier: _Path | None

    def expected(self, step: int, memory: int = _MEMORY) -> tuple[complex, float]:
        """Its place at `step`, and its speed, by a straight line through the latest places."""
        times, places = np.subtract(self.steps[-memory:], step), self.places[-memory:]
        centred = times - times.mean()
        velocity = complex(centred @ places / (centred @ centred or 1))
        return complex(np.mean(places) - velocity * times.mean()), abs(velocity)

    def passes(self, step: int, place: complex) -> bool:
        path = self
        while path.earlier and path.steps[-1] > step:
            path = path.earlier
        return path.places[-1] == place

    def onward(self, step: int, spots: list[Spot], first_reach: float) -> Iterator[_Path]:
        (place, speed), gap = self.expected(step), step - self.steps[-1]
        if gap <= _LONGEST_GAP:
            yield self._replace(cost=self.cost + _GAP_COST)
        first, top_speed = len(self.steps) == 1, speed if len(self.steps) > 2 else self.top_speed
        usual = (_MISS + _SWERVE * speed * gap) * (1 + 2 * gap / len(self.steps) ** 2)
        on_a_curve = self.expected(step, 2)[0]
        # If the light flickers, no spot is as bright as expected.
        changes = [_surprise(math.log(spot.height / self.height) / _FLICKER) for spot in spots]
        for spot, change in zip(spots, changes, strict=True):
            miss = min(abs(spot.place - place), abs(spot.place - on_a_curve) + _MISS)
            way = abs(spot.place - self.places[-1])
            # Off its line, it can only have turned or bounced.
            if way > first_reach if first else miss > 3 * usual and (gap > 1 or way > 1.3 * top_speed):
                continue
            cost = _FIRST_COST * way + gap if first else min(_surprise(miss / usual), _TURN_COST)
            cost += min(change - min(changes), _FLASH_COST)
            kept = 1 if miss > 3 * usual else _MEMORY - 1
            yield _Path(
                self.cost + cost,
                (*self.steps[-kept:], step),
                (*self.places[-kept:], spot.place),
                (self.height**2 * spot.height) ** (1 / 3),
                top_speed,
                self,
            )


def _surprise(ratio: float) -> float:
    """It grows slowly, so that one odd frame does not end a path."""
    return 2 * math.log1p(ratio**2 / 2)


def follow_spot(
    spot: Spot, frames: Iterable[int], read: Callable[[int], Floats | None], first_reach: float
) -> dict[int, complex]:
    """Its places on the likeliest path. Where it hides behind another light, it has none."""
    paths, numbers = [_Path(0.0, (0,), (spot.place,), spot.height, 0.0, None)], list[int]()
    for step, number in enumerate(frames, 1):
        if (frame := read(number)) is None:
            break
        places, speeds = zip(*(path.expected(step) for path in paths), strict=True)
        reach = first_reach if any(len(path.steps) == 1 for path in paths) else 3 * max(speeds) + 8
        least = _FAINTEST * min(path.height for path in paths)
        spots = [each for each in _spots(frame, list(places), reach, spot.width) if each.height > least]
        best, place = paths[0], places[0]
        if not spots or step - best.steps[-1] > _LONGEST_GAP:
            break
        if len(best.steps) > 2 and not point_inside((place.real, place.imag), frame.shape):
            # It has left or bounced. Paths of other sparks must not catch up meanwhile.
            paths = [path for path in paths if path.passes(best.steps[-1], best.places[-1])]
        onward = sorted((new for path in paths for new in path.onward(step, spots, first_reach)), key=_cost)
        # Of paths that end alike, only the best can win.
        distinct = {(path.steps[-3:], path.places[-3:]): path for path in reversed(onward)}.values()
        paths = [path for path in sorted(distinct, key=_cost)[:_PATHS] if path.cost < onward[0].cost + _BEAM]
        numbers.append(number)
    found, last = {}, paths[0]
    while last.earlier:
        found[numbers[last.steps[-1] - 1]], last = last.places[-1], last.earlier
    return found


def _cost(path: _Path) -> float:
    return path.cost
