"""What a run has learned of its snapshot, mostly from hidden pixels. Every function here is pure.

Levels are on the scale where white is 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from desci_core.solver.holdout import Misses
from desci_core.solver.noise import Noise
from desci_core.solver.records import WHITE


class Ramp(NamedTuple):
    """`least` up to `start`, 1 from `end`, and a straight line between."""

    start: float
    end: float
    least: float = 0.0

    def __call__(self, value: float) -> float:
        return float(np.interp(value, (self.start, self.end), (self.least, 1)))


LEAST_CONFIDENCE = 0.1
# No texture passes for more noise than this in a voxel, on the 0–255 scale.
MOST_TEXTURE = 45.0

# Confidence in the noise, by the miss in calm places over the sensor's noise.
UNPREDICTED = Ramp(0.6, 0.95, LEAST_CONFIDENCE)
# Doubt of the masks, by the share of the squared miss that calm places have too. A real swept mask flickers.
CALM_WITH_FLICKER, CALM = Ramp(0.3, 0.5), Ramp(0.55, 0.7)
# Until the hidden pixels are scored, flicker is doubted by the noise's correlation between neighbours.
CORRELATED_AT_FIRST = Ramp(0.12, 0.2)
# Without flicker it takes two more signs: the noise's correlation beyond the scene's own, and the confidence.
CORRELATED, CONFIDENT = Ramp(0.05, 0.12), Ramp(LEAST_CONFIDENCE, 0.5)
# Doubt of a spectral mask takes two signs: the dB that its correction for defocus has gained, and the share
# of the snapshot that even its calm places leave unexplained.
DEFOCUSED, UNEXPLAINED = Ramp(0.1, 0.4), Ramp(0.012, 0.022)


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    psi: float
    """A typical pixel's sum of squared masks."""
    unexplained: float
    """Noise, errors of the masks, and the texture that cannot be told from them."""
    sensor_noise: float
    correlation: float = 0.0
    given_noise: float | None = None
    """The user's. It replaces only the level that was measured."""
    testing_noise: bool = False
    """Whether the run tries to fit what looks like noise. Only then does texture show itself."""
    noise_confidence: float = 1.0
    mask_doubt: float = 0.0
    """From 0 to 1. Errors of the masks are not white, and a low σ would take them for detail."""
    error: float = 0.0
    """Of one voxel of the estimate."""

    @property
    def noise(self) -> float:
        """The level that the run works with."""
        return self.measured_noise if self.given_noise is None else self.given_noise

    @property
    def measured_noise(self) -> float:
        sensor = min(self.sensor_noise, self.unexplained)
        return sensor + self.mask_doubt * (self.unexplained - sensor)

    @property
    def voxel_noise(self) -> float:
        """On the 0–255 scale."""
        return WHITE * self.noise / math.sqrt(self.psi)


def from_noise(noise: Noise, psi: float, given: float | None) -> Diagnosis:
    """Before the run: an upper bound on the noise."""
    sensor = noise.level * math.sqrt(noise.white_share)
    return Diagnosis(
        psi=psi,
        unexplained=noise.level,
        sensor_noise=sensor,
        correlation=noise.correlation,
        given_noise=given,
    )


def video_before_start(known: Diagnosis) -> Diagnosis:
    if known.voxel_noise >= MOST_TEXTURE:
        return known
    return replace(known, testing_noise=known.given_noise is None, noise_confidence=LEAST_CONFIDENCE)


def video_after_start(known: Diagnosis, flicker: bool) -> Diagnosis:
    return replace(known, mask_doubt=flicker * CORRELATED_AT_FIRST(known.correlation))


def video_trial(known: Diagnosis, misses: Misses | None) -> Diagnosis:
    """Noise cannot be predicted: if calm hidden pixels are missed by much less, it was texture."""
    tested = misses is not None and known.testing_noise
    unpredicted = misses.calm / (known.sensor_noise + 1e-20) if misses else math.inf
    return replace(known, noise_confidence=UNPREDICTED(unpredicted) if tested else 1.0)


def video_review(known: Diagnosis, misses: Misses, flicker: bool) -> Diagnosis:
    calm = (min(known.unexplained, misses.calm) / misses.overall) ** 2 if misses.overall else 0.0
    if flicker:
        doubt = CALM_WITH_FLICKER(calm)
    else:
        doubt = (
            CALM(calm) * CORRELATED(known.correlation - 0.5 * (1 - calm)) * CONFIDENT(known.noise_confidence)
        )
    return with_error(replace(known, mask_doubt=doubt), misses)


def spectral_doubt(defocus: float, unexplained: float) -> float:
    """Both are of the whole sensor, so that every region of it is treated alike."""
    return round(DEFOCUSED(defocus) * UNEXPLAINED(unexplained), 2)


def with_error(known: Diagnosis, misses: Misses) -> Diagnosis:
    """Calm places bound the noise, and the rest of the miss is the estimate's error."""
    known = replace(known, unexplained=min(known.unexplained, misses.calm))
    return replace(known, error=math.sqrt(max(misses.overall**2 - known.noise**2, 0) / known.psi))
