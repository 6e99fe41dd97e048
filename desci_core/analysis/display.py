"""From numbers to pixels: one path for the window and for presentation exports."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from desci_core.analysis.colour import Wavelengths, colour_mix, encode_srgb, wavelength_tint
from desci_core.analysis.look import COLOUR_MAPS, Look
from desci_core.analysis.orientation import Orientation, Picture
from desci_core.arrays import Floats

__all__ = [
    "COLOUR_MAPS", "Look", "Orientation", "Picture", "auto_levels", "auto_white_balance", "colour_table",
    "histogram", "render", "render_spectral", "with_levels",
]  # fmt: skip

# Enough steps that neither sRGB's curve nor a low gamma shows bands in the shadows.
_STEPS = 4096
_SAMPLE = 200_000
_CLIPPED_SHARE = 0.001
_OUTLYING_SHARE = 0.0002
# A strip of this many values stays in the processor's cache through all its passes.
_STRIP = 65_536


def auto_levels(cube: NDArray[np.generic]) -> tuple[float, float]:
    """Black and white for a whole stack, which a few hot or NaN pixels cannot move."""
    values = _finite_sample(cube)
    if values.size == 0:
        return 0.0, 1.0
    low, high = np.quantile(values, (_CLIPPED_SHARE, 1 - _CLIPPED_SHARE))
    if low >= high:
        low, high = min(values.min(), 0), values.max()
    # Light is not negative: a solver's undershoot must not turn black into grey.
    if -0.25 * high < low < 0:
        low = 0
    return float(low), float(high if high > low else low + 1)


def with_levels(look: Look, cube: NDArray[np.generic]) -> Look:
    """`look`, with the levels of the whole `cube` if it has none, so that all frames share one contrast."""
    return look if look.levels is not None else replace(look, levels=auto_levels(cube))


def auto_white_balance(colour: Floats) -> tuple[float, float, float]:
    """The gains that make the mean of RGB frames grey, with green kept as it is."""
    red, green, blue = (float(_finite_sample(colour[..., channel]).sum()) for channel in range(3))
    return (green / red, 1.0, green / blue) if min(red, green, blue) > 0 else (1.0, 1.0, 1.0)


def histogram(cube: NDArray[np.generic], bins: int = 128) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The counts and the `bins + 1` edges of a sample of the stack. A few hot pixels cannot squeeze it."""
    values = _finite_sample(cube).astype(np.float64)
    if values.size == 0:
        return np.histogram(values, bins)
    low = float(np.quantile(values, _OUTLYING_SHARE, method="higher"))
    high = float(np.quantile(values, 1 - _OUTLYING_SHARE, method="lower"))
    if low >= high:
        low, high = min(values.min(), 0), max(values.max(), 0)
    return np.histogram(values, bins, (low, high))


def render(frame: NDArray[np.generic], look: Look, *, wavelength: float | None = None) -> Picture:
    """A grey (rows, columns) or RGB (rows, columns, 3) frame as a picture. NaN is shown as the lowest value.

    With `wavelength`, in nm, a grey frame is tinted by it in place of the colour map.
    """
    return _render(frame, with_levels(look, frame), wavelength, linear=False)


def render_spectral(cube: Floats, wavelengths: Wavelengths | None, look: Look) -> Picture:
    """A spectral cube as one colour picture; `colour_mix(...).label` says whether the colours are true."""
    mix = colour_mix(len(cube), wavelengths, look.composite)
    return _render(mix.apply(cube), with_levels(look, cube), None, linear=True)


@lru_cache(maxsize=len(COLOUR_MAPS))
def colour_table(name: str) -> Picture:
    """The 256×3 colours of one of `COLOUR_MAPS`."""
    if name in ("grey", "inverted"):
        ramp = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
        return ramp if name == "grey" else 255 - ramp
    from cmap import Colormap

    full_name = "matplotlib:coolwarm" if name == "coolwarm" else name
    return np.rint(Colormap(full_name).lut(256)[:, :3] * 255).astype(np.uint8)


def _render(frame: NDArray[np.generic], look: Look, wavelength: float | None, linear: bool) -> Picture:
    assert look.levels is not None
    low, high = look.levels
    scale = (_STEPS - 1) / ((high - low) or 1.0)
    rows, columns = frame.shape[:2]
    tones = _tones(look.gamma, linear)
    if frame.ndim == 3:
        table = tones
        gain = np.tile(np.array(look.white_balance, np.float32), columns)
    else:
        ramp = colour_table(look.colour_map if wavelength is None else "grey")
        if wavelength is not None:
            ramp = np.rint(ramp * wavelength_tint(wavelength)).astype(np.uint8)
        table = ramp[tones]
        gain = np.ones(1, np.float32)
    picture = np.empty((rows, columns, 3), np.uint8)
    height = max(1, _STRIP // frame[0].size)
    with np.errstate(over="ignore", invalid="ignore"):
        for top in range(0, rows, height):
            strip = frame[top : top + height]
            steps = np.multiply(strip.reshape(len(strip), -1), gain, dtype=np.float32)
            steps -= np.float32(low - 0.5 / scale)
            steps *= np.float32(scale)
            # Unlike clip, fmax also replaces NaN.
            np.minimum(np.fmax(steps, 0, out=steps), _STEPS - 1, out=steps)
            indices = steps.astype(np.intp).reshape(strip.shape)
            np.take(table, indices, axis=0, out=picture[top : top + height], mode="clip")
    return Orientation(look, frame.shape).apply(picture)


@lru_cache(maxsize=8)
def _tones(gamma: float, linear: bool) -> NDArray[np.uint8]:
    ramp = np.linspace(0, 1, _STEPS, dtype=np.float32)
    return np.rint(255 * (encode_srgb(ramp) if linear else ramp) ** gamma).astype(np.uint8)


def _finite_sample(cube: NDArray[np.generic]) -> Floats:
    stride = max(1, cube.size // _SAMPLE)
    # A stride that shares a factor with the shape would see only some columns, or one colour.
    while math.gcd(stride, cube.size) > 1:
        stride += 1
    values = np.asarray(cube.flat[::stride], np.float32)
    return values[np.isfinite(values)]
