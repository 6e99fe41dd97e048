"""Cameras: each is a forward model Φ, its adjoint, and the inverse of ΦΦᵀ."""

from desci_core.optics.base import Optics, System
from desci_core.optics.bayer import BayerCacti, BayerPattern
from desci_core.optics.cacti import Cacti
from desci_core.optics.cassi import Cassi
from desci_core.optics.dispersion import Direction, Dispersion

__all__ = ["BayerCacti", "BayerPattern", "Cacti", "Cassi", "Direction", "Dispersion", "Optics", "System"]
