"""The white reference: what a white card gives in each frame or band. Results are divided by it.

A card has one spectrum, so its cube is `gains × brightness`: one number a frame or band, times one smooth
picture. Fitting just those takes a moment, and no prior bends the spectrum.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.errors import InputError, Remark
from desci_core.optics import Optics

# In pixels: what is finer than the first is the masks' pattern; the brightness is linear over the second.
_PATTERN_SIDE, _KNOT_SPACING = 7, 16
_ROUNDS, _BRIGHTNESS_STEPS = 2, 6
# Shares of the brightest: a darker place is off the card, and a darker band holds too little to divide by.
_ON_CARD, _DIMMEST = 0.4, 0.02
_LEAST_PIXELS_A_GAIN = 50
_LEAST_EXPLAINED = 0.5
_MOST_UNEVENNESS = 1.3


@dataclass(frozen=True, eq=False)
class WhiteReference:
    gains: Floats
    """In the snapshot's units and the masks' order. It broadcasts against a cube."""
    warnings: tuple[str, ...] = ()


class _Splitter:
    """Parts a snapshot into its local mean and its pattern, over the valid pixels.

    Each site of a 2×2 mosaic is taken alone. Blur weakens the pattern of all bands alike, but not the mean:
    a fit to both at once would flatten the spectrum.
    """

    def __init__(self, valid: Flags) -> None:
        self._valid = valid
        self._counts = self._sums(valid.astype(np.float32)).clip(1e-6)

    @staticmethod
    def _sums(picture: Floats) -> Floats:
        from scipy.ndimage import uniform_filter

        sums = np.empty_like(picture)
        for row, column in product((0, 1), repeat=2):
            site = np.s_[..., row::2, column::2]
            sums[site] = uniform_filter(picture[site], _PATTERN_SIDE, axes=(-2, -1))
        return sums

    def mean(self, picture: Floats) -> Floats:
        return np.where(self._valid, self._sums(np.where(self._valid, picture, 0)) / self._counts, 0)

    def pattern(self, picture: Floats) -> Floats:
        return np.where(self._valid, picture, 0) - self.mean(picture)


def fit_white(optics: Optics, snapshot: Floats, valid: Flags) -> WhiteReference:
    """`snapshot` shows a white card, after dark and flat. The card need not fill the picture."""
    if not valid.any() or snapshot[valid].mean() <= 0:
        raise InputError(
            "The white reference is dark.",
            "Take it with the scene's lamp on, at its exposure.",
            field="white",
        )
    split = _Splitter(valid)
    knots = np.ones([_interpolation(length).shape[1] for length in optics.cube_shape[1:3]], np.float32)
    gains = _gains(optics, split, split.pattern(snapshot), knots)
    card = _card(optics, split, snapshot, gains * _levels(optics, split, snapshot, gains, knots)) & valid
    small = int(card.sum()) < min(_LEAST_PIXELS_A_GAIN * gains.size, int(valid.sum()) // 4)
    split = split if small else _Splitter(card)
    pattern = split.pattern(snapshot)
    for _ in range(_ROUNDS):
        knots = _brightness(optics, split, pattern, gains, knots)
        gains = _gains(optics, split, pattern, knots)
    model = split.pattern(optics.forward(_cube(optics, gains, knots)))
    explained = 1 - float(np.square(pattern - model).sum()) / max(float(np.square(pattern).sum()), 1e-30)
    gains = gains * _levels(optics, split, snapshot, gains, knots)
    if not gains.max() > 0:
        mend = "Give a snapshot of a white card, taken through the same masks."
        raise InputError("The white reference does not show the masks' pattern.", mend, field="white")
    brightness = _relative(optics, split, snapshot, gains)
    dimmest, typical, brightest = np.nanquantile(brightness, (0.98,) * 3 if small else (0.1, 0.5, 0.9))
    gains = gains * typical
    least = _DIMMEST * gains.max()
    dim = (gains < least).reshape(len(gains), -1).any(axis=1)
    warnings = _warnings(small, explained, brightest / dimmest, dim)
    return WhiteReference(np.maximum(gains, least).astype(np.float32), warnings)


def _interpolation(length: int) -> Floats:
    """(pixels, knots): the share of each knot in each pixel along one side."""
    knots = np.linspace(0, length - 1, max(1, round(length / _KNOT_SPACING)) + 1)
    shares = [np.interp(np.arange(length), knots, unit) for unit in np.eye(len(knots))]
    return np.array(shares, np.float32).T


def _picture(optics: Optics, knots: Floats) -> Floats:
    """The brightness at every pixel, shaped to broadcast against a cube."""
    down, across = map(_interpolation, optics.cube_shape[1:3])
    return (down @ knots @ across.T).reshape(*optics.cube_shape[1:3], *[1] * (len(optics.cube_shape) - 3))


def _cube(optics: Optics, gains: Floats, knots: Floats) -> Floats:
    return gains * _picture(optics, knots)


def _solve(responses: list[Floats], target: Floats) -> Floats:
    """The weights by which `responses` add up nearest to `target`."""
    design = np.stack(responses).reshape(len(responses), -1)
    gram, right = np.zeros((len(design),) * 2), np.zeros(len(design))
    for start in range(0, target.size, 2**16):
        piece = design[:, start : start + 2**16].astype(np.float64)
        gram += piece @ piece.T
        right += piece @ target.ravel()[start : start + 2**16]
    return np.linalg.lstsq(gram, right, rcond=1e-8)[0].astype(np.float32)


def _gains(optics: Optics, split: _Splitter, pattern: Floats, knots: Floats) -> Floats:
    frames, _, _, *channels = optics.cube_shape
    cube, responses = np.zeros(optics.cube_shape, np.float32), []
    for frame, *channel in np.ndindex(frames, *channels):
        cube[frame, :, :, *channel] = _picture(optics, knots).reshape(optics.cube_shape[1:3])
        responses.append(split.pattern(optics.forward(cube)))
        cube[frame] = 0
    return _solve(responses, pattern).clip(0).reshape(frames, 1, 1, *channels)


def _brightness(optics: Optics, split: _Splitter, pattern: Floats, gains: Floats, knots: Floats) -> Floats:
    """By how strongly each part of the masks shows. Unlike the mean, a prism does not smear that."""
    from scipy.sparse.linalg import LinearOperator, cg

    down, across = map(_interpolation, optics.cube_shape[1:3])
    # Knots on the border have fewer pixels.
    areas = np.sqrt(np.outer(down.sum(axis=0), across.sum(axis=0))).ravel()
    unit = gains / max(float(gains.max()), 1e-30)

    def strength(shown: Floats) -> Floats:
        cube = optics.adjoint(split.pattern(shown)) * unit
        return (down.T @ cube.sum(axis=(0, *range(3, cube.ndim))) @ across).ravel() / areas

    def normal(values: Floats) -> Floats:
        cube = _cube(optics, unit, (values / areas).reshape(knots.shape).astype(np.float32))
        return strength(split.pattern(optics.forward(cube)))

    operator = LinearOperator((knots.size,) * 2, normal, dtype=np.float32)
    target = strength(pattern / np.float32(max(float(gains.max()), 1e-30)))
    solved = cg(operator, target, knots.ravel() * areas, rtol=1e-3, maxiter=_BRIGHTNESS_STEPS)[0]
    return (solved / areas).reshape(knots.shape).clip(0).astype(np.float32)


def _levels(optics: Optics, split: _Splitter, snapshot: Floats, gains: Floats, knots: Floats) -> Floats:
    """For each colour, the factor that makes the model as bright as the snapshot."""
    cube = _cube(optics, gains, knots)
    colours = np.eye(cube.shape[3] if cube.ndim == 4 else 1, dtype=np.float32)
    return _solve([split.mean(optics.forward(cube * each)) for each in colours], split.mean(snapshot))


def _relative(optics: Optics, split: _Splitter, snapshot: Floats, gains: Floats) -> Floats:
    """The sensor's local brightness against that of an even card of `gains`; NaN where little light falls."""
    even = split.mean(optics.forward(np.broadcast_to(gains, optics.cube_shape)))
    return np.divide(
        split.mean(snapshot), even, out=np.full_like(even, np.nan), where=even > 0.2 * even.max()
    )


