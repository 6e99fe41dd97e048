"""Short trials that tell, by hidden pixels, whether a scene is lights on a dark ground."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter

from desci_core.arrays import Floats, Region
from desci_core.priors.blur import blurred, box
from desci_core.priors.channels import frame_gains
from desci_core.priors.planes import total_variation
from desci_core.solver.data_step import DataStep, DataTerm
from desci_core.solver.holdout import Holdout
from desci_core.solver.lights.sparse import SparseSpectra
from desci_core.solver.lights.spots import Spots
from desci_core.solver.plan import Iterate
from desci_core.solver.start import colour_channels, still_picture

# Spectra: the weights of the TV steps before and after the fork, and the evidence that is asked for.
_OPENING, _FORKED, _HIDDEN_SHARE, _LEAST_EVIDENCE = (3.0,) * 16, (1.0,) * 4, 0.06, 0.23
# Errors of a real mask draw ripples in the spectra, so more is asked of it.
_FOR_DOUBT = 0.17
_ROWS_AT_ONCE = 8
# Video: the part that is tried, and the share of it that is hidden.
_SIDE, _PART_HIDDEN = 64, 0.2
_WIDTHS, _ROUNDS = (1.7, 3.5), 6
# The product of the first two signs that is worth fitting spots for, that of all three which says yes, and
# the third's power.
_WORTH_FITTING, _LEAST_SIGNS, _SHADOW_POWER = 0.55, 0.8, 0.6
# Broad trails are dim in GAP-TV. So a dark ground is fitted too, and this much of the third sign decides.
_DARK, _CLEAR_SHADOWS = 0.1, 1.55


class PeakTrial:
    """A sparse fit goes on both freely and with its peaks cut off. Hidden pixels say which is right."""

    def __init__(self, data: DataTerm) -> None:
        holdout = Holdout(data, share=_HIDDEN_SHARE)
        self._data, self._hidden, self.fit = data, holdout.hidden, SparseSpectra(holdout.seen)

    def run(self, forced: bool) -> Generator[Iterate, None, bool]:
        yield from self.fit.steps(_OPENING)
        rival = self.fit.fork()
        yield from self.fit.steps(_FORKED)
        if forced:
            return True
        yield from rival.steps(_FORKED, lambda cube: self._without_peaks(cube, len(cube) // 6))
        return self._evidence(rival.cube) > _LEAST_EVIDENCE + _FOR_DOUBT * self._data.mask_doubt

    def _evidence(self, peakless: Floats) -> float:
        """The tallest peak's height cubed, times how far hidden pixels that see peaks agree with them: ±1."""
        data = self._data
        light = blurred(self.fit.cube, (box(7), box(7)), data.workers)
        light /= light.max() or 1
        # A line stands out in both, so that it counts for twice as much as a paint's broad hump.
        peaks = (
            2 * light
            - self._without_peaks(light, len(light) // 4)
            - self._without_peaks(light, len(light) // 12)
        )
        weights = data.forward(np.square(np.square(peaks)))[self._hidden]
        with_peaks, without = (data.residual(cube)[self._hidden] for cube in (self.fit.cube, peakless))
        saved, most = weights @ (np.abs(without) - np.abs(with_peaks)), weights @ np.abs(without - with_peaks)
        return float(peaks.max() ** 3 * saved / most) if most else 0.0

    def _without_peaks(self, cube: Floats, reach: int) -> Floats:
        """An opening of each spectrum: edges stay, and peaks under `2·reach + 1` bands wide go."""
        width = 2 * max(reach, 1) + 1
        bands, out = np.pad(np.arange(len(cube)), width - 1, "edge"), self._data.workers.empty(cube.shape)
        shifts = np.diff(np.minimum(2 ** np.arange(width.bit_length() + 1), width)).tolist()
        # Along the first axis, SciPy's `grey_opening` would take longer than all the rest of the trial.
        for top in range(0, cube.shape[1], _ROWS_AT_ONCE):
            strip = cube[bands, top : top + _ROWS_AT_ONCE]
            for extreme, shift in product((np.minimum, np.maximum), shifts):
                strip = extreme(strip[:-shift], strip[shift:])
            out[:, top : top + _ROWS_AT_ONCE] = strip
        return out


def _busiest_part(data: DataTerm) -> DataTerm:
    change = data.optics.adjoint(np.abs(data.residual(still_picture(data))))
    change = uniform_filter(np.square(change.sum(axis=(0, *range(3, change.ndim)))), _SIDE // 2)
    sides = np.minimum(change.shape, _SIDE)
    corner = (np.unravel_index(change.argmax(), change.shape) - sides // 2).clip(0, change.shape - sides)
    return data.cut(Region(*corner.tolist(), *sides.tolist()))


def has_lights(data: DataTerm) -> bool:
    """Whether a video has brief lights, judged where it changes most. A wrong yes costs only time.

    Three signs are multiplied. In a GAP-TV estimate, a light is brighter than the white of the whole
    exposure, and far brighter than its place is in other frames. And spots predict hidden pixels better than
    they do those of the negative picture, as in an ordinary scene they would not.
    """
    part = _busiest_part(data)
    holdout = Holdout(part, share=_PART_HIDDEN, side=2)
    if not holdout.hidden.any() or not holdout.seen.valid.any():
        return False
    video = _smooth(holdout.seen)
    video = video if video.ndim == 3 else video.mean(axis=3)
    # A frame that is brighter all over has only been exposed for longer.
    video = uniform_filter(video, 3, axes=(1, 2)) / frame_gains(video)[:, None, None]
    signs = float(video.max() * (video - np.median(video, axis=0)).max())
    if signs < _WORTH_FITTING and np.quantile(video.mean(axis=0), 0.1) > _DARK:
        return False
    # Misses are not squared, so that a few crossings of bright trails do not decide.
    miss, width = min((holdout.miss(_spots(holdout, width), 1), width) for width in _WIDTHS)
    negative = part.corrected(
        part.optics, still_picture(part, 1).max() * part.optics.response - part.snapshot
    )
    shadows = Holdout(negative, share=_PART_HIDDEN, side=2)
    worse = shadows.miss(_spots(shadows, width), 1) / (miss + 1e-20)
    return worse > _CLEAR_SHADOWS or signs * worse**_SHADOW_POWER > _LEAST_SIGNS


def _spots(holdout: Holdout, width: float) -> Floats:
    deque((fit := Spots(holdout.seen, (width,), grounded=True)).rounds(_ROUNDS), 0)
    return fit.cube


def _smooth(data: DataTerm) -> Floats:
    cube, step, colours = (
        still_picture(data),
        DataStep(data, memory=True, momentum=0.3),
        colour_channels(data.optics),
    )
    for _ in range(40):
        cube = total_variation(step(cube), 0.08, data.workers, colours)
    return cube
