"""What the rest of the program needs to know about a kind of camera."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from desci_core.arrays import Floats
from desci_core.axis import Axis, FrameOrder
from desci_core.optics import BayerPattern, Coordinates, Dispersion, MaskedOptics, System

Content = Literal["grey", "colour", "spectra"]
"""What a cube holds. The solver's presets and the kinds of export follow from it."""

SHEAR_FIELDS = ("bands", "step", "band_offsets", "direction", "stack", "shots")
TIME_FIELDS = ("exposure", "frame_order")


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """What optics are made from, besides the masks."""

    bayer: BayerPattern = "RGGB"
    dispersion: Dispersion = field(default_factory=lambda: Dispersion((0,)))
    stack: Coordinates | None = None
    shots: int = 1

    def by_shot(self, masks: Floats) -> Floats:
        """Masks with the axes that sheared optics take."""
        bands = [self.dispersion.bands] * (self.stack in ("scene", "sensor"))
        return masks.reshape(*[self.shots] * (self.shots > 1), *bands, *masks.shape[-2:])


@dataclass(frozen=True, kw_only=True)
class Camera:
    name: System
    title: str
    """One word, for a button."""
    kind: str
    """A few words, for a sentence."""
    story: str
    """How it takes a snapshot."""
    content: Content
    fields: tuple[str, ...]
    """The fields of `Setup` that belong to it and not to every camera."""
    optics: Callable[[Floats, Geometry], MaskedOptics]
    shear: str = ""
    """Its word for what moves the light across the sensor after the mask, if anything does."""
    usual_count: int = 28
    """Of bands or frames, where the sizes leave it open."""
    spare_lines: bool = False
    """Whether its snapshots may be a step longer than the light reaches."""

    @property
    def spectral(self) -> bool:
        return self.content == "spectra"

    @property
    def coloured(self) -> bool:
        return self.content == "colour"

    @property
    def noun(self) -> str:
        return self.axis(1).noun

    def counted(self, count: int) -> str:
        return f"{count} {'colour ' * self.coloured}{self.noun}{'s' * (count != 1)}"

    def axis(
        self,
        count: int,
        wavelengths: tuple[float, ...] | None = None,
        exposure: float | None = None,
        order: FrameOrder = "forward",
    ) -> Axis:
        if self.spectral:
            return Axis(count, spectral=True, wavelengths=wavelengths)
        return Axis(count, exposure=exposure, order=order)
