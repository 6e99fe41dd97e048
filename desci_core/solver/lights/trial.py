"""A short trial that tells, by hidden pixels, whether spectra have tall peaks."""

from __future__ import annotations

from collections.abc import Generator
from itertools import product

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, box
from desci_core.solver.data_step import DataTerm
from desci_core.solver.holdout import Holdout
from desci_core.solver.lights.sparse import SparseSpectra
from desci_core.solver.plan import Iterate

# The weights of the TV steps before and after the fork, and the evidence that is asked for.
_OPENING, _FORKED, _HIDDEN_SHARE, _LEAST_EVIDENCE = (3.0,) * 16, (1.0,) * 4, 0.06, 0.23
# Errors of a real mask draw ripples in the spectra, so more is asked of it.
_FOR_DOUBT = 0.17
_ROWS_AT_ONCE = 8


class PeakTrial:
    """A sparse fit goes on both freely and with its peaks cut off. Hidden pixels say which is right."""

    def __init__(self, data: DataTerm) -> None:
        holdout = Holdout(data, share=_HIDDEN_SHARE)
        self._data, self._hidden, self.fit = data, holdout.hidden, SparseSpectra(holdout.seen)

    def run(self, forced: bool) -> Generator[Iterate, None, bool | None]:
        """Whether there are peaks. None if errors of the mask may have drawn them."""
        yield from self.fit.steps(_OPENING)
        rival = self.fit.fork()
        yield from self.fit.steps(_FORKED)
        if forced:
            return True
        yield from rival.steps(_FORKED, lambda cube: self._without_peaks(cube, len(cube) // 6))
        excess = self._evidence(rival.cube) - _LEAST_EVIDENCE
        return None if 0 < excess < _FOR_DOUBT * self._data.mask_doubt else excess > 0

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
