"""Do the masks fit? A snapshot carries the fine pattern of the masks that made it.

Right masks correlate with it at anything from 0.1 to 0.9, so no fixed threshold serves. The masks as they are
compete with themselves shifted, flipped and transposed, and with what chance would give.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.calibration.masks import Flip, Shift, is_binary, shift_text, turned
from desci_core.calibration.matching import Match, brightest_window, fine_pattern, lit_pattern, lit_share
from desci_core.cameras import camera_of
from desci_core.optics import MaskedOptics, Sheared

Verdict = Literal["fits", "shifted", "warped", "turned", "foreign", "unknown"]
_Turn = tuple[bool, Flip | None]

_SIDE = 768
_LEAST_SIDE = 12
_LEAST_CONTRAST = 0.01
# In spreads of chance: enough for the masks as they are, for the best of all shifts, and to look no further.
_SURE_IN_PLACE, _SURE_ANYWHERE, _BEYOND_DOUBT = 4.0, 6.5, 20.0
_TURN_ADVANTAGE = 1.3
# A misfit of less than a pixel is worth a warning only where it costs this much of the correlation.
_NEARLY_A_PIXEL, _HARMFUL_GAIN = 0.9, 1.15
_WEAKEST_MATCH = {"grey": 0.4, "colour": 0.35, "spectra": 0.2}
# The shares of the bands that the light of lines fills at most, and that of an ordinary scene at least.
_LINES, _BROAD = 0.6, 0.8
_STRAYED = 0.3
_FLIP_WORDS = {"rows": "upside down", "columns": "mirrored left to right", "both": "turned by 180°"}


@dataclass(frozen=True)
class Fit:
    verdict: Verdict
    message: str
    correlation: float = 0.0
    """Of the fine patterns, after the mend."""
    shift: Shift = (0.0, 0.0)
    """Rows down and columns right by which to move the masks, after `transpose` and `flip`."""
    transpose: bool = False
    flip: Flip | None = None
    rotation: float = 0.0
    """Degrees clockwise by which to turn the masks."""
    scale: float = 1.0
    distortion: float = 0.0
    """The pixels by which the masks are out of place, at most, after shift, rotation and scale."""
    inverted: bool = False
    searchable: bool = True
    """False where snapshot or masks have no pattern to look for."""

    @property
    def alarming(self) -> bool:
        return self.verdict not in ("fits", "unknown")


def _unknown(reason: str, *, searchable: bool = False) -> Fit:
    return Fit("unknown", f"Cannot tell whether the masks fit: {reason}.", searchable=searchable)


def blind_axis(optics: MaskedOptics) -> int | None:
    """The axis of a shear along which the masks' pattern hardly changes from pixel to pixel."""
    if (along := optics.along) is None:
        return None
    response = optics.response.reshape(-1, *optics.snapshot_shape[-2:])
    pattern = fine_pattern(response[brightest_window(response, 256)], across=-1 - along)
    return (
        along if (np.roll(pattern, 1, along - 2) * pattern).sum() > 0.8 * np.square(pattern).sum() else None
    )


class _Comparison:
    def __init__(self, optics: MaskedOptics, snapshot: Floats, valid: Flags) -> None:
        self.optics = optics
        self.along, self.blind = optics.along, blind_axis(optics)
        self.lines = False
        snapshot = snapshot.reshape(-1, *snapshot.shape[-2:])
        valid = valid.reshape(snapshot.shape)
        self._window = brightest_window(np.where(valid, snapshot, 0), _SIDE)
        self.seen, self.kept = self._pattern(snapshot, valid[self._window])
        self.expected = self._pattern(optics.response)[0]

    def _pattern(self, picture: Floats, valid: Flags | None = None) -> tuple[Floats, Floats]:
        part = picture.reshape(-1, *picture.shape[-2:])[self._window]
        across = None if self.along is None else -1 - self.along
        return lit_pattern(part, valid, across=across, mosaic=camera_of(self.optics.system).coloured)

    def turns(self) -> Iterator[tuple[_Turn, Match]]:
        optics = self.optics
        rows, columns = optics.masks.shape[-2:]
        for transpose in (False, True)[: 1 + (rows == columns)]:
            for flip in (None, *get_args(Flip))[not transpose :]:
                response = optics.with_masks(turned(optics.masks, transpose, flip)).response
                yield (transpose, flip), Match.of(self.seen, self._pattern(response)[0])

    def lines_in_place(self, whole: tuple[int, int]) -> bool:
        """Whether a few bands or frames hold the light, and explain it with no shift along the shear.

        Such light matches wherever any band lands on it, so the best of those shifts is chance.
        """
        optics, along = self.optics, self.along
        if along is None or not isinstance(optics, Sheared):
            return False
        places = np.array(optics.dispersion.positions)
        middle = len(places) // 2
        match = Match.of(self.seen, self._pattern(optics.band_response(middle))[0])
        profile = match.correlations[whole[0]] if along else match.correlations[:, whole[1]]
        here, there = (
            np.interp(places - places[middle] + by, range(len(profile)), profile, period=len(profile))
            for by in (0, whole[along])
        )
        power, shifted = (np.square(each).sum() - len(places) * match.spread**2 for each in (here, there))
        filled = there.sum() ** 2 / (len(places) * max(shifted, 1e-12))
        # The fewer bands are lit, the more of the light a real shift would move beyond them.
        explained = power > (1 - _STRAYED * (_BROAD - filled)) * shifted
        return bool(explained and filled < (_BROAD if whole[along] else _LINES))

    def shift(self, match: Match, *, turned: bool) -> tuple[Shift, float]:
        """The shift, and the correlation there."""
        whole = match.whole_shift(self.along)
        if not turned and self.lines_in_place(whole):
            self.blind, self.lines = self.along, True
            whole = (whole[0], 0) if self.along else (0, whole[1])
        # Along a dispersion, fractions of a pixel look like a spectrum, unless the bands lie well apart.
        axes = tuple(axis for axis in (0, 1) if axis != self.blind)
        shift, gain = match.refined(whole, axes, sharp=is_binary(self.optics.masks))
        return shift, min(match.at(whole) * gain, 1.0)


