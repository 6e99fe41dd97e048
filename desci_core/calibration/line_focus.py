"""The defocus of a spectral camera that looks at lights on black.

The usual fit knows only smooth spectra. Here each band is free, so only the blur across the dispersion
shows, and that along it is taken to be the same.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from desci_core.arrays import Floats
from desci_core.calibration.drift import Drift
from desci_core.calibration.refinement import Refined, Refinement
from desci_core.calibration.regression import Regression
from desci_core.calibration.resampling import Resampler
from desci_core.calibration.strips import Strips

# Lights are small, and so are the blocks.
_SIDE = 16
# In a dark snapshot, this share of the pixels is under this share of white.
_DARK_PIXELS, _DARK = 0.4, 0.03
# As the sum of v and q. Less does no harm, and foreign masks seem to be blurred more.
_LEAST_BLUR, _MOST_BLUR = 0.05, 1.5


def mostly_dark(values: Floats) -> bool:
    black, dim, white = np.quantile(values, (_DARK_PIXELS / 4, _DARK_PIXELS, 0.999))
    return bool(dim - black < _DARK * (white - black))


def refocused(strips: Strips, resampler: Resampler, drift: Drift) -> Refined | None:
    """`drift` with the blur that the lights show, starting from its own. None if they show none."""
    regression = Regression(strips, resampler, _SIDE, clipped=any(drift.clipping), lines=True)
    if (at := regression.at(drift)) is None:
        return None
    unblurred = replace(drift, blur=Drift().blur)
    refinement = Refinement(regression, None, 1.0, 0.0, ("blur",), unblurred, round_blur=True)
    found = refinement.levels_alone(at)
    return found if found and _LEAST_BLUR < sum(found.drift.blur) / 2 < _MOST_BLUR else None
