"""The colour video camera: CACTI behind a Bayer mosaic."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Floats, Region
from desci_core.errors import InputError
from desci_core.optics.base import Cutout, MaskedOptics, as_transmissions

BayerPattern = Literal["RGGB", "BGGR", "GRBG", "GBRG"]


def shifted_pattern(pattern: BayerPattern, rows: int, columns: int) -> BayerPattern:
    """The pattern of a crop that starts `rows` down and `columns` to the right."""
    letters = (pattern[(i + rows) % 2 * 2 + (j + columns) % 2] for i in (0, 1) for j in (0, 1))
    return cast(BayerPattern, "".join(letters))


def mosaic_of(cube: Floats, pattern: BayerPattern | None) -> Floats:
    """Of RGB frames, the one channel that each pixel sees. Without a pattern, the cube as it is."""
    if pattern is None:
        return cube
    channels = np.array(["RGB".index(letter) for letter in pattern]).reshape(2, 2)
    rows, columns = np.indices(cube.shape[1:3])
    return cube[:, rows, columns, channels[rows % 2, columns % 2]]


class BayerCacti(MaskedOptics):
    """As `Cacti`, but the frames are RGB and each pixel sees one channel.

    `pattern` names the top-left 2×2 pixels, row by row. The cube is (frames, rows, columns, 3).
    """

    system = "bayer"

    def __init__(self, masks: ArrayLike, pattern: BayerPattern = "RGGB") -> None:
        if pattern not in get_args(BayerPattern):
            raise InputError(
                f"{pattern!r} is not a Bayer pattern.", "Use RGGB, BGGR, GRBG or GBRG.", field="bayer"
            )
        self.masks = as_transmissions(masks, (3,), "(frames, rows, columns)")
        self.pattern = pattern
        self.cube_shape = (*self.masks.shape, 3)
        self.snapshot_shape = self.masks.shape[1:]

    def _sites(self) -> Iterator[tuple[slice, slice, int]]:
        for site, letter in enumerate(self.pattern):
            yield slice(site // 2, None, 2), slice(site % 2, None, 2), "RGB".index(letter)

    def forward(self, cube: Floats) -> Floats:
        snapshot = np.empty(self.snapshot_shape, np.float32)
        for rows, columns, channel in self._sites():
            seen = cube[:, rows, columns, channel]
            snapshot[rows, columns] = np.einsum("kij,kij->ij", self.masks[:, rows, columns], seen)
        return snapshot

    def adjoint(self, snapshot: Floats) -> Floats:
        cube = np.zeros(self.cube_shape, np.float32)
        for rows, columns, channel in self._sites():
            cube[:, rows, columns, channel] = self.masks[:, rows, columns] * snapshot[rows, columns]
        return cube

    def cut(self, region: Region) -> Cutout:
        region.check_inside(*self.snapshot_shape)
        pattern = shifted_pattern(self.pattern, region.top, region.left)
        optics = BayerCacti(self.masks[:, region.rows, region.columns], pattern)
        return Cutout(optics, region, Region(0, 0, region.height, region.width))