def check_fit(optics: MaskedOptics, snapshot: Floats, valid: Flags) -> Fit:
    return fit_and_lines(optics, snapshot, valid)[0]


def fit_and_lines(optics: MaskedOptics, snapshot: Floats, valid: Flags) -> tuple[Fit, bool]:
    """The fit, and whether the light is in a few lines of a shear."""
    if min(snapshot.shape[-2:]) < _LEAST_SIDE:
        return _unknown("the snapshot is too small"), False
    comparison = _Comparison(optics, snapshot, valid)
    return _judged(comparison), comparison.lines


def _judged(comparison: _Comparison) -> Fit:
    if comparison.expected.std() < _LEAST_CONTRAST:
        return _unknown("together they let the same light through everywhere, so they leave no pattern")
    if not comparison.seen.any() or comparison.seen.std() < 1e-4:
        return _unknown("the snapshot is blank")
    match = plain = Match.of(comparison.seen, comparison.expected)
    turn: _Turn = (False, None)
    if (strength := plain.at(plain.peak())) < max(
        _BEYOND_DOUBT * plain.spread, 0.5 * (comparison.along is None)
    ):
        other_turn, other = max(comparison.turns(), key=lambda each: each[1].at(each[1].peak()))
        if other.at(other.peak()) > max(_TURN_ADVANTAGE * strength, _SURE_ANYWHERE * other.spread):
            turn, match = other_turn, other
    inverted = -plain.at((0, 0))
    if inverted > max(_SURE_ANYWHERE * plain.spread, match.at(match.peak())):
        return Fit(
            "foreign", "The masks look inverted: open where the snapshot is dark.", -inverted, inverted=True
        )
    if match.at(match.peak()) < _SURE_ANYWHERE * match.spread:
        return _without_a_peak(plain, comparison.kept, comparison.optics)
    shift, correlation = comparison.shift(match, turned=match is not plain)
    if match is not plain:
        words = " and ".join(["transposed"] * turn[0] + ([_FLIP_WORDS[turn[1]]] if turn[1] else []))
        kind = " (flipped)" if turn[1] else ""
        return Fit("turned", f"The masks look {words}{kind} against the snapshot.", correlation, shift, *turn)
    if max(map(abs, shift)) >= _NEARLY_A_PIXEL or correlation > _HARMFUL_GAIN * plain.at((0, 0)):
        return Fit("shifted", f"The masks are shifted: they belong {shift_text(shift)}.", correlation, shift)
    remark = f", to within {max(map(abs, shift)):.1f} px" if any(shift) else ""
    caveat = " Along the dispersion, a small shift cannot be told." if comparison.blind is not None else ""
    return Fit("fits", f"The masks fit{remark}.{caveat}", correlation, shift)


def _without_a_peak(match: Match, kept: Floats, optics: MaskedOptics) -> Fit:
    in_place, best = match.at((0, 0)), match.at(match.peak())
    if in_place >= max(_SURE_IN_PLACE * match.spread, 0.85 * best):
        return Fit("fits", "The masks fit.", in_place)
    # Noise and the scene's own detail dilute the masks' pattern: this much of it should be left.
    weakest = _WEAKEST_MATCH[camera_of(optics.system).content if optics.along is None else "spectra"]
    carried = (kept * np.square(match.expected)).mean() / (match.expected.std() * match.seen.std())
    visible = min(weakest * lit_share(kept) ** 0.5, 0.7 * float(carried))
    if visible < max(_SURE_IN_PLACE * match.spread, in_place + 2.5 * match.spread):
        reason = "the snapshot is too small, too dark or too noisy to show their pattern"
        return _unknown(reason, searchable=True)
    message = (
        "The masks do not belong to this snapshot: no shift, flip or small rotation makes them match it."
    )
    return Fit("foreign", message, in_place)
