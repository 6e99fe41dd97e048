"""DeSCI on video with lights on a dark ground: fits of the lights run beside the ordinary chains.

All are blended place by place, by how well they predict the hidden pixels.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.optics import MaskedOptics
from desci_core.priors.planes import blended
from desci_core.solver.cost import require_memory
from desci_core.solver.desci.diagnosis import Diagnosis
from desci_core.solver.desci.video import Video
from desci_core.solver.holdout import Holdout, Misses
from desci_core.solver.lights.fit import LightFit
from desci_core.solver.lights.search import LightSearch, shares_of
from desci_core.solver.lights.trial import has_lights
from desci_core.solver.plan import Iterate

VOXEL_BYTES = 390
"""What the fits need."""
# The fits get their usual rounds beside this many steps of the chains, and at most this factor more.
_USUAL_STEPS, _MOST_EFFORT = 210, 2.0
# Shares of the light: a fit with less is not taken further; with less in all fits, the scene is ordinary.
_LEAST_SHARE, _LEAST_OF_ALL = 0.08, 0.25


class VideoLights(Video):
    scene_kind = "lights"
    # Behind a soft mask a single pixel is told by its neighbours, so squares are hidden.
    hiding: ClassVar[dict[str, Any]] = {"share": 0.06, "side": 2}
    _shares: Floats | None = None

    def trial(self) -> Generator[Iterate, None, bool]:
        yield from ()
        if not Holdout(self.data, **self.hiding).hidden.any():
            return False
        forced, optics = self.settings.scene_kind == "lights", self.data.optics
        if not (forced or (isinstance(optics, MaskedOptics) and has_lights(self.data))):
            return False
        try:
            require_memory(VOXEL_BYTES * math.prod(optics.cube_shape), "lights on a dark ground")
        except InputError as error:
            if forced:
                raise
            self.warnings = (f"Any sparks or lamps in this scene may be drawn as trails. {error}",)
        return not self.warnings

    def start(self, still: Floats) -> Generator[Iterate, None, Floats]:
        cube = yield from super().start(still)
        effort = self.tuning.iterations * len(self.tuning.chains) / _USUAL_STEPS
        self._search = LightSearch(self.holdout, min(effort, _MOST_EFFORT))
        self._rounds, self._fits = self._search.rounds(), list[LightFit]()
        return cube

    def work_beside(self, iteration: int, review: int) -> None:
        if iteration < review:
            count = math.ceil(self._search.usual_rounds / review)
        else:
            left = self.tuning.iterations - review - 1
            count = math.ceil(len(self._fits) * self._search.settling / max(left, 1))
        deque(islice(self._rounds, None if iteration == review else count), 0)

    def reviewed(self, known: Diagnosis, misses: Misses, cube: Floats) -> Diagnosis:
        fits = list(self._search.misses)
        cubes = [cube, *(fit.cube for fit in fits)]
        shares = shares_of(cubes, self.holdout)
        best = self._search.best().cube
        light = np.square(best - best.mean(axis=0)).sum(axis=(0, *range(3, best.ndim))) + np.float32(1e-20)
        overall = (shares * light).sum(axis=(1, 2)) / light.sum()
        if overall[1:].sum() < _LEAST_OF_ALL and self.settings.scene_kind is None:
            fits, shares, self.chosen["scene_kind"] = [], np.ones_like(shares[:1]), "ordinary"
        self._fits, self._shares = fits, shares
        self._rounds = self._finished(
            [fit for fit, share in zip(fits, overall[1:], strict=False) if share > _LEAST_SHARE]
        )
        self._search.misses.clear()
        return super().reviewed(known, misses, cube)

    def _finished(self, fits: list[LightFit]) -> Iterator[None]:
        for fit in fits:
            fit.go_on_with(self.data)
            yield from fit.rounds(self._search.settling)

    def shown(self, cube: Floats) -> Floats:
        if self._shares is None:
            return self._search.best().cube if self._search.misses else cube
        return blended([cube, *(fit.cube for fit in self._fits)], self._shares, self.workers)
