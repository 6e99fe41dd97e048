"""Finding a warp to within a fraction of a pixel, by correlating the fine patterns of snapshot and masks."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.calibration.matching import fine_pattern
from desci_core.calibration.resampling import Resampler
from desci_core.calibration.strips import Strips, corner_of
from desci_core.calibration.warp import TERMS, Values, Warp, families
from desci_core.cameras import camera_of
from desci_core.optics import Cacti, MaskedOptics

# In spreads of chance.
_SURE_TILE, _SURE_WINDOW = 4.5, 6.5
_WINDOW = 112
# Between these, a window's corners are off by half a pixel at most.
_TURNS, _GROWTHS = np.arange(-4, 5) * 0.011, np.arange(-2, 3) * 0.011
_ROUNDS = 8
# What is expected of the members of each family, in pixels. It holds back what the tiles cannot tell.
_EXPECTED = (20.0, 5.0, 1.5, 0.5)


class WarpSearch:
    def __init__(self, optics: MaskedOptics, snapshot: Floats, valid: Flags, blind_axis: int | None) -> None:
        self._mosaic, self._blind_axis = camera_of(optics.system).coloured, blind_axis
        self._across = None if optics.along is None else -1 - optics.along
        if not camera_of(optics.system).shear:
            optics = Cacti(optics.masks.mean(axis=0, keepdims=True))
        self._optics, self._resampler = optics, Resampler(optics.masks)
        self._snapshot = snapshot.reshape(-1, *snapshot.shape[-2:])
        self._valid = valid.reshape(self._snapshot.shape)
        self._strips = Strips(optics, snapshot, valid)
        self._seen = self._pattern(self._strips.snapshot, self._strips.valid)

    def _pattern(self, picture: Floats, valid: Flags | None = None) -> Floats:
        shots = picture.reshape(-1, *picture.shape[-2:])
        return fine_pattern(shots, valid, across=self._across, mosaic=self._mosaic)

    def followed(self, warp: Warp, side: int) -> tuple[Warp, float]:
        """`warp`, grown outwards from wherever its tiles match; and their mean correlation with it."""
        strips = self._strips
        trends, seen = warp.trends(*strips.centres(side)), strips.blocks(self._seen, side)
        bases = families(self._blind_axis)
        prior = np.sum([size**2 * b @ b.T for size, b in zip(_EXPECTED, bases, strict=True)], axis=0)
        best = warp, -1.0
        for _ in range(_ROUNDS if len(seen) else 0):
            masks = self._resampler.moved(warp, "linear", *strips.places)[0]
            expected = strips.blocks(self._pattern(strips.optics.with_masks(masks).response), side)
            shifts, sure, in_place = _tile_shifts(seen, expected, self._blind_axis)
            best = max(best, (warp, in_place), key=lambda each: each[1])
            if not sure.any() or np.quantile(np.abs(shifts[sure]).max(axis=1), 0.9) < 0.3:
                break
            warp = warp.plus(_through(trends[sure], shifts[sure], prior, self._blind_axis))
        return best

    def seed(self) -> Warp | None:
        """The turn, growth and shift at which a bright window near the middle matches, if there is one."""
        from scipy.fft import irfft2, next_fast_len, rfft2

        optics, size = self._optics, self._strips.size
        small = corner_of(optics, *(min(_WINDOW, n) for n in optics.cube_shape[1:3]))
        extent, reach = np.array(small.masks.shape[-2:]), 24 + int(0.03 * max(size))
        corners = [((size - extent) * at).astype(int) // 2 * 2 for at in product((0.5, 0.2, 0.8), repeat=2)]

        def window(corner: Values, more: int) -> tuple[slice, ...]:
            spans = zip(corner, small.snapshot_shape[-2:], strict=True)
            return slice(None), *(
                slice(max(at - more, 0) // 2 * 2, at + length + more) for at, length in spans
            )

        light = np.array([np.square(self._snapshot[window(each, 0)], dtype=float).mean() for each in corners])
        # Distortion is least in the middle.
        corner = corners[int(light.argmax()) if light.max() > 10 * light[0] else 0]
        around, middle = window(corner, reach), corner + (extent - 1) / 2
        seen = self._pattern(self._snapshot[around], self._valid[around])
        shape = [next_fast_len(length + reach, real=True) for length in seen.shape[-2:]]
        spectrum, shifts = rfft2(seen, shape), np.arange(-reach, reach + 1)
        tried = np.ix_(*(shifts + at - span.start for at, span in zip(corner, around[1:], strict=True)))
        found = []
        for turn, growth in product(_TURNS, _GROWTHS):
            warp = _about(size, middle, np.zeros(2), turn, growth)
            masks = self._resampler.moved(warp, "linear", *map(np.arange, corner, corner + extent))[0]
            expected = self._pattern(small.with_masks(masks).response)
            matches = irfft2((spectrum * rfft2(expected, shape).conj()).sum(axis=0), shape)[tried]
            matches /= 1.4826 * np.median(np.abs(matches)) + 1e-30
            peak = np.unravel_index(matches.argmax(), matches.shape)
            found.append(
                (float(matches[peak]), -math.hypot(turn, growth), shifts[list(peak)].tolist(), turn, growth)
            )
        strength, _, shift, turn, growth = max(found)
        if self._blind_axis is not None:
            # All that is known along a prism is that the masks turn about the sensor's middle.
            shift[self._blind_axis] = (
                Warp.of(size, (0, 0), turn, growth).displacement(*middle[:, None])[self._blind_axis].item()
            )
        return (
            _about(size, middle + shift, np.array(shift), turn, growth) if strength > _SURE_WINDOW else None
        )


def _about(size: tuple[int, ...], place: Values, shift: Values, turn: float, growth: float) -> Warp:
    """The warp that turns and grows so, and whose displacement at `place` is `shift`."""
    rows, columns = shift - Warp.of(size, (0, 0), turn, growth).displacement(*place[:, None]).ravel()
    return Warp.of(size, (rows, columns), turn, growth)


def _tile_shifts(seen: Floats, expected: Floats, blind_axis: int | None) -> tuple[Values, Flags, float]:
    """Each tile's shift, whether that is sure, and the mean correlation with no shift."""
    from scipy.fft import irfft2, rfft2

    side = seen.shape[-1]
    lengths = np.sqrt(np.square(seen).sum(axis=(1, 2)) * np.square(expected).sum(axis=(1, 2))) + 1e-20
    matches = irfft2(rfft2(seen) * rfft2(expected).conj(), (side, side)) / lengths[:, None, None]
    spreads = 1.4826 * np.median(np.abs(matches).reshape(len(seen), -1), axis=1).clip(min=0.5 / side)
    tried = [np.arange(-(reach := (axis != blind_axis) * side // 5), reach + 1) for axis in (0, 1)]
    # A mask that repeats itself has equal peaks: the nearest wins.
    near = matches[:, tried[0][:, None], tried[1]] * (1 - 0.01 * np.hypot(tried[0][:, None], tried[1]))
    down, across = np.unravel_index(near.reshape(len(seen), -1).argmax(axis=1), near.shape[1:])
    tiles, whole = np.arange(len(seen)), np.stack([tried[0][down], tried[1][across]])
    peaks, shifts = matches[tiles, *whole], whole.astype(float)
    for axis, step in enumerate(np.eye(2, dtype=int)[..., None]):
        before, after = matches[tiles, *(whole - step)], matches[tiles, *(whole + step)]
        fraction = (after - before) / (2 * (2 * peaks - before - after).clip(min=1e-6))
        shifts[axis] += fraction.clip(-0.5, 0.5) * (axis != blind_axis)
    return shifts.T, peaks > _SURE_TILE * spreads, float(matches[:, 0, 0].mean())


def _through(trends: Values, shifts: Values, prior: Values, blind_axis: int | None) -> Values:
    """The likeliest change of the coefficients, given these shifts of tiles. Some of them are wrong."""
    axes = [axis for axis in (0, 1) if axis != blind_axis]
    design, wanted = np.kron(np.eye(2)[axes], trends), shifts[:, axes].T.ravel()
    weights = 1 / (1 + np.square(wanted))
    for _ in range(8):
        weighted = design.T * (weights / 0.3**2)
        change = np.linalg.solve(prior @ weighted @ design + np.eye(2 * TERMS), prior @ weighted @ wanted)
        weights = 1 / (1 + np.square((wanted - design @ change) / 0.7)) ** 2
    return change
