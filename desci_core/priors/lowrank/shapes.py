"""The shape of a group of patches, and the threshold at which it is shrunk."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class GroupShape:
    size: int
    """The side of a patch."""
    depth: int
    """The frames that a patch spans."""
    patches: int
    radius: int
    """How far from the key to search, in pixels."""
    frames: int
    """How far from the key to search, in frames."""
    step: int
    """The spacing of the keys."""
    coarse: bool = True
    """Compare patches by the means of 2×2 pixels, which takes a quarter of the time."""

    def fitted(self, frames: int, rows: int, columns: int) -> GroupShape:
        """The nearest shape for which every key of such a cube finds a whole group."""
        size, depth = min(self.size, rows, columns), min(self.depth, frames)
        reach = min(self.frames, frames - depth)
        radius = min(self.radius, max(rows, columns))
        in_a_corner = (reach + 1) * (min(radius, rows - size) + 1) * (min(radius, columns - size) + 1)
        patches, coarse = min(self.patches, in_a_corner), self.coarse and size >= 4
        return replace(
            self, size=size, depth=depth, patches=patches, radius=radius, frames=reach, coarse=coarse
        )


def threshold(patches: int, length: int, sigma: float, published: bool) -> float:
    """The squared singular value under which a component counts as noise."""
    if published:
        return 4 * 2.83 * math.sqrt(patches) * sigma**2
    return 0.46 * (math.sqrt(patches) + math.sqrt(length)) ** 2 * sigma**2
