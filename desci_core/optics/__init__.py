"""The mathematics of cameras: a forward model Φ, its adjoint, and the inverse of ΦΦᵀ."""

from desci_core.optics.base import MaskedOptics, Optics, System
from desci_core.optics.bayer import BayerCacti, BayerPattern
from desci_core.optics.cacti import Cacti
from desci_core.optics.dispersion import Direction, Dispersion
from desci_core.optics.dual import DualCassi
from desci_core.optics.sheared import Cassi, Coordinates, Sheared

__all__ = [
    "BayerCacti", "BayerPattern", "Cacti", "Cassi", "Coordinates", "Direction", "Dispersion", "DualCassi",
    "MaskedOptics", "Optics", "Sheared", "System",
]  # fmt: skip
