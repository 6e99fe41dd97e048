"""Comparing the fine pattern of a snapshot with that of the masks. Pictures are (shots, rows, columns)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.calibration.masks import Shift, moved

_BLUR = 3.0
_FLOOR = 0.025
# Light of this many times the noise counts half.
_LIT_NOISES = 1.5
_OUTLIER_SPREADS = 5
_SEARCHED_SHARE = 1 / 3
_SURE_GAIN_SPREADS = 3.5
# Along a dispersion the correlation falls slowly, and a change of spectrum tilts it a little.
_SURE_SPECTRAL_SPREADS, _SPECTRAL_SLACK = 2.3, 0.02
_REFINING_SIDE = 320
_LEAST_FRACTION = 0.1


def fine_pattern(
    picture: Floats, valid: Flags | None = None, *, across: int | None = None, mosaic: bool = False
) -> Floats:
    """The relative difference of each pixel from its surroundings, which the scene's brightness drops out of.

    With `across`, only differences along that axis count: a prism smears the pattern along the other.
    """
    return lit_pattern(picture, valid, across=across, mosaic=mosaic)[0]


def lit_pattern(
    picture: Floats, valid: Flags | None = None, *, across: int | None = None, mosaic: bool = False
) -> tuple[Floats, Floats]:
    """The fine pattern, and how much of the masks' contrast each pixel keeps: 1 in light, 0 in the dark.

    Relative to darkness, noise is as strong as any pattern, so it must not count. Masks come without `valid`.
    """
    from scipy.ndimage import gaussian_filter

    weights = np.ones(picture.shape, np.float32) if valid is None else valid.astype(np.float32)
    picture = np.where(weights > 0, picture, np.float32(0))
    picture = picture / (np.abs(picture).max() or 1)

    def mean(part: tuple[slice, ...], blur: float, axes: tuple[int, ...] = (-2, -1)) -> Floats:
        total = gaussian_filter(picture[part], blur, axes=axes, truncate=3)
        if weights.all():
            return total
        return total / np.maximum(gaussian_filter(weights[part], blur, axes=axes, truncate=3), 1e-6)

    every, pitch = slice(None), 2 if mosaic else 1
    detail, light = np.empty((2, *picture.shape), np.float32)
    for row, column in product(range(pitch), repeat=2):
        site = (every, slice(row, None, pitch), slice(column, None, pitch))
        around = mean(site, _BLUR / pitch)
        base = around if across is None else mean(site, _BLUR, (across,))
        detail[site], light[site] = (picture[site] - base) * weights[site], np.abs(around)
    # The brightness at which most of the light arrives, however much darkness lies around it.
    usual = np.square(light).sum() / (light.sum() + 1e-20)
    gain = 1 / (light + _FLOOR * usual + 1e-20)
    if valid is not None:
        gain *= light**2 / (light**2 + (_LIT_NOISES * _noise(detail, valid)) ** 2 + 1e-20)
    pattern, kept = detail * gain, light * gain * weights
    limit = _OUTLIER_SPREADS * pattern.std() / np.sqrt(lit_share(kept))
    clipped = pattern.clip(-limit, limit)
    # The smallest spots are all outliers, and lose their share of the masks' contrast here.
    return clipped, kept * np.float32(_length(clipped) / _length(pattern))


def lit_share(kept: Floats) -> float:
    """The share of an evenly lit picture that would tell as much."""
    return (float(kept.mean()) ** 2 + 1e-20) / (float(np.square(kept).mean()) + 1e-20)


def _noise(detail: Floats, valid: Flags) -> float:
    """The spread of the calmest parts. Where all is lit, that is small beside the light."""
    from scipy.ndimage import uniform_filter

    power, share = (
        uniform_filter(each, 8, axes=(-2, -1))[:, ::4, ::4] for each in (detail**2, valid.astype(np.float32))
    )
    powers = (power / share.clip(min=0.5))[share > 0.5]
    return float(np.sqrt(max(np.quantile(powers, 0.1), 0))) if powers.size else 0.0


@dataclass(frozen=True, eq=False)
class Match:
    """The correlation of two patterns at every whole shift of the second, wrapping round."""

    seen: Floats
    expected: Floats
    correlations: Floats
    spread: float
    """Of the correlations that arise by chance."""

    @classmethod
    def of(cls, seen: Floats, expected: Floats) -> Match:
        from scipy.fft import irfft2, rfft2

        products = (rfft2(seen) * rfft2(expected).conj()).sum(axis=0)
        correlations = irfft2(products, seen.shape[-2:]) / (_length(seen) * _length(expected))
        robust = 1.4826 * np.median(np.abs(correlations.ravel()[:: correlations.size // 20_000 | 1]))
        return cls(seen, expected, correlations, max(float(robust), seen.size**-0.5))

    def at(self, shift: tuple[int, int]) -> float:
        return float(self.correlations[shift])

    def peak(self) -> tuple[int, int]:
        rows, columns = (
            np.arange(-(reach := int(length * _SEARCHED_SHARE)), reach + 1)
            for length in self.correlations.shape
        )
        # A mask that repeats itself has equal peaks: the nearest wins.
        searched = self.correlations[np.ix_(rows, columns)] * (
            1 - 1e-3 * np.hypot(rows[:, None], columns).clip(0, 64)
        )
        row, column = np.unravel_index(searched.argmax(), searched.shape)
        return int(rows[row]), int(columns[column])

    def whole_shift(self, along: int | None) -> tuple[int, int]:
        """The peak, less any part of it that gains nothing. `along` is the axis of a dispersion."""
        peak = self.peak()
        for plainer in ((0, 0), (peak[0], 0), (0, peak[1])):
            apart = (peak[0] - plainer[0], peak[1] - plainer[1])
            alike = _correlation(self.expected, np.roll(self.expected, apart, (-2, -1)))
            chance = self.spread * np.sqrt(2 * max(1 - alike, 0) * max(1 - self.at(peak) ** 2, 0))
            margin = _SURE_GAIN_SPREADS * chance
            if along is not None and not apart[1 - along]:
                margin = max(_SURE_SPECTRAL_SPREADS * chance, _SPECTRAL_SLACK * self.at(peak))
            margin = min(margin, self.at(peak) / 4)
            if self.at(peak) - self.at(plainer) <= margin:
                return plainer
        return peak

    def refined(self, whole: tuple[int, int], axes: tuple[int, ...], *, sharp: bool) -> tuple[Shift, float]:
        """The fractional shift near `whole` along `axes`, and the share by which it raises the correlation.

        It tries the very interpolation that will move the masks, so it has no pull towards whole pixels.
        """
        window = brightest_window(np.abs(self.seen), _REFINING_SIDE)
        seen, expected = self.seen[window], np.roll(self.expected, whole, (-2, -1))[window]
        fraction = [0.0, 0.0]

        def score(by: float, axis: int) -> float:
            tried = (by, fraction[1]) if axis == 0 else (fraction[0], by)
            return _correlation(seen, moved(expected, tried, sharp=sharp))

        start = score(0, 0)
        for axis in axes * 2:
            by, height = _highest(partial(score, axis=axis))
            fraction[axis] = by if self._is_sure(score(0, axis), height, seen.size) else 0.0
        fraction = [by if abs(by) >= _LEAST_FRACTION else 0.0 for by in fraction]
        rows, columns = (round(pixels + by, 2) + 0.0 for pixels, by in zip(whole, fraction, strict=True))
        return (rows, columns), score(fraction[0], 0) / max(start, 1e-6)

    def _is_sure(self, before: float, after: float, pixels: int) -> bool:
        """Whether one more fitted number explains more than it would by chance."""
        independent = pixels / self.seen.size / self.spread**2
        return independent * (after**2 - before**2) > _SURE_GAIN_SPREADS**2 * (1 - after**2)


def _highest(score: Callable[[float], float]) -> tuple[float, float]:
    """Where, within about ±1, and how high. There are cusps at whole pixels, so a grid comes first."""
    heights = {by: score(by) for by in (0.0, -0.25, 0.25, -0.5, 0.5, -0.75, 0.75, -1.0, 1.0)}
    for halvings in range(3, 8):
        best = max(heights, key=heights.__getitem__)
        heights |= {by: score(by) for by in (best - 0.5**halvings, best + 0.5**halvings)}
    return max(heights.items(), key=lambda item: item[1])


def brightest_window(picture: Floats, side: int) -> tuple[slice, ...]:
    """The brightest of a few windows of at most `side` pixels a side, starting on even rows and columns."""
    starts = [
        {(max(length - side, 0) * third // 4) * 2 for third in range(3)} for length in picture.shape[-2:]
    ]
    windows = [
        (slice(None), slice(top, top + side), slice(left, left + side))
        for top, left in product(*map(sorted, starts))
    ]
    return max(windows, key=lambda window: float(picture[window][:, ::3, ::3].sum()))


def _length(pattern: Floats) -> float:
    return float(np.sqrt(np.einsum("sij,sij->", pattern, pattern, dtype=float))) or 1.0


def _correlation(one: Floats, other: Floats) -> float:
    return float(np.einsum("sij,sij->", one, other, dtype=float)) / (_length(one) * _length(other))
