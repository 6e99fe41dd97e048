"""Quantities and names as the window words them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from desci_core.capture import Source
from desci_core.durations import duration_text

# These two have controls of their own, above the Advanced section.
BASIC_SETTINGS = ("method", "preset")
CHOICE_NAMES = {
    "gap": "GAP",
    "accelerated-gap": "Accelerated GAP",
    "admm": "ADMM",
    "wnnm": "WNNM",
    "nnm": "NNM",
    "ordinary": "Ordinary scene",
    "lights": "Lights on a dark ground",
}
DEMOS = {
    "cacti": ("High-speed video", "Many sharp frames out of one blurred exposure."),
    "bayer": ("Colour video", "The same trick, behind an ordinary colour sensor."),
    "cassi": ("Spectral cube", "A spectrum at every pixel, from one grey picture."),
}
duration = partial(duration_text, tenths_below=60)
"""A measured time."""
rough_duration = partial(duration_text, tenths_below=0)
"""An estimated time."""


def named_path(source: Source) -> Path:
    """Every recording calls its inner folder "snapshots", so the outer one stands for it."""
    path = Path(source.path)
    return path.parent if path.name == "snapshots" and path.parent.name else path


def source_name(source: Source) -> str:
    path = named_path(source)
    return source.name if path == Path(source.path) else path.name


def memory(size: int) -> str:
    return f"{max(10, round(size / 1e7) * 10)} MB" if size < 995e6 else f"{size / 1e9:.1f} GB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def shown_value(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(shown_value, value))
    return value if isinstance(value, str) else f"{value:.8g}"
