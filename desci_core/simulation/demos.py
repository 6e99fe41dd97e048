"""One ready-made capture for each camera."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from platformdirs import user_cache_path

from desci_core.analysis.colour import colour_mix, encode_srgb
from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.io.atomic import OutputError
from desci_core.io.scratch import temporary_folder
from desci_core.simulation.camera import simulate
from desci_core.simulation.footage import load_footage
from desci_core.simulation.recipe import Recipe
from desci_core.version import __version__

DEMOS: dict[str, tuple[str, Recipe]] = {
    "cacti": ("clockwork", Recipe(system="cacti", exposure=0.02)),
    "bayer": ("balloons", Recipe(system="bayer", exposure=0.04)),
    "cassi": ("still-life", Recipe(system="cassi")),
}
"""The name of each demo's file, and how it is made."""


def demo_file(name: str) -> Path:
    """A MAT file with the snapshot, masks and truth of the demo "cacti", "bayer" or "cassi", made once."""
    if name not in DEMOS:
        raise InputError(f"There is no demo {name!r}.", f"Use one of {', '.join(DEMOS)}.", field="snapshot")
    stem, recipe = DEMOS[name]

    def made_in(folder: Path) -> Path:
        path = folder / f"{stem}.mat"
        if not path.is_file():
            folder.mkdir(parents=True, exist_ok=True)
            simulate(recipe).save(path, overwrite=True)
        return path

    try:
        return made_in(user_cache_path("desci-studio", appauthor=False) / f"demos-{__version__}")
    except (OSError, OutputError):
        # A lecture hall's account may have no home folder to write to.
        return made_in(temporary_folder())


def demo_picture(name: str, width: int) -> Floats:
    """A demo's scene as a square picture on 0–1: grey, or in sRGB."""
    recipe = replace(DEMOS[name][1], size=(width, width), frames=12 if name == "cassi" else 2)
    footage = load_footage(recipe)
    if recipe.camera.spectral:
        return encode_srgb(colour_mix(footage.frames, footage.wavelengths).apply(footage.cube))
    return footage.cube[0]
