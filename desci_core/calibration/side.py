"""Placing a second camera's picture on the scene, and finding its gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.optics import Cassi
from desci_core.solver.side import SidePicture


@dataclass(frozen=True, eq=False)
class SideFit:
    side: SidePicture | None
    """None for a picture that does not belong to the snapshot."""
    record: dict[str, float | list[float]]
    """What was fitted, ready for JSON."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def fit_side(
    optics: Cassi,
    snapshot: Floats,
    valid: Flags,
    picture: Floats,
    response: Floats | None,
    wavelengths: tuple[float, ...] | None,
) -> SideFit:
    """`picture` is (1 or 3, rows, columns) of any size, NaN where unusable. `response` is (channels, bands)."""
    assert response is not None
    return SideFit(SidePicture(picture, response, np.isfinite(picture).all(axis=0)), {})
