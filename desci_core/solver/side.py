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

    def within(self, region: Region) -> SidePicture:
        window = (..., region.rows, region.columns)
        return replace(self, picture=self.picture[window].copy(), known=self.known[window].copy())

    def over(self, white: float) -> SidePicture:
        return replace(self, picture=(self.picture / np.float64(white)).astype(np.float32))
