"""How a bench differs from its calibration, and the masks that result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Floats
from desci_core.calibration.warp import NO_WARP, Warp
from desci_core.keys import Keys

_STORED = Keys("warp interpolation black floor blur clipping focus")
_REACH = 6
_MOST_SHARPENING = 0.6
# Where there was no light to fit it, the focus may run wild.
_MOST_FOCUS = 2.0
# A parabola fits a range best through its middle and this share of its width to each side: Chebyshev's nodes.
_NODE = 3**0.5 / 4
# 1 − cos ω: what a little blur takes away.
ROUGHNESS = np.array([-0.5, 1, -0.5])


@dataclass(frozen=True, kw_only=True)
class Drift:
    warp: tuple[float, ...] = NO_WARP
    """The coefficients of a `Warp`."""
    interpolation: str = "spline"
    """How the masks are resampled: see `Resampler`."""
    black: float = 0.0
    """What the snapshot reads with no light, in its own units."""
    floor: float = 0.0
    """What the masks read where they are closed. Under 0, light leaks through them."""
    blur: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """v and q down, then across: the masks' spectrum falls by `exp(−v·u − q·u²)`, with `u = 1 − cos ω`."""
    focus: tuple[float, ...] = (0.0,) * 5
    """What is added to both v over the picture, by the linear and square terms of a `Warp`."""
    clipping: tuple[float, ...] = (0.0, 0.0)
    """Where the masks are clipped they lack the first, and the second times the mean of their neighbours."""

    def __post_init__(self) -> None:
        lengths = (len(self.warp), len(self.blur), len(self.clipping), len(self.focus))
        numbers = np.array(
            [*self.warp, self.black, self.floor, *self.blur, *self.clipping, *self.focus], float
        )
        if lengths != (len(NO_WARP), 4, 2, 5) or not np.isfinite(numbers).all() or self.floor >= 1:
            raise ValueError("these numbers describe no bench")

    @property
    def levels(self) -> Drift:
        """Without the warp."""
        return replace(self, warp=NO_WARP, interpolation="spline")

    @property
    def geometry(self) -> Drift:
        return Drift(warp=self.warp, interpolation=self.interpolation)

    @property
    def defocus(self) -> float:
        """The width of the Gaussian that blurs a pattern of 2 px elements as much, in pixels."""
        return self._width(0.0)

    def _width(self, more: float) -> float:
        return float(np.sqrt(max(sum(self.blur) + 2 * more, 0))) / (np.pi / 2)

    def defocus_range(self, size: tuple[int, ...]) -> tuple[float, float]:
        """Over masks of that size, but for their corners."""
        more = self._more_blur(size, *(np.linspace(0.1, 0.9, 9) * length for length in size))
        return self._width(float(more.min())), self._width(float(more.max()))

    def _more_blur(self, size: tuple[int, ...], rows: ArrayLike, columns: ArrayLike) -> Floats:
        terms = (0.0, *self.focus, *NO_WARP[1 + len(self.focus) :])
        return (
            Warp(size, terms)
            .displacement(rows, columns)[0]
            .clip(-_MOST_FOCUS, _MOST_FOCUS)
            .astype(np.float32)
        )

    def unclipped(self, masks: Floats) -> Floats:
        if not any(self.clipping):
            return masks
        lacks = np.tensordot(np.array(self.clipping, np.float32), clipped_parts(masks), 1)
        return masks + lacks.clip(min=0)

    def softened(self, masks: Floats, size: tuple[int, ...], rows: ArrayLike, columns: ArrayLike) -> Floats:
        """With the blur, and without the floor. They are these rows and columns of masks of that size."""
        if any(self.focus):
            # A parabola through three even blurs.
            more = self._more_blur(size, rows, columns)
            middle, reach = float(more.max() + more.min()) / 2, float(np.ptp(more)) * _NODE + 1e-6
            low, usual, high = (self._blurred(masks, middle + side * reach) for side in (-1, 0, 1))
            place = (more - middle) / reach
            masks = usual + place / 2 * (high - low + place * (high + low - 2 * usual))
        else:
            masks = self._blurred(masks, 0.0)
        return (masks - np.float32(self.floor)) / np.float32(1 - self.floor) if self.floor else masks

    def _blurred(self, masks: Floats, more: float) -> Floats:
        from scipy.ndimage import correlate1d

        for axis, v, q in zip((-2, -1), np.add(self.blur[::2], more), self.blur[1::2], strict=True):
            if v or q:
                u = 1 - np.cos(np.linspace(0, np.pi, 33))
                taps = np.roll(np.fft.irfft(np.exp((-v * u - q * u * u).clip(max=_MOST_SHARPENING))), _REACH)[
                    : 2 * _REACH + 1
                ]
                masks = correlate1d(masks, taps / taps.sum(), axis)
        return masks

    def to_dict(self) -> dict[str, Any]:
        return _STORED.write(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Drift:
        return cls(**_STORED.read(values))


def clipped_parts(masks: Floats) -> Floats:
    """Where the masks are at their peak, and that times the mean of the neighbours."""
    from scipy.ndimage import uniform_filter

    at_peak = (masks >= masks.max()).astype(np.float32)
    return np.stack([at_peak, at_peak * (uniform_filter(masks, 3, axes=(-2, -1)) / masks.max()) ** 4])