def _card(optics: Optics, split: _Splitter, snapshot: Floats, gains: Floats) -> Flags:
    """The sensor pixels that see nothing but the card, in any band."""
    from scipy.ndimage import maximum_filter

    brightness = _relative(optics, split, snapshot, gains)
    known = brightness[np.isfinite(brightness)]
    beside = brightness < _ON_CARD * (np.quantile(known, 0.98) if known.size else 0)
    spread = np.subtract(optics.snapshot_shape[-2:], optics.cube_shape[1:3])
    return ~maximum_filter(beside, tuple(spread + 2 * _PATTERN_SIDE + 1), axes=(-2, -1))


def _warnings(small: bool, explained: float, unevenness: float, dim: Flags) -> tuple[str, ...]:
    found = []
    if small or explained < _LEAST_EXPLAINED:
        cause = (
            "Little of the white reference is evenly bright, so the result's scale is uncertain."
            if small
            else f"A white card explains only {max(explained, 0):.0%} of the white reference's pattern."
        )
        mend = "Check that it shows a large white card, through the same masks."
        found.append(Remark(cause, "white", mend=mend))
    elif unevenness > _MOST_UNEVENNESS:
        cause = (
            f"The white card is {unevenness:.1f} times as bright in some parts as in others, and "
            "the result is relative to its typical part."
        )
        found.append(Remark(cause, "flat", mend="Light it evenly, or give a flat field."))
    if dim.any():
        numbers = ", ".join(str(number + 1) for number in np.flatnonzero(dim))
        cause = f"The white card gives almost no light in these frames or bands: {numbers}."
        found.append(Remark(cause, "white", mend="Do not trust their values."))
    return tuple(found)
