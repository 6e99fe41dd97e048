"""Finding a round patch of one frame in another, to a fraction of a pixel and at any brightness."""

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
_MOST_STEPS, _SETTLED = 20, 0.005


def _sample(frame: Floats, centre: ArrayLike, radius: int) -> tuple[Values, NDArray[np.bool_]]:
    """The smoothed grey square around (x, y), and which of its pixels lie in the frame."""
    from scipy.ndimage import gaussian_filter, shift

    whole = np.floor(centre).astype(int)
    margin = 5
    x, y = (np.arange(-radius - margin, radius + margin + 1) + each for each in whole)
    values = frame[np.ix_(y.clip(0, frame.shape[0] - 1), x.clip(0, frame.shape[1] - 1))].astype(np.float64)
    values = gaussian_filter(np.nan_to_num(values if values.ndim == 2 else values.mean(axis=-1)), _SMOOTHING)
    if (fraction := centre - whole).any():
        values = shift(values, -fraction[::-1], order=3, mode="nearest")
    inside = ((y >= 0) & (y < frame.shape[0]))[:, None] & ((x >= 0) & (x < frame.shape[1]))
    return values[margin:-margin, margin:-margin], inside[margin:-margin, margin:-margin]


def _blank(values: Values) -> bool:
    return bool(np.ptp(values) <= 1e-6 * np.abs(values).max())


def _centred(values: Values, weights: Values) -> Values:
    return values - np.average(values, weights=weights)


@dataclass(frozen=True, eq=False)
class Patch:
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

    def refine(self, frame: Floats, start: Values) -> tuple[Values, float]:
        """The best place near `start`, and the correlation there.

        Gauss–Newton on shift, gain and offset. Pixels that do not move with the rest lose their weight.
        """
        place, trust = start.astype(np.float64), np.ones(self.values.size)
        model = np.column_stack([self._gradients, self.values.ravel(), np.ones(self.values.size)])
        for _ in range(_MOST_STEPS):
            values, inside = _sample(frame, place, self.radius)
            weights = self.weights * inside
            if not weights.any() or _blank(values) or _blank(self.values):
                return start, 0.0
            root = np.sqrt(weights.ravel() * trust)
            fitted = np.linalg.lstsq(model * root[:, None], values.ravel() * root)[0]
            if fitted[2] <= 0:
                return start, 0.0
            errors = np.abs(values.ravel() - model @ fitted)
            spread = max(np.average(errors, weights=root**2), 1e-3 * np.ptp(values), 1e-30)
            trust = 1 / (1 + (errors / (3 * spread)) ** 2)
            step = (fitted[:2] / fitted[2]).clip(-1, 1)
            place -= step
            if np.abs(step).max() < _SETTLED:
                break
        first, second = _centred(self.values, weights), _centred(values, weights)
        norm = np.sqrt((weights * first**2).sum() * (weights * second**2).sum())
        return place, float((weights * first * second).sum() / norm) if norm > 0 else 0.0


def patch_around(frame: Floats, point: ArrayLike, radius: int | None) -> Patch:
    """Without a `radius`, the smallest patch with detail in both directions, or else the most detailed."""
    if radius is None:
        black, white = auto_levels(frame)
        patches = [patch_around(frame, point, each) for each in _AUTOMATIC_RADII]
        enough = _ENOUGH_DETAIL * (white - black)
        return max(patches, key=lambda patch: min(patch.detail, enough))
    values, inside = _sample(frame, np.asarray(point, np.float64), radius)
    offsets = np.arange(-radius, radius + 1) / (radius + 1)
    return Patch(values, np.where(inside, np.maximum(1 - offsets**2 - offsets[:, None] ** 2, 0), 0))
