"""CACTI: a mask for each frame, before a grey or a colour sensor."""

from desci_core.cameras.model import TIME_FIELDS, Camera
from desci_core.optics import BayerCacti, Cacti

GREY = Camera(
    name="cacti",
    title="Video",
    kind="grey video",
    story="Each frame passes its own mask. The sensor adds them all up, in one exposure.",
    content="grey",
    fields=TIME_FIELDS,
    optics=lambda masks, _: Cacti(masks),
)
COLOUR = Camera(
    name="bayer",
    title="Colour",
    kind="colour video",
    story="Each frame passes its own mask, and each pixel sees one colour. The sensor adds them all up.",
    content="colour",
    fields=("bayer", *TIME_FIELDS),
    optics=lambda masks, geometry: BayerCacti(masks, geometry.bayer),
)
