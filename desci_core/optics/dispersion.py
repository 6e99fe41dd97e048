"""How far, and which way, a prism moves each band."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

from desci_core.errors import InputError

Direction = Literal["right", "left", "down", "up"]

# Offsets this close to a whole pixel are whole: 0.1 × 30 must not widen the sensor.
_DECIMALS = 4


@dataclass(frozen=True)
class Dispersion:
    """Band k lands `offsets[k]` pixels along `direction`. Only their differences matter."""

    offsets: tuple[float, ...]
    direction: Direction = "right"

    def __post_init__(self) -> None:
        if self.direction not in get_args(Direction):
            raise InputError(
                f"{self.direction!r} is not a direction.", "Use right, left, down or up.", field="direction"
            )
        if len(self.offsets) == 0:
            raise InputError("There are no bands.", "Give a band count of 1 or more.", field="bands")
        if not all(math.isfinite(offset) for offset in self.offsets):
            raise InputError("A band's offset is not a number.", "Give the step in pixels.", field="step")
        least = min(self.offsets)
        object.__setattr__(self, "offsets", tuple(round(float(o - least), _DECIMALS) for o in self.offsets))

    @classmethod
    def even(cls, bands: int, step: float, direction: Direction = "right") -> Dispersion:
        """`bands` bands, each `step` pixels beyond the one before."""
        return cls(tuple(band * step for band in range(bands)), direction)

    @property
    def bands(self) -> int:
        return len(self.offsets)

    @property
    def extent(self) -> int:
        """By how many pixels the sensor is longer than the scene."""
        return math.ceil(max(self.offsets))

    @property
    def horizontal(self) -> bool:
        return self.direction in ("right", "left")

    @property
    def positions(self) -> tuple[float, ...]:
        """The sensor column (or row) on which each band's first column (or row) lands."""
        if self.direction in ("right", "down"):
            return self.offsets
        return tuple(round(self.extent - offset, _DECIMALS) for offset in self.offsets)

    @property
    def margin(self) -> tuple[int, int]:
        """The rows and columns that the sensor has more than the scene."""
        return (0, self.extent) if self.horizontal else (self.extent, 0)
