"""What a second, uncoded camera saw of a spectral scene."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from desci_core.arrays import Flags, Floats, Region


@dataclass(frozen=True, eq=False)
class SidePicture:
    """On the scene's own pixels and in its units, so that `picture` is `response` times the cube."""

    picture: Floats
    """(channels, rows, columns)."""
    response: Floats
    """(channels, bands)."""
    known: Flags
    """The pixels that the second camera covers, and does not clip."""
    blur: float = 0.0
    """The standard deviation, in pixels, of the Gaussian by which it is less sharp than the scene."""
    halfway: Floats | None = None
    """If resampled, (2, rows, columns): 0 on a row or column of the camera, and 1 halfway between two."""
    trust: float = 1.0
    """The share of the way to it that each iteration goes."""
    proven: bool = False
    """Whether it predicts hidden pixels so well that a run need not be checked against one without it."""

    def within(self, region: Region) -> SidePicture:
        window = (..., region.rows, region.columns)
        picture, known = self.picture[window].copy(), self.known[window].copy()
        halfway = None if self.halfway is None else self.halfway[window].copy()
        return replace(self, picture=picture, known=known, halfway=halfway)

    def over(self, white: float) -> SidePicture:
        return replace(self, picture=(self.picture / np.float64(white)).astype(np.float32))
