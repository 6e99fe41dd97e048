"""What is to be solved: a camera and one snapshot. It holds no truth, so no truth can steer a run."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Flags, Floats, Region, size_text
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.solver.side import SidePicture


class Problem:
    """One snapshot and the optics that took it.

    Pixels where `valid` is False, and NaN or infinite ones, are left out of the fit. With `region`, only that
    part of the scene is solved and returned.
    """

    side: SidePicture | None = None
    refocused = False
    """It has no effect, and stays for programs that read or set it."""
    mask_doubt: float | None = None
    """From 0 to 1: how wrong self-calibration finds that the masks still are. None if it has not looked."""

    def __init__(
        self,
        optics: Optics,
        snapshot: ArrayLike,
        *,
        valid: ArrayLike | None = None,
        region: Region | None = None,
    ) -> None:
        values = np.asarray(snapshot, dtype=np.float32)
        if values.shape != optics.snapshot_shape:
            raise InputError(
                f"The snapshot is {size_text(values.shape)}, but these masks make one of "
                f"{size_text(optics.snapshot_shape)}.",
                "Use the masks that were calibrated for this snapshot, cropped alike.",
                field="mask",
            )
        usable = np.isfinite(values)
        if valid is not None:
            if np.shape(valid) not in (values.shape, values.shape[-2:]):
                raise InputError(
                    f"The map of valid pixels is {size_text(np.shape(valid))}.",
                    f"Give one of the snapshot's size, {size_text(values.shape)}.",
                    field="snapshot",
                )
            usable &= np.asarray(valid, dtype=bool)
        self._keep = self._solved = Region(0, 0, *optics.cube_shape[1:3])
        if region is not None:
            cutout = optics.cut(region)
            window = (..., cutout.sensor.rows, cutout.sensor.columns)
            optics, values, usable, self._keep = cutout.optics, values[window], usable[window], cutout.keep
            corner = region.top - cutout.keep.top, region.left - cutout.keep.left
            self._solved = Region(*corner, *optics.cube_shape[1:3])
            if cutout.complete is not None:
                usable = usable & cutout.complete
        self._take(optics, values, usable)

    def _take(self, optics: Optics, values: Floats, usable: Flags) -> None:
        vars(self).pop("white", None)
        if not (usable & (optics.psi > 0)).any():
            raise InputError(
                "The snapshot has no usable pixel: all are NaN, saturated or behind closed masks.",
                "Choose another snapshot or region, or expose again.",
                field="snapshot",
            )
        self.optics: Optics = optics
        self.valid: Flags = np.ascontiguousarray(usable)
        self.snapshot: Floats = np.ascontiguousarray(np.where(usable, values, np.float32(0)))

    def showing(self, region: Region) -> Problem:
        """For the library's own use: the same, with only this `region` of the whole scene as its result."""
        part = copy(self)
        part._keep = replace(region, top=region.top - self._solved.top, left=region.left - self._solved.left)
        return part

    def seen_from(self, side: SidePicture | None) -> Problem:
        """For the library's own use: the same with a second camera's picture of the whole scene."""
        both = copy(self)
        both.side = side and side.within(self._solved)
        return both

    def without(self, hidden: Flags, *, margin: bool = False) -> Problem:
        """The same problem with more pixels left out of the fit.

        With `margin`, its result includes what is solved around the region, so that it predicts the snapshot.
        """
        fewer = copy(self)
        fewer._take(self.optics, self.snapshot, self.valid & ~hidden)
        if margin:
            fewer._keep = Region(0, 0, *self.optics.cube_shape[1:3])
        return fewer

    def corrected(self, optics: Optics, snapshot: Floats) -> Problem:
        """For the library's own use: the same pixels, with a better model of the camera."""
        better = copy(self)
        better._take(optics, snapshot, self.valid)
        return better

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the result."""
        frames, _, _, *channels = self.optics.cube_shape
        return (frames, self._keep.height, self._keep.width, *channels)

    @cached_property
    def white(self) -> float:
        """The scene value that counts as 255 on the scale of σ. A few hot pixels cannot move it."""
        response = self.optics.response
        well_lit = self.valid & (response >= 0.5 * np.median(response[self.valid & (response > 0)]))
        brightness = np.abs(self.snapshot[well_lit], dtype=np.float64) / response[well_lit]
        for level in (np.quantile(brightness, 0.999, method="lower"), brightness.max()):
            if level > 0:
                return float(level)
        return 1.0

    def _wanted(self, cube: Floats) -> Floats:
        return cube[:, self._keep.rows, self._keep.columns]
