"""The camera models. Files, forms and the simulator all follow from them."""

from pkgutil import resolve_name

from desci_core.cameras.model import Camera, Content, Geometry
from desci_core.errors import InputError
from desci_core.optics import System
from desci_core.systems import SYSTEMS

__all__ = ["CAMERAS", "Camera", "Content", "Geometry", "camera_of"]

CAMERAS: dict[System, Camera] = {name: resolve_name(f"{__name__}.{at}") for name, at in SYSTEMS.items()}


def camera_of(system: System | None) -> Camera:
    if system not in CAMERAS:
        kinds = ", ".join(f'"{name}" for {camera.kind}' for name, camera in CAMERAS.items())
        raise InputError(f"There is no system {system!r}.", f"Use {kinds}.", field="system")
    return CAMERAS[system]
