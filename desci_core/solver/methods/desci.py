"""DeSCI's plan: the preset as the settings change it, and what it will cost."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import fmean
from typing import get_args

import numpy as np

from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError
from desci_core.optics import Optics, Sheared
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.desci.loop import desci
from desci_core.solver.desci.mode import Mode
from desci_core.solver.desci.paper import Paper
from desci_core.solver.desci.side import GuidedLights, GuidedSpectra, with_side
from desci_core.solver.desci.spectra import Spectra
from desci_core.solver.desci.spectral_lights import SpectralLights
from desci_core.solver.desci.video import Video
from desci_core.solver.desci.video_lights import VOXEL_BYTES, VideoLights
from desci_core.solver.plan import Denoiser, Iterate, Plan
from desci_core.solver.presets import Tuning, tuning_for
from desci_core.solver.settings import Settings, Shrinkage
from desci_core.solver.softness import softness_of

# Nanoseconds; `benchmarks/scaling.py` sets them beside the clock.
_VOXEL = 8
_GROUP_ELEMENT = 1.9
_COMPARED_SAMPLE = 0.04
_EXACT_SHRINKAGE_FACTOR, _LIGHTS_FACTOR = 1.4, 2.3

_LIGHTS: dict[type[Mode], type[Mode]] = {
    Video: VideoLights,
    Spectra: SpectralLights,
    GuidedSpectra: GuidedLights,
}

_VOXEL_BYTES = {"grey": 74, "colour": 56, "spectra": 66}
_FURTHER_CHAIN_BYTES = 40


class Method(Plan):
    _denoiser: Denoiser | None = None

    def __init__(self, optics: Optics, settings: Settings) -> None:
        super().__init__(optics, settings)
        self._tuning = tuning = tuning_for(self.camera.content, settings, softness_of(optics))
        self.iterations = tuning.iterations
        voxels, opening = math.prod(optics.cube_shape), tuning.opening_steps
        stages = [(opening, tuning.opening_shapes), *((self.iterations - opening, c) for c in tuning.chains)]
        self.nanoseconds = sum(
            steps * (voxels * _VOXEL + _low_rank_step(optics, tuning, shapes))
            for steps, shapes in stages
            if steps
        )
        self.nanoseconds += voxels * tuning.start_steps * (2 * _VOXEL if self.camera.spectral else 6)
        self.voxel_bytes = _VOXEL_BYTES[self.camera.content] + _FURTHER_CHAIN_BYTES * (len(tuning.chains) - 1)
        if settings.scene_kind == "lights" and not tuning.published:
            self.nanoseconds *= _LIGHTS_FACTOR
            self.voxel_bytes += 0 if self.camera.spectral else VOXEL_BYTES
        if tuning.published:
            self.voxel_bytes += max(8 * shape.patches // shape.step**2 for shape in tuning.chains[0])

    @property
    def picks(self) -> dict[str, list[str | float]]:
        shapes = [shape for chain in self._tuning.chains for shape in chain]
        names = {
            "patch_size": "size", "patch_frames": "depth", "group_size": "patches", "search_radius": "radius",
            "search_frames": "frames",
        }  # fmt: skip
        picks = {name: sorted({getattr(shape, own) for shape in shapes}) for name, own in names.items()}
        return picks | {"shrinkage": [get_args(Shrinkage)[self._tuning.rule.shrinkage]]}

    def use(self, denoiser: Denoiser) -> None:
        def checked(cube: Floats, sigma: float) -> Floats:
            clean = np.array(denoiser(cube, sigma), dtype=np.float32, order="C")
            if clean.shape != cube.shape:
                raise InputError(
                    f"The denoiser returned the shape {clean.shape} for a cube of {size_text(cube.shape)}.",
                    "Return an array of the cube's shape.",
                )
            return clean

        self._denoiser = checked

    def iterates(self, data: DataTerm, start: Floats, workers: Workers) -> Iterator[Iterate]:
        if data.side is None or self._denoiser or mode_of(self._tuning) is not Spectra:
            return self._run(data, start, guided=False)
        return with_side(data, lambda seen, guided: self._run(seen, start, guided=guided))

    def _run(self, data: DataTerm, start: Floats, *, guided: bool) -> Iterator[Iterate]:
        settings, ordinary = self.settings, mode_of(self._tuning, isinstance(data.optics, Sheared))
        ordinary = GuidedSpectra if guided else ordinary
        modes = [ordinary(data, settings, self._tuning)]
        # A caller's denoiser is the whole prior, unless lights are asked for.
        if ordinary in _LIGHTS and (
            settings.scene_kind == "lights" or not (settings.scene_kind or self._denoiser)
        ):
            tuning = tuning_for(self.camera.content, settings, softness_of(data.optics), lights=True)
            modes.insert(0, _LIGHTS[ordinary](data, settings, tuning))
        return desci(modes, start, self._denoiser)


def mode_of(tuning: Tuning, sheared: bool = True) -> type[Mode]:
    if tuning.published:
        return Paper
    return Spectra if tuning.channels == "spectra" and sheared else Video


def _low_rank_step(optics: Optics, tuning: Tuning, shapes: tuple[GroupShape, ...]) -> float:
    """The nanoseconds of one step, as the mean over the shapes."""
    frames, rows, columns = optics.cube_shape[:3]
    channels, compared = math.prod(optics.cube_shape[3:]), 1
    if tuning.channels == "spectra":
        frames, channels, compared = 1, min(tuning.components, frames), 2
    times = []
    for shape in (shape.fitted(frames, rows, columns) for shape in shapes):
        length = shape.size**2 * shape.depth
        # Small groups leave holes, which take keys of their own.
        keys = frames * rows * columns * max(shape.step**-2, 8 / (shape.patches * length))
        spans = zip((frames, rows, columns), (shape.frames, shape.radius, shape.radius), strict=True)
        candidates = math.prod(min(extent, 2 * reach + 1) for extent, reach in spans)
        samples = candidates * compared * length / (4 if shape.coarse else 1) / tuning.rematch
        shrinking = _GROUP_ELEMENT * (_EXACT_SHRINKAGE_FACTOR if tuning.rule.shrinkage else 1)
        times.append(keys * (shrinking * shape.patches * length * channels + _COMPARED_SAMPLE * samples))
    return fmean(times)
