"""CASSI: one mask, then a prism."""

from desci_core.cameras.model import SHEAR_FIELDS, Camera
from desci_core.optics import Cassi

CASSI = Camera(
    name="cassi",
    title="Spectral",
    kind="spectra",
    story="All bands pass one mask. A prism moves each by its own amount, and the sensor adds them up.",
    content="spectra",
    fields=(*SHEAR_FIELDS, "wavelengths"),
    optics=lambda masks, geometry: Cassi(geometry.by_shot(masks), geometry.dispersion, stack=geometry.stack),
    shear="dispersion",
)
