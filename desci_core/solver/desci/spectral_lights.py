"""DeSCI on spectra with tall peaks: a sparse start, and as many components as the scene has."""

from __future__ import annotations

from collections.abc import Generator
from typing import cast

import numpy as np
from scipy.ndimage import label, uniform_filter

from desci_core.arrays import Floats
from desci_core.optics import Cassi
from desci_core.priors.channels import SceneComponents
from desci_core.priors.local_spectra import few_spectra
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import restore_shading, total_variation
from desci_core.solver.desci.mode import Prior, Turn
from desci_core.solver.desci.spectra import Spectra
from desci_core.solver.lights.sparse import SparseStep
from desci_core.solver.lights.trial import PeakTrial
from desci_core.solver.plan import Iterate
from desci_core.solver.records import WHITE
from desci_core.solver.softness import element_area

# The weights of the start's TV steps.
_SETTLING = np.geomspace(1, 0.2, 40)
# Spectra fade that are weaker in their place than these shares of σ and of a voxel's noise.
_FAINT, _FAINT_FOR_NOISE = 0.12, 0.15
# A light has this share of the brightest, and is small under this many elements of the mask. A scene is
# warned of if this share of its lights are small.
_BRIGHT, _LEAST_ELEMENTS, _SMALL_SHARE = 0.25, 16, 0.15


class SpectralLights(Spectra):
    data_step, scene_kind = SparseStep, "lights"

    def trial(self) -> Generator[Iterate, None, bool]:
        self._trial = PeakTrial(self.data)
        peaks = yield from self._trial.run(self.settings.scene_kind == "lights")
        if peaks is None:
            self.warnings = (
                "The spectra may have tall peaks, or the mask may be in error. They were solved as smooth. "
                "If the scene shows lasers, LEDs or dyes, set the scene kind to lights.",
            )
        if not peaks:
            del self._trial
        return bool(peaks)

    def _first_estimate(self) -> Generator[Iterate, None, Floats]:
        sparse = self._trial.fit
        del self._trial
        yield from sparse.steps(_SETTLING, few=True)
        return sparse.cube

    def prior(self, start: Floats, chain: int) -> Prior:
        tuning, workers = self.tuning, self.workers
        low_rank = LowRank(SceneComponents(start), workers)

        def denoised(noisy: Floats, turn: Turn) -> Floats:
            nonlocal low_rank
            if (
                turn.iteration % tuning.rematch == 0
                and (needed := SceneComponents(turn.estimate)).count != low_rank.channels.count
            ):
                low_rank = LowRank(needed, workers)
            channels = low_rank.channels
            planes, clean = self._low_rank(
                low_rank, noisy, lambda: turn.estimate, turn._replace(mask_doubt=0)
            )
            cube = channels.join(clean, workers)
            if channels.count == SceneComponents.MOST:  # What they leave out is smoothed, and kept.
                cube += total_variation(noisy - channels.join(planes, workers), turn.sigma, workers)
            restore_shading(cube, noisy, tuning.shading, workers, floor=0)
            faint = _FAINT * turn.sigma + _FAINT_FOR_NOISE * self.schedule.known.voxel_noise / WHITE
            return few_spectra(cube, faint, turn.iteration, workers)

        return denoised

    def finish(self, cube: Floats) -> Floats:
        """A small light can be explained as well by another band, at the place that the prism maps there."""
        picture, element = cube.max(axis=0), element_area(cast(Cassi, self.data.optics))
        smooth = uniform_filter(picture, 3)
        areas = np.bincount(label(smooth > _BRIGHT * smooth.max())[0].ravel())[1:]
        if np.count_nonzero(areas < _LEAST_ELEMENTS * element) > _SMALL_SHARE * len(areas):
            side = round((_LEAST_ELEMENTS * element) ** 0.5)
            self.warnings = (
                f"Some lights are under {side} pixels wide, and cover few elements of the mask. They may be "
                "shown at the wrong wavelength and place. Magnify them, or use a finer mask.",
            )
        return super().finish(cube)

    def _without_flaws(self, cube: Floats, doubt: float) -> Floats:
        return cube  # The filters for a doubted mask would widen a line.
