"""What the solver needs to know about a camera."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Flags, Floats, Region, size_text
from desci_core.errors import InputError

System = str
"""The name of a camera model."""
GramInverse = Callable[[Floats], Floats]

# A pixel that gathers less than this share of the typical ψ counts as closed.
CLOSED_SHARE = 1e-6
# Resampling can lift a transmission of 1 by a rounding error; that does not make it a camera count.
_TRANSMISSION_LIMIT = 1 + 1e-4


@dataclass(frozen=True)
class Cutout:
    """The part of a camera that sees one region of the scene."""

    optics: Optics
    sensor: Region
    """Where its snapshot lies in the whole one."""
    keep: Region
    """Where the wanted region lies in its cube, which may be larger."""
    complete: Flags | None = None
    """Its sensor pixels that get no light from outside its cube; None if that is all of them."""


class Optics(ABC):
    """A linear camera, `snapshot = Φ cube`."""

    system: ClassVar[System]
    """The camera model whose kind of cube it sees: grey frames, RGB frames, or spectral bands."""
    cube_shape: tuple[int, ...]
    snapshot_shape: tuple[int, ...]

    @abstractmethod
    def forward(self, cube: Floats) -> Floats:
        """The snapshot that `cube` gives."""

    @abstractmethod
    def adjoint(self, snapshot: Floats) -> Floats:
        """Φᵀ applied to `snapshot`, as a new array."""

    @cached_property
    def psi(self) -> Floats:
        """The diagonal of ΦΦᵀ. This default holds where each voxel reaches one pixel."""
        return self.forward(self.adjoint(np.ones(self.snapshot_shape, np.float32)))

    @cached_property
    def response(self) -> Floats:
        """The snapshot of a cube of ones."""
        return self.forward(np.ones(self.cube_shape, np.float32))

    def gram_inverse(self, gamma: float | Floats, valid: Flags) -> GramInverse:
        """The map `r → (ΦΦᵀ + γ)⁻¹ r` on the valid pixels, with one γ or a map. Other pixels give 0."""
        return _diagonal_inverse(self.psi, gamma, valid)

    def emphasised_inverse(self, emphasis: Floats, gamma: float | Floats, valid: Flags) -> GramInverse:
        """As `gram_inverse`, for `Φ · emphasis · Φᵀ`."""
        ones = np.ones(self.snapshot_shape, np.float32)
        return _diagonal_inverse(self.forward(emphasis * self.adjoint(ones)), gamma, valid)

    def cut(self, region: Region) -> Cutout:
        """The smaller camera that is enough to reconstruct `region` of the scene."""
        raise InputError("This camera cannot be solved by region.", "Solve the whole picture.", field="crop")


def _diagonal_inverse(psi: Floats, gamma: float | Floats, valid: Flags) -> GramInverse:
    usable = valid & (psi > CLOSED_SHARE * psi.mean())
    gain = usable / (psi + np.float32(gamma) + ~usable)
    return lambda residual: residual * gain


class MaskedOptics(Optics):
    """A camera that is made from calibrated masks, whose last two axes are rows and columns."""

    masks: Floats

    @property
    def along(self) -> int | None:
        """The axis along which the light is sheared on its way to the sensor: 0 for rows, 1 for columns."""
        return None

    def band_response(self, band: int) -> Floats:
        """The snapshot of a scene that is 1 in one frame or band, and dark in all others."""
        return self.masks[band]

    def with_masks(self, masks: Floats) -> Self:
        """The same camera with other masks of the same shape, which are taken as they are."""
        other = copy(self)
        other.masks = np.ascontiguousarray(masks, np.float32)
        return other

    def __getstate__(self) -> dict[str, object]:
        """A copy or a pickle leaves out what can be worked out again."""
        kind = type(self)
        return {
            k: v for k, v in vars(self).items() if not isinstance(getattr(kind, k, None), cached_property)
        }


def as_transmissions(masks: ArrayLike, dimensions: tuple[int, ...], layout: str) -> Floats:
    """Checked float32 masks. Those with a peak above 1 are camera counts, and are divided by it."""
    values = np.array(masks, dtype=np.float32, order="C")
    if values.ndim not in dimensions or values.size == 0:
        raise InputError(
            f"The masks have the shape {size_text(values.shape)}.", f"Give them as {layout}.", field="mask"
        )
    if not np.isfinite(values).all():
        raise InputError("The masks hold NaN or infinite values.", "Set those to 0.", field="mask")
    peak = values.max()
    if peak <= 0:
        raise InputError(
            "The masks are all zero, so they let no light through.",
            "Choose the calibrated masks of this camera.",
            field="mask",
        )
    if peak > _TRANSMISSION_LIMIT:
        values /= peak
    return values
