"""The spectral scene: fruit, a colour chart, and two cards of one colour with different spectra."""

from __future__ import annotations

import numpy as np

from desci_core.analysis.colour import colour_mix
from desci_core.simulation.scenes.canvas import Canvas, Field, ball, box, mix, smoothstep, turned

TWIN_CARDS = ((78, 52), (178, 52))
"""The centres, (x, y) in the scene's units, of the two cards that only a spectrum tells apart."""


class _Pigments:
    """Reflectance curves. They are laid out on 420–680 nm, and stretched over bands that are not visible."""

    def __init__(self, wavelengths: Field) -> None:
        self.mix = colour_mix(len(wavelengths), wavelengths)
        visible = self.mix.true_colour and np.ptp(wavelengths) <= 400
        self.nm = np.float32(wavelengths if visible else np.linspace(420, 680, len(wavelengths)))
        self.white = np.ones_like(self.nm)

    def edge(self, at: float, width: float, low: float = 0.03, high: float = 0.85) -> Field:
        return mix(low, high, 0.5 + 0.5 * np.tanh((self.nm - at) / width))

    def peak(self, at: float, width: float, low: float = 0.03, high: float = 0.6) -> Field:
        return mix(low, high, np.exp(-0.5 * ((self.nm - at) / width) ** 2))

    def twins(self) -> tuple[Field, Field]:
        """Two spectra that differ by a wave to which the eye is blind."""
        base = self.peak(500, 75, 0.26, 0.5)
        wave = np.cos((self.nm - 500) * 2 * np.pi / 135)
        if len(wave) > 3:
            # Taking out broad curves, not the eye's own, keeps the wave smooth at the ends of the range.
            broad = np.vander((self.nm - 550) / 130, 3)
            wave = wave - broad @ np.linalg.lstsq(self.mix.weights.T @ broad, self.mix.apply(wave))[0]
            wave *= 0.95 / max(np.abs(wave / base).max(), 1e-6)
        else:
            wave *= 0
        return base - wave, base + wave


def still_life(rows: int, columns: int, wavelengths: Field) -> Field:
    """(rows, columns, bands) on 0–1."""
    canvas = Canvas.blank(rows, columns, len(wavelengths))
    paints = _Pigments(wavelengths)
    _room(canvas, paints)
    for (x, y), letter, spectrum in zip(TWIN_CARDS, "AB", paints.twins(), strict=True):
        near = canvas.around(x, y + 6, 54, 50)
        near.darken(0.6 * near.inside(box(near.x - 2, near.y - 3, 43, 38), 7))
        ink = near.lettering(letter, 17, near.x, near.y - 29, bold=0.035)
        near.paint(near.inside(box(near.x, near.y, 43, 38, 2)), paints.white, mix(0.72, 0.03, ink))
        near.paint(near.inside(box(near.x, near.y + 6, 38, 27)), spectrum)
    line = canvas.around(128, 111, 128, 13)
    caption = line.lettering("Same paint? Click both", 19, line.x, line.y, bold=0.025)
    line.paint(caption, 0.75 * paints.white)
    _chart(canvas.around(128, 139, 120, 16), paints)
    orange, lemon = paints.edge(572, 24, 0.015), paints.edge(515, 20, 0.03, 0.8)
    leaf = paints.peak(548, 32, 0.02, 0.42) + paints.edge(700, 16, 0, 0.5)
    _fruit(canvas, (58, 196), (36, 34), orange, paints.edge(560, 24, 0.015), peel=0.07)
    _fruit(canvas, (196, 192), (35, 33), leaf, paints.peak(560, 36, 0.03, 0.6), stalk=True)
    _fruit(
        canvas,
        (127, 205),
        (34, 32),
        paints.edge(608, 18, 0.015, 0.7),
        paints.edge(590, 26, 0.02, 0.75),
        stalk=True,
    )
    _fruit(canvas, (208, 230), (27, 18), lemon, lemon, peel=0.05)
    plum = paints.peak(440, 34, 0.02, 0.3) + paints.edge(660, 26, 0, 0.3)
    for place in ((30, 232), (54, 238), (80, 236)):
        _fruit(canvas, place, (12, 11.5), plum, paints.peak(455, 36, 0.03, 0.35))
    return canvas.image


def _room(canvas: Canvas, paints: _Pigments) -> None:
    x, y = canvas.x, canvas.y
    lamp = 1.25 - smoothstep(np.hypot(x - 100, y - 70) / 250)
    wall = lamp * (1 + 0.1 * canvas.grain(1, 14, 14, 3))
    canvas.paint(np.ones_like(wall), paints.peak(460, 50, 0.025, 0.075), wall)
    wood = 1 + 0.14 * np.sin(0.8 * y + 4 * canvas.grain(2, 90, 14, 3)) + 0.12 * canvas.grain(3, 40, 2.5, 2)
    canvas.paint(
        canvas.inside(190 - y), paints.edge(590, 70, 0.03, 0.34), wood * (0.55 + (y - 190).clip(0, 66) / 110)
    )


def _chart(near: Canvas, paints: _Pigments) -> None:
    swatches = (
        paints.peak(435, 24, high=0.55) + paints.edge(650, 24, 0, 0.35),
        paints.peak(455, 26, high=0.65),
        paints.peak(490, 32, high=0.65),
        paints.peak(530, 28),
        paints.edge(510, 18),
        paints.edge(570, 18),
        paints.edge(605, 14),
        paints.edge(605, 18) + paints.peak(430, 30, 0, 0.45),
    )
    for place, spectrum in enumerate(swatches):
        swatch = near.around(25 * place - 87.5, 0, 13)
        swatch.paint(swatch.inside(box(swatch.x, swatch.y, 11, 11, 2)), spectrum)


def _fruit(
    canvas: Canvas,
    centre: tuple[float, float],
    size: tuple[float, float],
    skin: Field,
    blush: Field,
    *,
    peel: float = 0,
    stalk: bool = False,
) -> None:
    width, height = size
    near = canvas.around(*centre, 1.7 * width, 1.4 * height)
    x, y = near.x / width, near.y / height
    near.darken(0.8 * near.inside(np.hypot(x - 0.25, 3 * (y - 0.82)) - 1, 0.9 - near.pixel))
    _, light, highlight = ball(x, y, 18 if peel else 60)
    seed = int(centre[0])
    pores = 1 + peel * near.grain(seed, 1.8, 1.8, 1) * 2
    streaks = smoothstep(0.35 + 0.5 * near.grain(seed + 1, 5, 26, 3))[..., None]
    outline = near.inside((np.hypot(x, y) - 1) * height)
    near.paint(
        outline,
        mix(skin, blush, streaks),
        light**1.6 * pores,
        (0.14 if peel else 0.45) * highlight * pores**4,
    )
    if stalk:
        near.darken(0.8 * np.exp(-((x / 0.2) ** 2) - ((y + 0.72) / 0.09) ** 2))
        across, along = turned(near.x - 1.5, near.y + 0.72 * height + 6, 0.3)
        near.paint(near.inside(box(across, along, 1.2, 7, 1)), np.linspace(0.02, 0.16, len(skin)))
