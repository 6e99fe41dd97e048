"""Taking the snapshot: masks, optics and sensor noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from desci_core.analysis.colour import VISIBLE
from desci_core.arrays import Floats, size_text
from desci_core.cameras import Geometry
from desci_core.errors import InputError
from desci_core.optics import Dispersion, Optics
from desci_core.simulation.footage import Footage, load_footage
from desci_core.simulation.masks import make_masks
from desci_core.simulation.recipe import Recipe
from desci_core.simulation.saving import SimulatedFiles

# The peak and the standard deviation of each channel's sensitivity, in nm.
_SIDE_CURVES = {"grey": ((540, 130),), "colour": ((610, 38), (535, 42), (462, 34))}


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(SimulatedFiles):
    """A capture whose truth is known."""

    _true_masks: Floats

    @property
    def summary(self) -> str:
        count = len(self.snapshots)
        return (
            f"{count} snapshot{'s' * (count > 1)} of {size_text(self.snapshots.shape[1:])}, "
            f"{'each ' * (count > 1)}holding {self.recipe.camera.counted(self.frames)} "
            f"of {size_text(self.truth.shape[1:3])}."
            + f" A {self.recipe.side} camera sees the scene too, with no mask."
            * bool(self.recipe.side)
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
            if recipe.camera.shear:
                # Two dark bands at the ends give the sensor its full length.
                offsets = (0, number * recipe.step, (self.frames - 1) * recipe.step)
                optics = recipe.camera.optics(
                    self._true_masks, Geometry(dispersion=Dispersion(offsets, recipe.direction))
                )
                yield self._true_masks, optics.forward(np.pad(frame[None], ((1, 1), (0, 0), (0, 0))))
            else:
                mask = self._true_masks[number]
                yield mask, _optics(recipe, mask[None], 1).forward(frame[None]) if mask.any() else mask


def simulate(recipe: Recipe | None = None) -> Simulation:
    """Take the snapshots that `recipe` describes."""
    recipe = recipe or Recipe()
    return photograph(load_footage(recipe), recipe)


def photograph(footage: Footage, recipe: Recipe) -> Simulation:
    camera = recipe.camera
    calibrated, actual = make_masks(recipe, 1 if camera.shear else footage.frames, *footage.cube.shape[1:3])
    if not (calibrated.any() and actual.any()):
        raise InputError("No pixel of the mask is open.", "Raise the density or the size.", field="density")
    truth = footage.cube
    if camera.shear:
        calibrated, actual = calibrated[0], actual[0]
    if camera.spectral:
        truth = np.tile(truth, (recipe.snapshots, 1, 1))
    optics = _optics(recipe, actual, footage.frames)
    cubes = truth.reshape(-1, *optics.cube_shape)
    clean = np.stack([optics.forward(cube) for cube in cubes])
    side = response = None
    if recipe.side is not None:
        response = _side_response(recipe.side, footage)
        side = _with_noise(np.tensordot(cubes, response, (1, 0)), recipe, stream=2)
        side = side[..., 0] if recipe.side == "grey" else side
    return Simulation(
        recipe=recipe,
        snapshots=_with_noise(clean, recipe),
        masks=calibrated,
        truth=truth,
        wavelengths=footage.wavelengths,
        side=side,
        side_response=response,
        _true_masks=actual,
    )


def _side_response(kind: str, footage: Footage) -> Floats:
    """Bands that are unknown or invisible are taken to span the visible range."""
    nm = np.array(footage.wavelengths or (0,))
    if nm.min() < VISIBLE[0] or nm.max() > VISIBLE[1]:
        nm = np.linspace(430, 660, footage.frames)
    peaks, widths = np.transpose(_SIDE_CURVES[kind])
    curves = 0.02 + np.exp(-0.5 * ((nm[:, None] - peaks) / widths) ** 2)
    return (curves / curves.sum(axis=0).max()).astype(np.float32)


def _optics(recipe: Recipe, masks: Floats, frames: int) -> Optics:
    dispersion = Dispersion.even(frames, recipe.step, recipe.direction)
    return recipe.camera.optics(masks, Geometry(bayer=recipe.bayer, dispersion=dispersion))


def _with_noise(clean: Floats, recipe: Recipe, stream: int = 1) -> Floats:
    random = np.random.default_rng((recipe.seed, stream))
    noisy = clean
    if recipe.photons is not None and clean.any():
        gain = recipe.photons / float(clean.max())
        noisy = (random.poisson(clean * gain) / gain).astype(np.float32)
    if recipe.snr is not None:
        deviation = np.sqrt(np.mean(np.square(clean), dtype=np.float64)) / 10 ** (recipe.snr / 20)
        noisy = noisy + np.float32(deviation) * random.standard_normal(clean.shape, np.float32)
    return noisy
