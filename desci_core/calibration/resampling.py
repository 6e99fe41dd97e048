"""Masks between their pixels."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Flags, Floats
from desci_core.calibration.warp import Values, Warp

Places = NDArray[np.intp]
_THREADED_FROM = 500_000
_BEND = 0.92


class Resampler:
    """The interpolation "linear" gives a pixel that straddles a sharp edge its share of each side.

    "spline" is for masks that a lens has blurred already, and blurs them little more. Their edges are too
    steep for the pixels, so the spline is laid through the arcsine of the values, in which an edge is
    nearly a straight ramp. That halves the error.
    """

    def __init__(self, masks: Floats, unknown: Flags | None = None) -> None:
        self.masks, self._unknown = masks, unknown
        self._planes = masks.reshape(-1, *masks.shape[-2:])

    @cached_property
    def _middle_and_swing(self) -> tuple[float, float]:
        low, high = float(self.masks.min()), float(self.masks.max())
        return (low + high) / 2, (high - low or 1) / 2 / _BEND

    @cached_property
    def _splines(self) -> list[Floats]:
        from scipy.ndimage import spline_filter

        middle, swing = self._middle_and_swing
        return [spline_filter(np.arcsin((plane - middle) / swing), 5, np.float32) for plane in self._planes]

    def moved(self, warp: Warp, interpolation: str, rows: Places, columns: Places) -> tuple[Floats, Flags]:
        """The warped masks on the grid of these rows and columns, and where nothing is known of them."""
        from scipy.ndimage import map_coordinates

        height, width = self.masks.shape[-2:]
        places: Values = np.array(np.meshgrid(rows, columns, indexing="ij")) - warp.displacement(
            rows, columns
        )
        outside = (places.min(axis=0) < -1e-6) | (places[0] > height - 0.999) | (places[1] > width - 0.999)
        if self._unknown is not None:
            outside |= map_coordinates(self._unknown.astype(np.float32), places, order=1) > 0
        if warp.only_shifts and all(by % 1 == 0 for by in warp.coefficients):
            down, across = places[0, :, 0].clip(0, height - 1), places[1, 0].clip(0, width - 1)
            planes = self._planes.take(down.astype(int), 1).take(across.astype(int), 2)
        else:
            sources, order = (self._planes, 1) if interpolation == "linear" else (self._splines, 5)
            planes = np.empty((len(sources), *outside.shape), np.float32)

            def sample(index: int) -> None:
                map_coordinates(sources[index], places, planes[index], order, "mirror", prefilter=False)
                if order > 1:
                    (middle, swing), end = self._middle_and_swing, math.asin(_BEND)
                    planes[index] = middle + swing * np.sin(planes[index].clip(-end, end))

            with ThreadPoolExecutor() as pool:
                list((pool.map if outside.size > _THREADED_FROM else map)(sample, range(len(planes))))
        return planes.reshape(*self.masks.shape[:-2], *outside.shape), outside
