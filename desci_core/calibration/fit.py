"""Do the masks fit? A snapshot carries the fine pattern of the masks that made it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from desci_core.arrays import Flags, Floats
from desci_core.calibration.masks import Flip, Shift
from desci_core.optics import Optics

Verdict = Literal["fits", "shifted", "turned", "foreign", "unknown"]


@dataclass(frozen=True)
class Fit:
    verdict: Verdict
    message: str
    correlation: float = 0.0
    shift: Shift = (0.0, 0.0)
    transpose: bool = False
    flip: Flip | None = None

    @property
    def alarming(self) -> bool:
        return self.verdict not in ("fits", "unknown")


def check_fit(optics: Optics, snapshot: Floats, valid: Flags) -> Fit:
    return Fit("unknown", "Cannot tell whether the masks fit.")
