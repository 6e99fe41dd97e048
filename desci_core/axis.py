"""What the first axis of a cube is: time or wavelength. Stamps, plots and exports all ask it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from desci_core.arrays import Floats

FrameOrder = Literal["forward", "reversed", "alternating", "alternating-reversed"]

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}


def time_unit(seconds: float) -> str:
    """The largest unit in which two decimals give steps of this length, exactly or to three digits."""

    def serves(steps: float) -> bool:
        return steps > 0.999 or (steps > 0.0999 and math.isclose(steps, round(steps, 2)))

    return next((name for name, size in TIME_UNITS.items() if serves(seconds / size)), "fs")


@dataclass(frozen=True)
class Axis:
    """The `count` frames or bands of each snapshot. A `number` counts from 0 through a whole recording."""

    count: int
    spectral: bool = False
    wavelengths: tuple[float, ...] | None = None
    """In nanometres, one a band."""
    exposure: float | None = None
    """The seconds that the frames of one snapshot span."""
    order: FrameOrder = "forward"

    @property
    def noun(self) -> str:
        return "band" if self.spectral else "frame"

    @property
    def interval(self) -> float | None:
        """The seconds from one frame to the next."""
        return None if self.spectral or self.exposure is None else self.exposure / self.count

    @property
    def unit(self) -> str:
        """Of `position`. It is empty where frames or bands are only counted."""
        if self.interval is not None:
            return time_unit(self.interval)
        return "" if self.wavelengths is None else "nm"

    @property
    def title(self) -> str:
        return f"{'wavelength' if self.spectral else 'time'} ({self.unit})" if self.unit else self.noun

    def position(self, number: int) -> float:
        """A time or a wavelength in `unit`, or else a place counted from 1."""
        if self.interval is not None:
            return number * self.interval / TIME_UNITS[self.unit]
        if self.wavelengths is not None:
            return self.wavelengths[number % self.count]
        return (number % self.count if self.spectral else number) + 1

    def stamp(self, number: int) -> str:
        """A time or a wavelength as text, if it is known."""
        return self.unit and f"{self.position(number):{'.6g' if self.spectral else '.2f'}} {self.unit}"

    def label(self, number: int) -> str:
        return self.stamp(number) or f"{self.noun} {self.position(number)}"

    def backwards(self, snapshot: int) -> bool:
        """Whether time runs against the order of the masks in this snapshot, counted from 0."""
        turned = self.order.startswith("alternating") and snapshot % 2 == 1
        return not self.spectral and self.order.endswith("reversed") != turned

    def in_order(self, cube: Floats, snapshot: int) -> Floats:
        """A snapshot's cube from the order of the masks to that of time."""
        return cube[::-1] if self.backwards(snapshot) else cube
