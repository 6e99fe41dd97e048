"""How videos and pictures look. None of it touches the files that hold exact numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal

from desci_core.analysis.look import Look
from desci_core.errors import InputError
from desci_core.keys import Keys
from desci_core.pipeline import Reconstruction

MOST_ENLARGEMENT = 16
FPS_RANGE = (0.1, 240.0)


@dataclass(frozen=True, kw_only=True)
class Presentation:
    look: Look = field(default_factory=Look)
    fps: float = 10.0
    enlarge: int = 1
    """Each pixel becomes a square of this side."""
    stamps: bool = False
    """Write each frame's time, wavelength or number on it."""
    tint: bool = True
    """Colour spectral bands by their wavelength, unless the look has a colour map."""
    alongside: Literal["snapshot"] | Reconstruction | None = None
    """Shown to the left of the result."""

    def __post_init__(self) -> None:
        slowest, fastest = FPS_RANGE
        if not (isinstance(self.fps, Real) and slowest <= float(self.fps) <= fastest):
            mend = f"Use {slowest:g} to {fastest:g} frames a second."
            raise InputError(f"The frame rate cannot be {self.fps!r}.", mend, field="fps")
        if not (isinstance(self.enlarge, Integral) and 1 <= int(self.enlarge) <= MOST_ENLARGEMENT):
            mend = f"Use a whole number from 1 to {MOST_ENLARGEMENT}."
            raise InputError(f"The enlargement cannot be {self.enlarge!r}.", mend, field="enlarge")
        if not (self.alongside in (None, "snapshot") or isinstance(self.alongside, Reconstruction)):
            mend = 'Give "snapshot" or another reconstruction.'
            raise InputError("That cannot be shown alongside.", mend, field="alongside")

    def to_dict(self) -> dict[str, Any]:
        beside = self.alongside.provenance if isinstance(self.alongside, Reconstruction) else self.alongside
        return Keys("fps enlarge stamps tint").write(self) | {
            "look": self.look.to_dict(),
            "alongside": beside,
        }
