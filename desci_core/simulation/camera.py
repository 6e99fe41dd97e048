"""Taking the snapshot: masks, optics and sensor noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError
from desci_core.io.atomic import PathName
from desci_core.optics import BayerCacti, Cacti, Cassi, Dispersion, Optics
from desci_core.simulation.footage import Footage, load_footage
from desci_core.simulation.masks import make_masks
from desci_core.simulation.recipe import Recipe


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """A capture whose truth is known."""

    recipe: Recipe
    snapshots: Floats
    """(snapshots, rows, columns)."""
    masks: Floats
    """As calibrated: (frames, rows, columns), or (rows, columns) for CASSI."""
    truth: Floats
    """(snapshots × frames, rows, columns[, 3]), on 0–1."""
    wavelengths: tuple[float, ...] | None
    _true_masks: Floats

    @property
    def frames(self) -> int:
        """Frames or bands in each snapshot."""
        return len(self.truth) // len(self.snapshots)

    @property
    def summary(self) -> str:
        count = len(self.snapshots)
        kind = {"cacti": "frames", "bayer": "colour frames", "cassi": "bands"}[self.recipe.system]
        return (
            f"{count} snapshot{'s' * (count > 1)} of {size_text(self.snapshots.shape[1:])}, "
            f"{'each ' * (count > 1)}holding {self.frames} {kind} of {size_text(self.truth.shape[1:3])}."
        )

    @property
    def optics(self) -> Optics:
        """The camera as calibrated, which knows of no misalignment."""
        return _optics(self.recipe, self.masks, self.frames)

    def exposures(self, snapshot: int = 0) -> Iterator[tuple[Floats, Floats]]:
        """For each frame or band, its mask and the light that it leaves on the sensor, before noise."""
        recipe = self.recipe
        for number in range(self.frames):
            frame = self.truth[snapshot * self.frames + number]
            if recipe.system == "cassi":
                # Two dark bands at the ends give the sensor its full length.
                offsets = (0, number * recipe.step, (self.frames - 1) * recipe.step)
                optics = Cassi(self._true_masks, Dispersion(offsets, recipe.direction))
                yield self._true_masks, optics.forward(np.pad(frame[None], ((1, 1), (0, 0), (0, 0))))
            else:
                mask = self._true_masks[number]
                yield mask, _optics(recipe, mask[None], 1).forward(frame[None]) if mask.any() else mask

    def save(self, path: PathName, *, overwrite: bool = False) -> None:
        """Write one .mat or .npz file, or, for a name without an extension, a folder of TIFF files."""
        from desci_core.simulation.saving import save_simulation

        save_simulation(self, Path(path), overwrite)


def simulate(recipe: Recipe | None = None) -> Simulation:
    """Take the snapshots that `recipe` describes."""
    recipe = recipe or Recipe()
    return photograph(load_footage(recipe), recipe)


def photograph(footage: Footage, recipe: Recipe) -> Simulation:
    spectral = recipe.system == "cassi"
    calibrated, actual = make_masks(recipe, 1 if spectral else footage.frames, *footage.cube.shape[1:3])
    if not (calibrated.any() and actual.any()):
        raise InputError("No pixel of the mask is open.", "Raise the density or the size.", field="density")
    truth = footage.cube
    if spectral:
        calibrated, actual = calibrated[0], actual[0]
        truth = np.tile(truth, (recipe.snapshots, 1, 1))
    optics = _optics(recipe, actual, footage.frames)
    clean = np.stack([optics.forward(cube) for cube in truth.reshape(-1, *optics.cube_shape)])
    return Simulation(
        recipe=recipe,
        snapshots=_with_noise(clean, recipe),
        masks=calibrated,
        truth=truth,
        wavelengths=footage.wavelengths,
        _true_masks=actual,
    )


def _optics(recipe: Recipe, masks: Floats, frames: int) -> Optics:
    if recipe.system == "cassi":
        return Cassi(masks, Dispersion.even(frames, recipe.step, recipe.direction))
    return BayerCacti(masks, recipe.bayer) if recipe.system == "bayer" else Cacti(masks)


def _with_noise(clean: Floats, recipe: Recipe) -> Floats:
    random = np.random.default_rng((recipe.seed, 1))
    noisy = clean
    if recipe.photons is not None and clean.any():
        gain = recipe.photons / float(clean.max())
        noisy = (random.poisson(clean * gain) / gain).astype(np.float32)
    if recipe.snr is not None:
        deviation = np.sqrt(np.mean(np.square(clean), dtype=np.float64)) / 10 ** (recipe.snr / 20)
        noisy = noisy + np.float32(deviation) * random.standard_normal(clean.shape, np.float32)
    return noisy
