"""Pictures of a group of similar patches: where they lie, and side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from desci_core.analysis.display import Look, Picture
from desci_core.analysis.montage import montage
from desci_core.arrays import Floats, Region

if TYPE_CHECKING:
    from desci_core.solver.explain import PatchGroup

_MARGIN = 3
# A patch is enlarged to about this side, so that the gaps in a sheet stay thin.
_TILE = 32
_NEGLIGIBLE = 0.01


def surroundings(group: PatchGroup, rows: int, columns: int) -> Region:
    """The part of a picture of this size that holds every patch of the group."""
    corners = group.corners[:, 1:]
    top, left = np.maximum(corners.min(axis=0) - _MARGIN, 0).tolist()
    bottom, right = np.minimum(corners.max(axis=0) + group.size + _MARGIN, (rows, columns)).tolist()
    return Region(top, left, bottom - top, right - left)


def matches_by_frame(group: PatchGroup) -> dict[int, NDArray[np.integer]]:
    """The rows and columns of the matches, without the key, from the first frame that has any to the last."""
    frames = group.corners[:, 0]
    others = group.corners[1:]
    return {frame: others[others[:, 0] == frame, 1:] for frame in range(frames.min(), frames.max() + 1)}


def patch_sheets(group: PatchGroup) -> tuple[Picture, Picture]:
    """The patches before and after shrinkage, nearest first, both stretched alike."""
    both: Floats = np.stack([group.patches, group.denoised])
    times = max(1, _TILE // group.size)
    both = both.repeat(times, axis=2).repeat(times, axis=3)
    low, high = np.quantile(both, (0.002, 0.998)).tolist()
    look = Look(levels=(low, max(high, low + 1)))
    return montage(both[0], look, aspect=1.3)[0], montage(both[1], look, aspect=1.3)[0]


def kept_values(group: PatchGroup) -> int:
    """How many singular values keep at least half their size. Rounding errors do not count."""
    return int(((group.after >= group.before / 2) & (group.after > _NEGLIGIBLE)).sum())


def busiest_pixel(frame: Floats) -> tuple[int, int]:
    """The row and column where edges are densest, away from the border: a patch worth looking at."""
    from scipy.ndimage import gaussian_filter, gaussian_gradient_magnitude

    edges = gaussian_filter(
        gaussian_gradient_magnitude(frame.mean(axis=2) if frame.ndim == 3 else frame, 1.5), 3
    )
    top, left = edges.shape[0] // 6, edges.shape[1] // 6
    inner = edges[top : edges.shape[0] - top, left : edges.shape[1] - left]
    row, column = np.unravel_index(inner.argmax(), inner.shape)
    return top + int(row), left + int(column)
