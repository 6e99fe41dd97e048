"""CASSI: one mask, then a prism; or one mask between two prisms."""

from desci_core.arrays import Floats
from desci_core.cameras.model import SHEAR_FIELDS, Camera, Geometry
from desci_core.optics import Cassi, DualCassi


def _optics(masks: Floats, geometry: Geometry) -> Cassi:
    if geometry.stack == "dual":
        return DualCassi(geometry.by_shot(masks), geometry.dispersion)
    return Cassi(geometry.by_shot(masks), geometry.dispersion, stack=geometry.stack)


CASSI = Camera(
    name="cassi",
    title="Spectral",
    kind="spectra",
    story="All bands pass one mask. A prism moves each by its own amount, and the sensor adds them up.",
    content="spectra",
    fields=(*SHEAR_FIELDS, "wavelengths"),
    optics=_optics,
    shear="dispersion",
)
