"""Finding a round patch of one frame in another, to a fraction of a pixel, at any brightness or turn."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desci_core.analysis.display import auto_levels
from desci_core.arrays import Floats

Values = NDArray[np.float64]

RADII = (3, 64)
_AUTOMATIC_RADII = (7, 10, 14, 20, 28, 40)
# The gradient that a patch needs in its weakest direction, as a share of the frame's contrast a pixel.
_ENOUGH_DETAIL = 0.022
# A reconstruction's errors are finer than this many pixels.
_SMOOTHING = 0.8
# Of two places that match alike, as on a gear's teeth, the nearer wins by up to this much correlation.
_NEARNESS = 0.15
# A round thing turns at no cost, and would carry along a point off its middle. This holds the turn back.
_STIFFNESS = 0.06
_MOST_STEPS, _SETTLED = 20, 0.005


def _sample(
    frame: Floats, centre: Values, radius: int, turn: float = 0.0
) -> tuple[Values, NDArray[np.bool_]]:
    """The smoothed grey square around (x, y), turned by `turn` radians, and where it is in the frame."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    whole, reach = np.floor(centre).astype(int), round(radius * (1.1 if turn else 1)) + 5
    columns, rows = (np.arange(-reach, reach + 1) + each for each in whole)
    values = frame[np.ix_(rows.clip(0, frame.shape[0] - 1), columns.clip(0, frame.shape[1] - 1))]
    values = np.nan_to_num(values.astype(np.float64) if values.ndim == 2 else values.mean(-1, np.float64))
    offsets = np.arange(-radius, radius + 1)
    points = complex(*centre) + (offsets + 1j * offsets[:, None]) * np.exp(1j * turn)
    x, y = points.real, points.imag
    order = 3 if turn or (centre != whole).any() else 0
    values = map_coordinates(
        gaussian_filter(values, _SMOOTHING), (y - rows[0], x - columns[0]), order=order, mode="nearest"
    )
    return values, (y >= 0) & (y <= frame.shape[0] - 1) & (x >= 0) & (x <= frame.shape[1] - 1)


def _blank(values: Values) -> bool:
    return bool(np.ptp(values) <= 1e-6 * np.abs(values).max())


def _centred(values: Values, weights: Values) -> Values:
    return values - np.average(values, weights=weights)


@dataclass(frozen=True, eq=False)
class Template:
    values: Values
    weights: Values
    """They fall towards the rim, where the background is."""

    @property
    def radius(self) -> int:
        return len(self.values) // 2

    @cached_property
    def _gradients(self) -> Values:
        return np.stack([np.gradient(self.values, axis=axis) for axis in (1, 0)], -1).reshape(-1, 2)

    @property
    def detail(self) -> float:
        """The typical gradient in the direction that has least. A straight edge has none along itself."""
        weighted = self._gradients * (self.weights.reshape(-1, 1) / self.weights.sum())
        return float(np.sqrt(max(np.linalg.eigvalsh(weighted.T @ self._gradients)[0], 0)))

    def search(self, frame: Floats, expected: Values, reach: int) -> Values:
        """The whole pixel, within `reach` of `expected`, at which the weighted correlation is highest."""
        from scipy.fft import irfft2, next_fast_len, rfft2

        centre = np.rint(expected)
        area = _sample(frame, centre, reach + self.radius)[0]
        area -= area.mean()
        size = (next_fast_len(len(area), real=True),) * 2

        def sums(values: Values, kernel: Values) -> Values:
            product = rfft2(values, size) * rfft2(kernel, size).conj()
            return irfft2(product, size)[: 2 * reach + 1, : 2 * reach + 1]

        weights = self.weights / self.weights.sum()
        pattern = _centred(self.values, weights)
        energy = float((weights * pattern**2).sum())
        if energy == 0:
            return centre
        # The floor keeps an empty place from matching by its rounding errors.
        variance = np.maximum(sums(area**2, weights) - sums(area, weights) ** 2, 0.01 * energy)
        offsets = np.arange(-reach, reach + 1)
        scores = sums(area, weights * pattern) / np.sqrt(variance * energy)
        scores -= _NEARNESS * np.hypot(offsets, offsets[:, None]) / reach
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        return centre + offsets[[column, row]]

    def refine(self, frame: Floats, start: Values, turn: float = 0.0) -> tuple[Values, float, float]:
        """The best place near `start`, the patch's turn there in radians, and the correlation.

        Gauss–Newton on shift, turn, gain and offset. Pixels that do not move with the rest lose their weight.
        """
        place, trust, expected = start.astype(np.float64), np.ones(self.values.size), turn
        y, x = np.indices(self.values.shape).reshape(2, -1) / self.radius - 1
        turning = self._gradients[:, 1] * x - self._gradients[:, 0] * y
        model = np.column_stack([self._gradients, turning, self.values.ravel(), np.ones(self.values.size)])
        for _ in range(_MOST_STEPS):
            values, inside = _sample(frame, place, self.radius, turn)
            weights = self.weights * inside
            if not weights.any() or _blank(values) or _blank(self.values):
                return start, expected, 0.0
            root = np.sqrt(weights.ravel() * trust)
            rows, gain = model * root[:, None], values.std() / self.values.std()
            hold = np.sqrt(_STIFFNESS * np.square(rows[:, :2]).sum())
            fitted = np.linalg.lstsq(
                np.vstack([rows, [0, 0, hold, 0, 0]]),
                np.append(values.ravel() * root, hold * gain * (turn - expected) * self.radius),
            )[0]
            if fitted[3] <= 0:
                return start, expected, 0.0
            errors = np.abs(values.ravel() - model @ fitted)
            spread = max(np.average(errors, weights=root**2), 1e-3 * np.ptp(values), 1e-30)
            trust = 1 / (1 + (errors / (3 * spread)) ** 2)
            step = (fitted[:3] / fitted[3]).clip(-1, 1)
            shift = complex(*step[:2]) * np.exp(1j * turn)
            place, turn = place - (shift.real, shift.imag), turn - step[2] / self.radius
            if np.abs(step).max() < _SETTLED:
                break
        return place, turn, self.correlation(values, weights)

    def correlation(self, values: Values, weights: Values) -> float:
        first, second = _centred(self.values, weights), _centred(values, weights)
        norm = np.sqrt((weights * first**2).sum() * (weights * second**2).sum())
        return float((weights * first * second).sum() / norm) if norm > 0 else 0.0


def patch_around(frame: Floats, point: ArrayLike, radius: int | None) -> Template:
    """Without a `radius`, the smallest patch with detail in both directions, or else the most detailed."""
    if radius is None:
        black, white = auto_levels(frame)
        patches = [patch_around(frame, point, each) for each in _AUTOMATIC_RADII]
        enough = _ENOUGH_DETAIL * (white - black)
        return max(patches, key=lambda patch: min(patch.detail, enough))
    values, inside = _sample(frame, np.asarray(point, np.float64), radius)
    offsets = np.arange(-radius, radius + 1) / (radius + 1)
    return Template(values, np.where(inside, np.maximum(1 - offsets**2 - offsets[:, None] ** 2, 0), 0))
