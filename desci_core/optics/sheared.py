"""Cameras that move each band or frame by its own distance after the mask."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Flags, Floats, Region, size_text
from desci_core.errors import InputError
from desci_core.optics.base import CLOSED_SHARE, Cutout, GramInverse, MaskedOptics, as_transmissions
from desci_core.optics.dispersion import Dispersion

Coordinates = Literal["scene", "sensor", "dual"]
"""Where masks lie: before the prism, after it, or between two."""


class Tap(NamedTuple):
    """One band landing at a whole-pixel position. A fractional position takes two taps."""

    band: int
    rows: slice
    columns: slice
    share: np.float32
    mask: Floats


class Sheared(MaskedOptics):
    """`snapshot = Σₖ shiftₖ(maskₖ · bandₖ)`. The cube is (bands, rows, columns), in scene coordinates.

    `masks` is one mask, (rows, columns). With `stack="scene"` or `"sensor"` it is a measured stack in those
    coordinates, (bands, rows, columns). Either may have a further first axis for several shots of one
    scene; the snapshot then has it too. Fractional offsets share a band's light between two pixels.
    """

    def __init__(self, masks: ArrayLike, dispersion: Dispersion, *, stack: Coordinates | None = None) -> None:
        if stack not in (None, "scene", "sensor"):
            raise InputError(f"{stack!r} names no coordinates.", 'Use "scene" or "sensor".', field="mask")
        axes, layout = (2, "(rows, columns)") if stack is None else (3, "(bands, rows, columns)")
        self.masks = as_transmissions(masks, (axes, axes + 1), f"{layout}, with shots first if several")
        self.dispersion = dispersion
        self.stack = stack
        shots = self.masks.shape[:-axes]
        self.shots = math.prod(shots)
        if stack is not None and self.masks.shape[-3] != dispersion.bands:
            raise InputError(
                f"The stack has {self.masks.shape[-3]} masks, for {dispersion.bands} bands.",
                f"Set the band count to {self.masks.shape[-3]}.",
                field="bands",
            )
        more_rows, more_columns = dispersion.margin
        self.cube_shape = (
            self._less_the_margin() if stack == "sensor" else (dispersion.bands, *self.masks.shape[-2:])
        )
        self.snapshot_shape = (*shots, self.cube_shape[1] + more_rows, self.cube_shape[2] + more_columns)
        self._shots_shape = (self.shots, *self.snapshot_shape[-2:])

    def _less_the_margin(self) -> tuple[int, ...]:
        """The cube's shape, for masks that lie where the light is dispersed."""
        rows, columns = np.subtract(self.masks.shape[-2:], self.dispersion.margin).tolist()
        if min(rows, columns) < 1:
            raise InputError(
                f"A dispersion of {self.dispersion.extent} pixels leaves no scene in masks of "
                f"{size_text(self.masks.shape[-2:])}.",
                "Lower the step.",
                field="step",
            )
        return self.dispersion.bands, rows, columns

    @property
    def along(self) -> int | None:
        return int(self.dispersion.horizontal) if self.dispersion.extent else None

    @cached_property
    def _taps(self) -> list[Tap]:
        bands, height, width = self.cube_shape
        masks = self.masks.reshape(self.shots, -1, *self.masks.shape[-2:])
        masks = np.broadcast_to(masks, (self.shots, bands, *masks.shape[-2:]))
        taps = []
        for band, position in enumerate(self.dispersion.positions):
            whole, fraction = int(position), position % 1
            for start, share in ((whole, 1 - fraction), (whole + 1, fraction)):
                if share > 0:
                    top, left = (0, start) if self.dispersion.horizontal else (start, 0)
                    rows, columns = slice(top, top + height), slice(left, left + width)
                    mask = masks[:, band, rows, columns] if self.stack == "sensor" else masks[:, band]
                    taps.append(Tap(band, rows, columns, np.float32(share), mask))
        return taps

    def forward(self, cube: Floats) -> Floats:
        snapshot = np.zeros(self._shots_shape, np.float32)
        for tap in self._taps:
            light = tap.mask * cube[tap.band]
            snapshot[:, tap.rows, tap.columns] += light if tap.share == 1 else tap.share * light
        return snapshot.reshape(self.snapshot_shape)

    def adjoint(self, snapshot: Floats) -> Floats:
        cube = np.zeros(self.cube_shape, np.float32)
        shots = snapshot.reshape(self._shots_shape)
        for tap in self._taps:
            for light in tap.mask * shots[:, tap.rows, tap.columns]:
                cube[tap.band] += light if tap.share == 1 else tap.share * light
        return cube

    def band_response(self, band: int, picture: Floats | float = 1.0) -> Floats:
        """The snapshot of a scene that is `picture` in one band, and dark in all others."""
        snapshot = np.zeros(self._shots_shape, np.float32)
        for tap in self._taps:
            if tap.band == band:
                snapshot[:, tap.rows, tap.columns] += tap.share * tap.mask * picture
        return snapshot.reshape(self.snapshot_shape)

    def _blocks(self, power: int, emphasis: Floats | None = None) -> Floats:
        """Per pixel, the shots×shots sum over the taps of `shareᵖᵒʷᵉʳ · emphasis · mask · mask`."""
        blocks = np.zeros((self.shots, *self._shots_shape), np.float32)
        for tap in self._taps:
            weighted = tap.share**power * tap.mask
            if emphasis is not None:
                weighted *= emphasis[tap.band]
            blocks[:, :, tap.rows, tap.columns] += weighted[:, None] * tap.mask[None]
        return blocks

    @cached_property
    def psi(self) -> Floats:
        return np.einsum("ssij->sij", self._blocks(2)).reshape(self.snapshot_shape).copy()

    def gram_inverse(self, gamma: float | Floats, valid: Flags) -> GramInverse:
        """Exact for whole offsets, where ΦΦᵀ has one shots×shots block a pixel.

        Fractional offsets couple neighbouring pixels. The blocks with unsquared shares bound that ΦΦᵀ from
        above, so a step with them falls a little short of the projection and never overshoots.
        """
        return self.inverse_of(self.gram_blocks(), gamma, valid)

    def emphasised_inverse(self, emphasis: Floats, gamma: float | Floats, valid: Flags) -> GramInverse:
        return self.inverse_of(self.gram_blocks(emphasis), gamma, valid)

    def gram_blocks(self, emphasis: Floats | None = None) -> Floats:
        """The blocks of `Φ · emphasis · Φᵀ`, as (shots, shots, rows, columns)."""
        return self._plain_blocks if emphasis is None else self._blocks(1, emphasis)

    @cached_property
    def _plain_blocks(self) -> Floats:
        return self._blocks(1)

    @cached_property
    def squared(self) -> Sheared:
        """The camera whose masks are the squares of these."""
        return self.with_masks(np.square(self.masks))

    def inverse_of(self, blocks: Floats, gamma: float | Floats, valid: Flags) -> GramInverse:
        """The map `r → (blocks + γ)⁻¹ r`, where γ may differ from pixel to pixel."""
        usable = (valid & (self.psi > CLOSED_SHARE * self.psi.mean())).reshape(self._shots_shape)
        pairs = usable[:, None] & usable[None]
        if self.shots == 1:
            inverse = np.divide(1, blocks + np.float32(gamma), out=np.zeros_like(blocks), where=pairs)
        else:
            # Shots whose masks agree at a pixel make its block singular.
            ridge = np.maximum(gamma, 1e-4 * self.psi.mean())[..., None, None] * np.eye(self.shots)
            by_pixel = np.linalg.inv((blocks * pairs).transpose(2, 3, 0, 1) + ridge)
            inverse = (by_pixel.transpose(2, 3, 0, 1) * pairs).astype(np.float32, order="C")

        def apply(residual: Floats) -> Floats:
            shots = residual.reshape(self._shots_shape)
            return np.einsum("stij,tij->sij", inverse, shots).reshape(self.snapshot_shape)

        return apply

    def cut(self, region: Region) -> Cutout:
        """The region's light mixes with its neighbours' along the dispersion, so they are solved too."""
        _, height, width = self.cube_shape
        region.check_inside(height, width)
        more_rows, more_columns = self.dispersion.margin
        top, left = max(region.top - more_rows, 0), max(region.left - more_columns, 0)
        bottom = min(region.rows.stop + more_rows, height)
        right = min(region.columns.stop + more_columns, width)
        scene = Region(top, left, bottom - top, right - left)
        sensor = Region(top, left, scene.height + more_rows, scene.width + more_columns)
        masked = sensor if self.stack == "sensor" else scene
        optics = type(self)(self.masks[..., masked.rows, masked.columns], self.dispersion, stack=self.stack)
        complete = np.zeros(optics.snapshot_shape, bool)
        rows = slice(more_rows if top > 0 else 0, scene.height if bottom < height else None)
        columns = slice(more_columns if left > 0 else 0, scene.width if right < width else None)
        complete[..., rows, columns] = True
        keep = Region(region.top - top, region.left - left, region.height, region.width)
        return Cutout(optics, sensor, keep, complete)


class Cassi(Sheared):
    """The spectral camera: a mask, then a prism."""

    system = "cassi"
