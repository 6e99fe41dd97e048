"""The camera models. Files, flags, forms and the simulator all follow from this table."""

from desci_core.cameras import cacti, cassi, streak
from desci_core.cameras.model import Camera, Content, Geometry
from desci_core.errors import InputError
from desci_core.optics import System

__all__ = ["CAMERAS", "Camera", "Content", "Geometry", "camera_of"]

CAMERAS = {camera.name: camera for camera in (cacti.GREY, cacti.COLOUR, cassi.CASSI, streak.STREAK)}


def camera_of(system: System | None) -> Camera:
    if system not in CAMERAS:
        kinds = ", ".join(f'"{name}" for {camera.kind}' for name, camera in CAMERAS.items())
        raise InputError(f"There is no system {system!r}.", f"Use {kinds}.", field="system")
    return CAMERAS[system]
