"""The guided filter (He, Sun and Tang, 2013): in each window, a picture is a linear function of a guide."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, box
from desci_core.priors.workers import Workers

# Where white is 1: a variance of the guide that counts as flat.
_FLAT = 2e-5
# In a flat window, this much leans towards a multiple of the guide, as shading does.
_PROPORTIONAL = 0.01


def inverted(matrices: Floats) -> Floats:
    """A symmetric matrix of 1×1 or 3×3 at each pixel. Cross products are far quicker than LAPACK."""
    if len(matrices) == 1:
        return np.reciprocal(matrices)
    rows = matrices.astype(np.float64)
    adjugate = np.stack([np.cross(rows[i - 2], rows[i - 1], axis=0) for i in range(3)])
    return (adjugate / (adjugate[0] * rows[0]).sum(axis=0)).astype(np.float32)


class GuidedFilter:
    def __init__(self, guide: Floats, window: int, workers: Workers) -> None:
        """`guide` is (1 or 3, rows, columns)."""
        self._guide, self._taps, self._workers = guide, (box(window),) * 2, workers
        self._mean = self._local(guide)
        self._centre = np.float32(1 - _PROPORTIONAL) * self._mean
        spread = self._local(guide[:, None] * guide) - self._centre[:, None] * self._mean
        self._inverse = inverted(spread + _FLAT * np.eye(len(guide), dtype=np.float32)[..., None, None])

    def _local(self, pictures: Floats) -> Floats:
        return blurred(pictures, self._taps, self._workers)

    def __call__(self, pictures: Floats) -> Floats:
        return np.stack(self._workers.each(self._filtered, pictures))

    def _filtered(self, picture: Floats) -> Floats:
        mean = self._local(picture)
        slopes = np.einsum(
            "cdij,dij->cij", self._inverse, self._local(self._guide * picture) - self._centre * mean
        )
        mean -= np.einsum("cij,cij->ij", slopes, self._mean)
        return np.einsum("cij,cij->ij", self._local(slopes), self._guide) + self._local(mean)
