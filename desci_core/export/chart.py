"""A line chart as a picture, drawn without a window."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from desci_core.analysis.display import Picture

_SIZE = (1400, 800)
_LEFT, _TOP, _RIGHT, _BOTTOM = 110, 30, 1080, 700
_FINER = 2
"""Pillow's lines have hard edges, so they are drawn larger and reduced."""
_COLOURS = (
    "#1668cf", "#d96a00", "#1a8f50", "#d1317a", "#7048e8", "#a08400", "#0b8e9a", "#d6402f",
    "#222222", "#8a8f98",
)  # fmt: skip


def _ticks(values: np.ndarray, least_step: float = 0) -> np.ndarray:
    """Round numbers that reach from below the least value to above the greatest."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    rough = max((high - low) / 10, least_step) or 1
    step = next(s for factor in (1, 2, 5, 10) if (s := factor * 10 ** math.floor(math.log10(rough))) >= rough)
    first = math.floor(low / step)
    return np.arange(first, max(math.ceil(high / step), first + 1) + 1) * step


def line_chart(
    x: Sequence[float], lines: Mapping[str, Sequence[float]], x_label: str, y_label: str
) -> Picture:
    """A line breaks where x does not grow or a value is missing."""
    from PIL import Image, ImageDraw, ImageFont

    image = Image.new("RGB", (_SIZE[0] * _FINER, _SIZE[1] * _FINER), "white")
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(22 * _FINER)

    def line(colour: str, width: int, *points: float) -> None:
        pen.line([_FINER * float(value) for value in points], colour, width * _FINER)

    def text(across: float, down: float, words: str, anchor: str) -> None:
        # The font that Pillow carries has no micro sign.
        pen.text((_FINER * across, _FINER * down), words.replace("µ", "u"), "#1c222b", font, anchor)

    xs, table = np.array(x, float), np.array(list(lines.values()), float)
    x_ticks, y_ticks = _ticks(xs, float((xs == xs.round()).all())), _ticks(table)
    for tick, across in zip(x_ticks, np.linspace(_LEFT, _RIGHT, len(x_ticks)), strict=True):
        line("#e4e7ec", 1, across, _TOP, across, _BOTTOM)
        text(across, _BOTTOM + 10, f"{tick:g}", "ma")
    for tick, down in zip(y_ticks, np.linspace(_BOTTOM, _TOP, len(y_ticks)), strict=True):
        line("#e4e7ec", 1, _LEFT, down, _RIGHT, down)
        text(_LEFT - 10, down, f"{tick:g}", "rm")
    text((_LEFT + _RIGHT) / 2, _BOTTOM + 50, x_label, "ma")
    xs = np.interp(xs, x_ticks[[0, -1]], (_LEFT, _RIGHT))
    for place, (name, values, colour) in enumerate(zip(lines, table, cycle(_COLOURS))):
        ys = np.interp(values, y_ticks[[0, -1]], (_BOTTOM, _TOP))
        for n in np.flatnonzero(np.isfinite(ys)):
            pen.circle((_FINER * xs[n], _FINER * ys[n]), 4 * _FINER, colour)
            if n and xs[n] > xs[n - 1] and np.isfinite(ys[n - 1]):
                line(colour, 3, xs[n - 1], ys[n - 1], xs[n], ys[n])
        down = _TOP + 15 + 36 * place
        line(colour, 4, _RIGHT + 30, down, _RIGHT + 70, down)
        text(_RIGHT + 82, down, name, "lm")
    image = image.transpose(Image.Transpose.ROTATE_270)
    pen = ImageDraw.Draw(image)
    text(_SIZE[1] - (_TOP + _BOTTOM) / 2, 20, y_label, "ma")
    return np.asarray(image.transpose(Image.Transpose.ROTATE_90).reduce(_FINER))
