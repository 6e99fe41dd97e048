"""The grey video: engraved gears turning on a desk, and a ball rolling over a printed page."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from desci_core.simulation.scenes.canvas import SIDE, Canvas, Field, ball, box, mix, smoothstep, turned

_PRINT = """A moving mask stamps every instant
with its own pattern. The sensor adds
them up; the solver tells them apart."""
# The radius of a gear, for each of its teeth.
_MODULE = 2.7
# How many teeth pass in one exposure.
_TEETH_PASSED = 1


class _Gear(NamedTuple):
    x: float
    y: float
    teeth: int
    spokes: int
    angle: float
    """At time 0 a tooth points this way."""
    sense: int
    text: str = ""

    def driving(self, teeth: int, spokes: int, bearing: float) -> _Gear:
        """A gear that meshes with this one, in the direction `bearing`."""
        reach = _MODULE * (self.teeth + teeth) + 0.8
        angle = bearing + math.pi + (math.pi + (bearing - self.angle) * self.teeth) / teeth
        x, y = self.x + reach * math.cos(bearing), self.y + reach * math.sin(bearing)
        return _Gear(x, y, teeth, spokes, angle, -self.sense)


def clockwork(rows: int, columns: int, times: Iterable[float]) -> Iterator[Field]:
    """(rows, columns, 1) on 0–1 at each time, which is counted in exposures."""
    desk = _desk(Canvas.blank(rows, columns, 1))
    wheel = _Gear(90, 86, 26, 6, -0.24, 1, "ONE  SHOT  ·  MANY  FRAMES")
    pinion = wheel.driving(13, 4, -0.3)
    gears = (wheel, pinion, pinion.driving(9, 3, 1.05))
    lap = columns * desk.pixel + 60
    for time in times:
        canvas = desk.copy()
        for gear in gears:
            _gear(canvas, gear, time)
        travel = 56 * time
        _ball(canvas, (50 + lap / 2 + travel) % lap - lap / 2 + SIDE / 2 - 12, 168, travel)
        yield canvas.image


def _desk(canvas: Canvas) -> Canvas:
    x, y = canvas.x, canvas.y
    rings = np.sin(0.5 * y + 5 * canvas.grain(1, 110, 26, 3))
    wood = 0.25 + 0.04 * rings + 0.035 * canvas.grain(2, 50, 3, 2) + 0.03 * canvas.grain(3, 90, 60, 2)
    canvas.image[..., 0] = wood
    u, v = turned(x - 122, y - 232, -0.06)
    canvas.darken(0.6 * canvas.inside(box(u - 2, v - 1, 112, 62), 9))
    ink = np.maximum(
        canvas.lettering(_PRINT, 11.5, u + 4, v + 6, bold=0.012),
        canvas.lettering("DeSCI", 21, u + 69, v + 43, bold=0.03),
    )
    paper = 0.9 + 0.015 * canvas.grain(4, 30, 30, 3)
    canvas.paint(canvas.inside(box(u, v, 112, 62, 2)), 1, mix(paper, 0.1, ink))
    canvas.darken(0.42 * smoothstep(np.hypot(x - 100, y - 120) / 230 - 0.2))
    return canvas


def _gear(canvas: Canvas, gear: _Gear, time: float) -> None:
    radius = _MODULE * gear.teeth
    near = canvas.around(gear.x, gear.y, radius + 16)
    turn = gear.angle + gear.sense * 2 * math.pi * _TEETH_PASSED * time / gear.teeth
    rim = 19 if gear.text else 0.2 * radius + 3

    def outline(x: Field, y: Field) -> Field:
        out, angle = np.hypot(x, y), np.arctan2(y, x) - turn
        teeth = (out - radius - np.clip(4.6 * np.cos(gear.teeth * angle), -3.4, 3.4)) * 0.75
        spokes = out * np.abs(
            np.sin((angle * gear.spokes + math.pi) % (2 * math.pi) / gear.spokes - math.pi / gear.spokes)
        )
        window = np.minimum(
            np.minimum(radius - rim - out, out - 0.2 * radius - 2), spokes - 0.035 * radius - 1.4
        )
        return np.maximum(teeth, window)

    x, y = near.x, near.y
    edge, out, bearing = outline(x, y), np.hypot(x, y), np.arctan2(y, x)
    near.darken(0.65 * near.inside(outline(x - 3, y - 4), 7))
    bevel = near.inside(-edge - 1.6) * (edge - outline(x + 0.5, y + 0.6))
    # Turned metal has a sheen that stays with the lamp while the gear moves under it.
    metal = 0.66 + 0.17 * np.cos(2 * bearing - 1.7) - 0.06 * (x + y) / radius + 0.36 * bevel
    if gear.text:
        line = radius - 11.5
        along = ((bearing - turn + 1.5 * math.pi + 0.2) % (2 * math.pi) - math.pi) * line
        metal = mix(metal, 0.07, near.lettering(gear.text, 14, along, line - out, bold=0.03))
    near.paint(near.inside(edge), 1, metal)
    cap = 0.09 * radius + 2.5
    _, light, highlight = ball(x / cap, y / cap, 12)
    slot = near.inside(np.abs(turned(x, y, turn + 0.8)[1]) - 0.9)
    near.darken(0.7 * near.inside(out - cap - 1.2))
    near.paint(near.inside(out - cap), 0.7, light * (1 - 0.85 * slot), 0.25 * highlight * (1 - slot))


def _ball(canvas: Canvas, centre: float, height: float, travel: float) -> None:
    radius = 22
    near = canvas.around(centre, height, radius + 18)
    near.darken(0.62 * near.inside(np.hypot(near.x - 5, near.y - 7) - radius, 14))
    x, y = near.x / radius, near.y / radius
    z, light, highlight = ball(x, y, 70)
    # It turns more slowly than it travels, as a ball does that was struck low.
    across, facing = turned(x, z, 0.55 - 0.5 * travel / radius)
    spot = near.inside(radius * (np.hypot(across, y) - 0.52))
    digit = near.lettering("8", 18, across * radius * np.sign(facing), y * radius, bold=0.035)
    shade = mix(0.1, 1.05, spot * (1 - digit)) * light + 0.22 * (1 - z) ** 2
    near.paint(near.inside(np.hypot(near.x, near.y) - radius), 1, shade, 0.8 * highlight)
