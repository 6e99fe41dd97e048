"""Dark frame and flat field, and the pixels that cannot be trusted."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.errors import InputError

_DEAD_GAIN = 0.05
_HOT_DARK_SPREADS = 12
_FULL_SCALES = {(2**bits - 1) << pad for bits in (8, 10, 12, 14, 16) for pad in (0, 16 - bits)}
_LEAST_PILE = 5


@dataclass(frozen=True, eq=False)
class BadPixels:
    """What is left out of the fit. Each map has the snapshot's shape, and no pixel is in two."""

    nan: Flags
    saturated: Flags
    hot: Flags
    dead: Flags

    @property
    def any(self) -> Flags:
        return self.nan | self.saturated | self.hot | self.dead

    @cached_property
    def counts(self) -> dict[str, int]:
        return {kind.name: int(np.count_nonzero(getattr(self, kind.name))) for kind in fields(self)}

    @property
    def summary(self) -> str:
        """A sentence, or nothing if all pixels are good."""
        kinds = [f"{count:,} {name.replace('nan', 'NaN')}" for name, count in self.counts.items() if count]
        noun = "pixel is" if sum(self.counts.values()) == 1 else "pixels are"
        return f"{', '.join(kinds)} {noun} left out of the fit." if kinds else ""


@dataclass(frozen=True, eq=False)
class Sensor:
    """`corrected = (raw − dark − offset) / gain`, the gain being the flat field scaled to a median of 1."""

    dark: Floats | None = None
    flat: Floats | None = None
    offset: float = 0.0
    saturation: float | None = None
    search: bool = True
    """Whether to look for bad pixels that nobody has named."""
    black: float = 0.0
    """A level that the snapshots themselves show, taken off last."""

    def within(self, window: tuple[slice, slice]) -> Sensor:
        dark, flat = (None if each is None else each[window] for each in (self.dark, self.flat))
        return replace(self, dark=dark, flat=flat)

    def _above_dark(self, raw: Floats) -> Floats:
        return raw - np.float32(self.offset) - (np.float32(0) if self.dark is None else self.dark)

    @cached_property
    def gain(self) -> Floats | None:
        if self.flat is None:
            return None
        light = np.nan_to_num(self._above_dark(self.flat), posinf=0, neginf=0)
        # A flat may light only a part of the sensor.
        lit = light[light > max(_DEAD_GAIN * float(np.quantile(light, 0.99)), 0)]
        if lit.size == 0:
            mend = "Choose a frame of even light, and check the dark frame and the offset."
            raise InputError("The flat field is no brighter than the dark level.", mend, field="flat")
        return light / np.median(lit)

    def correct(self, raw: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            light = self._above_dark(raw)
            if self.gain is not None:
                light /= np.where(self.gain < _DEAD_GAIN, 1, self.gain)
        return light - np.float32(self.black) if self.black else light

    def bad_pixels(self, raw: Floats, response: Floats, *, mosaic: bool = False) -> BadPixels:
        """`response` is the snapshot of an even scene: against it, the masks' own pattern is no defect."""
        values = self.correct(raw)
        nan = ~np.isfinite(values)
        level = self.saturation or (_clipping_level(raw[~nan], response[~nan]) if self.search else None)
        saturated = ~nan & (raw >= (np.inf if level is None else np.float32(level)))
        hot, dead = np.zeros_like(nan), np.zeros_like(nan)
        if self.search:
            hot, dead = _outliers(np.where(nan, 0, values), response, 2 if mosaic else 1)
            hot |= self._hot_in_dark
            dead &= (raw == 0) & (not _mostly_black(raw))
        if self.gain is not None:
            dead |= self.gain < _DEAD_GAIN
        hot &= ~(nan | saturated)
        return BadPixels(nan, saturated, hot, dead & ~(nan | saturated | hot))

    @cached_property
    def _hot_in_dark(self) -> Flags | bool:
        if self.dark is None:
            return False
        dark = np.nan_to_num(self.dark)
        # Two pixels away, so that a cluster cannot hide itself, while stripes and glow still cancel.
        excess = dark - _brightest_neighbour(dark, 2, 1)
        low, middle, high = np.quantile(dark, (0.16, 0.5, 0.84))
        # A quiet dark frame has next to no spread, and one count more is no defect.
        spread = max((high - low) / 2, 0.1 * abs(middle), float(np.array_equal(dark, dark.round())))
        return np.isfinite(excess) & (excess > _HOT_DARK_SPREADS * spread) if spread > 0 else False


def _mostly_black(raw: Floats) -> bool:
    """Lights in the dark, with no noise. Each shows a single mask, so zeros and equal values are natural."""
    peak = raw.max(where=np.isfinite(raw), initial=0)
    return bool(2 * np.count_nonzero(np.abs(raw) > 1e-4 * peak) < raw.size)


def _clipping_level(raw: Floats, response: Floats) -> float | None:
    """The highest value, if it is a converter's full scale or pixels pile up at it."""
    if raw.size == 0 or (peak := float(raw.max())) <= 0:
        return None
    at_peak = raw == peak
    # Equal values behind equal masks are an even scene. A clipping sensor pays no heed to the masks.
    evenly_lit = np.ptp(response[at_peak]) <= 1e-3 * response.max()
    pile = np.count_nonzero(at_peak)
    if pile >= _LEAST_PILE and evenly_lit:
        return None
    below = np.unique(raw[~at_peak & (raw > 0.8 * peak)], return_counts=True)[1][-8:]
    if pile < _LEAST_PILE or (peak not in _FULL_SCALES and _mostly_black(raw)):
        return peak if peak in _FULL_SCALES else None
    # With nothing just below it, a pile is a scene of a few flat tones.
    return peak if below.size and (peak in _FULL_SCALES or pile >= 4 * below.mean()) else None


def _brightest_neighbour(picture: Floats, pitch: int, reach: int) -> Floats:
    """Among those up to `reach` steps of `pitch` pixels away."""
    rows, columns = picture.shape[-2:]
    margin = pitch * reach
    padded = np.pad(picture, [(0, 0)] * (picture.ndim - 2) + [(margin, margin)] * 2, constant_values=-np.inf)
    brightest = np.full_like(picture, -np.inf)
    for top, left in product(range(0, 2 * margin + 1, pitch), repeat=2):
        if (top, left) != (margin, margin):
            np.maximum(brightest, padded[..., top : top + rows, left : left + columns], out=brightest)
    return brightest


def _outliers(values: Floats, response: Floats, pitch: int) -> tuple[Flags, Flags]:
    """Lone pixels far brighter than the scene's white, and lone black ones amid light."""
    typical = np.median(response[response > 0])
    lit = response >= 0.5 * typical
    brightness: Floats = values / response.clip(0.5 * typical)
    white = np.quantile(brightness[lit], 0.99)
    if white <= 0:
        return np.zeros_like(lit), np.zeros_like(lit)
    # The masks break the trail of a spark into dots, so a hot pixel must be alone over a wider area.
    around = _brightest_neighbour(brightness, pitch, 3)
    alone = brightness > 3 * around
    hot = (response > 0) & (brightness > 2 * white) & alone
    if hot.any():
        hot &= brightness > 2 * _white_of_the_light(brightness[lit & ~alone], float(white))
    darkest = -_brightest_neighbour(np.where(lit, -brightness, -white), pitch, 1)
    # Where noise reaches down to zero, zeros are no defect.
    dead = lit & (values <= 0) & (darkest > 0.15 * white) & (darkest > 0.4 * around)
    return hot, dead


def _white_of_the_light(brightness: Floats, least: float) -> float:
    """The level above which 1% of the light arrives. Sparks are far less than 1% of the pixels."""
    top = np.sort(brightness[brightness > least])[::-1]
    place = np.searchsorted(top.cumsum(dtype=float), 0.01 * brightness.clip(min=0).sum(dtype=float))
    return float(top[place]) if place < len(top) else least
