"""Whether a snapshot was taken through a Bayer filter, and where its green pixels are."""

from __future__ import annotations

from typing import Literal

import numpy as np

from desci_core.arrays import Floats

_BLOCK = 16
_LEAST_BLOCKS = 9


def green_sites(snapshot: Floats, response: Floats) -> Literal["RGGB", "GRBG"] | None:
    """A pattern with its greens where the snapshot has them; None if it shows no mosaic.

    In a block, the two greens agree and red and blue do not. Which of those two is red, no snapshot can tell.
    """
    rows, columns = (length // _BLOCK for length in snapshot.shape)
    if rows * columns < _LEAST_BLOCKS:
        return None

    def sums(picture: Floats) -> Floats:
        blocks = picture[: rows * _BLOCK, : columns * _BLOCK]
        return blocks.reshape(rows, _BLOCK // 2, 2, columns, _BLOCK // 2, 2).sum(axis=(1, 4))

    known = np.isfinite(snapshot)
    sites = sums(np.where(known, snapshot, 0)) / np.maximum(sums(response * known), 1e-6)
    falling = np.abs(sites[:, 0, :, 0] - sites[:, 1, :, 1]).mean()
    rising = np.abs(sites[:, 0, :, 1] - sites[:, 1, :, 0]).mean()
    if max(falling, rising) <= max(3 * min(falling, rising), 0.03 * np.abs(sites).mean()):
        return None
    return "RGGB" if falling > rising else "GRBG"


def patterns_like(greens: str | None) -> tuple[str, str]:
    """The two patterns that have their green pixels where `greens` has."""
    return ("GRBG", "GBRG") if greens == "GRBG" else ("RGGB", "BGGR")
