"""DeSCI on video with lights on a dark ground: fits of the lights run beside the ordinary chains.

All are blended place by place, by how well they predict the hidden pixels.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterator
from itertools import compress, islice
from typing import Any, ClassVar

import numpy as np

from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.optics import MaskedOptics
from desci_core.priors.planes import blended
from desci_core.solver.cost import require_memory
from desci_core.solver.desci.diagnosis import Diagnosis
from desci_core.solver.desci.light_signs import BLACK, busiest_part, ground_of, has_lights, skew_of
from desci_core.solver.desci.loop import steps_in
from desci_core.solver.desci.video import Video
from desci_core.solver.holdout import Holdout, Misses
from desci_core.solver.lights.fit import LightFit
from desci_core.solver.lights.search import LightSearch, shares_of
from desci_core.solver.plan import Iterate
from desci_core.solver.presets import tuning_for
from desci_core.solver.settings import Settings
from desci_core.solver.softness import softness_of
from desci_core.solver.start import still_picture

VOXEL_BYTES = 390
"""What the fits need."""
# The fits get their usual rounds beside this many steps of the chains, and at most this factor more.
_USUAL_STEPS, _MOST_EFFORT = 210, 2.0
# A fit with less than this share of the light is not taken further. On black, all need the second.
_LEAST_SHARE, _SHARE_ON_BLACK = 0.08, 0.25
# Few ordinary scenes' estimates are more skewed than this.
_LEAST_SKEW = 50.0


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
        found = forced or (isinstance(optics, MaskedOptics) and has_lights(self.data))
        if not (self._rehearsed() if found is None else found):
            return False
        try:
            require_memory(VOXEL_BYTES * math.prod(optics.cube_shape), "lights on a dark ground")
        except InputError as error:
            if forced:
                raise
            self.warnings = (f"Any sparks or lamps in this scene may be drawn as trails. {error}",)
        return not self.warnings

    def _rehearsed(self) -> bool:
        """Whether this mode suits the busiest part, in a fast run."""
        part, settings = busiest_part(self.data), Settings(preset="fast")
        mode = VideoLights(
            part, settings, tuning_for(self.tuning.channels, settings, softness_of(part.optics))
        )
        for _ in steps_in(mode, still_picture(part)):
            if mode._shares is not None:
                break
        return mode.suits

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
        misses_of_fits, best = self._search.misses, self._search.best().cube
        fits, predicts = list(misses_of_fits), self._leader(cube) is best
        shares = shares_of([cube, *(fit.cube for fit in fits)], self.holdout)
        light = np.square(best - best.mean(axis=0)).sum(axis=(0, *range(3, best.ndim))) + np.float32(1e-20)
        overall = (shares[1:] * light).sum(axis=(1, 2)) / light.sum()
        self._fits, self._shares = fits, shares
        self._rounds = self._finished(list(compress(fits, overall > _LEAST_SHARE)))
        misses_of_fits.clear()
        helps = predicts or (overall.sum() > _SHARE_ON_BLACK and ground_of(cube) < BLACK)
        self.suits = bool(self.settings.scene_kind) or helps or skew_of(self.shown(cube)) > _LEAST_SKEW
        if not self.suits:
            del self._fits, self._rounds
        return super().reviewed(known, misses, cube)

    def _leader(self, cube: Floats) -> Floats:
        """The best fit's estimate, if it predicts the hidden pixels better than `cube` does."""
        misses = self._search.misses
        return self._search.best().cube if misses and min(misses.values()) < self.holdout.miss(cube) else cube

    def _finished(self, fits: list[LightFit]) -> Iterator[None]:
        for fit in fits:
            fit.go_on_with(self.data)
            yield from fit.rounds(self._search.settling)

    def shown(self, cube: Floats) -> Floats:
        if self._shares is None:
            return self._leader(cube)
        return blended([cube, *(fit.cube for fit in self._fits)], self._shares, self.workers)
