"""Print that turns, flies and slides. Each scene gives (frames, rows, columns) on 0–255.

`speed` is in pixels a frame: at the rim, for things that turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from desci_core.arrays import Floats
from desci_core.simulation.scenes.canvas import SIDE, Canvas, box, mix, turned

_PAGE = "Pack my box with five\ndozen liquor jugs 0123\nBest before 12/2031\nLot 4711-B, keep dry"
Scene = Callable[[Canvas, float], None]
"""Paints the moving things after they have gone this far, in the canvas's units."""


def filmed(scene: Scene, speed: float, frames: int = 8, size: tuple[int, int] = (192, 192)) -> Floats:
    wall = Canvas.blank(*size, 1)
    wall.image[..., 0] = 0.35 + 0.1 * wall.grain(5, 30, 22, 4)
    wall.paint(wall.lettering("BENCH 3   DO NOT TOUCH", 16, wall.x - SIDE / 2, wall.y - 243, bold=0.02), 0.9)
    pictures = []
    for frame in range(frames):
        scene(canvas := wall.copy(), speed * wall.pixel * (frame - (frames - 1) / 2))
        pictures.append(255 * canvas.image[..., 0].clip(0, 1))
    return np.stack(pictures).astype(np.float32)


def wheel(canvas: Canvas, travel: float) -> None:
    near = canvas.around(124, 118, 112)
    x, y = turned(near.x, near.y, travel / 108)
    out, bearing = np.hypot(x, y), np.arctan2(x, -y)
    rings = {92: "RADIAL 205/55 R16 91V TUBELESS MAX LOAD 615 KG", 62: "Made for 3000 rpm, no more"}
    ink = sum(near.lettering(text, 19, bearing * at, at - out, bold=0.025) for at, text in rings.items())
    ink = ink + near.lettering("No. 42", 22, x, y, bold=0.03)
    near.paint(near.inside(out - 108), 1, mix(0.85 - 0.001 * near.x, 0.08, ink))


def fan(canvas: Canvas, travel: float) -> None:
    near = canvas.around(130, 116, 114)
    for blade, text in enumerate(("ALPHA", "Bravo 2", "CHARLY", "Delta 4", "ECHO 5")):
        x, y = turned(near.x, near.y, -travel / 110 + blade * 2 * math.pi / 5)
        ink = near.lettering(text, 20, x - 68, y, bold=0.03)
        near.paint(near.inside(box(x - 62, y, 48, 10 + 0.14 * x.clip(0), 9)), 1, mix(0.8, 0.1, ink))
    near.paint(near.inside(np.hypot(near.x, near.y) - 20), 0.15)


def projectiles(canvas: Canvas, travel: float) -> None:
    for height, heading, share, text, shade in (
        (62, 0.2, 1, "CAL 7.62", 0.85),
        (160, -0.35, -0.6, "Lot 58 B", 0.1),
    ):
        x, y = turned(canvas.x - SIDE / 2, canvas.y - height, heading)
        x = x - share * travel
        ink = canvas.lettering(text, 24, x, y, bold=0.03)
        canvas.paint(canvas.inside(box(x, y, 66, 23, 20)), 1, mix(shade - 0.003 * y, 1 - shade, ink))


def label(canvas: Canvas, travel: float) -> None:
    x, y = turned(canvas.x - SIDE / 2 - 0.8 * travel, canvas.y - 112 + 0.6 * travel, 0.1)
    canvas.paint(canvas.inside(box(x, y, 104, 66, 4)), 1, mix(0.9, 0.1, canvas.lettering(_PAGE, 19, x, y)))


def tumbling_card(canvas: Canvas, travel: float) -> None:
    """It flies, turns and comes nearer."""
    x, y = turned(canvas.x - SIDE / 2 + 0.5 * travel, canvas.y - 115 - 0.6 * travel, 0.5 + travel / 200)
    x, y = (each * math.exp(-travel / 400) for each in (x, y))
    ink = canvas.lettering(_PAGE, 16, x, y, bold=0.02)
    canvas.paint(canvas.inside(box(x, y, 92, 56, 6)), 1, mix(0.12, 0.9, ink))
