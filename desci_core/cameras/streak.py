"""The streak camera of compressed ultrafast photography: one fixed mask, then a sweep that shears time."""

from desci_core.cameras.model import SHEAR_FIELDS, TIME_FIELDS, Camera
from desci_core.optics import Sheared


class Streak(Sheared):
    """The cube is a grey video in scene coordinates. A second view of it counts as a second shot."""

    system = "streak"


STREAK = Camera(
    name="streak",
    title="Streak",
    kind="streaked video",
    story="All frames pass one mask. A sweep moves each by its own amount, and the sensor adds them up.",
    content="grey",
    fields=(*SHEAR_FIELDS, *TIME_FIELDS),
    optics=lambda masks, geometry: Streak(geometry.by_shot(masks), geometry.dispersion, stack=geometry.stack),
    shear="sweep",
    usual_count=4096,  # As many as fit: a sweep is usually read a pixel a frame.
    spare_lines=True,
)
