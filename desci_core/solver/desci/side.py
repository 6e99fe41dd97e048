"""DeSCI on spectra, with the picture of a second, uncoded camera."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.planes import between
from desci_core.solver.data_step import DataTerm
from desci_core.solver.desci.mode import Prior, Turn
from desci_core.solver.desci.spectra import Spectra
from desci_core.solver.desci.spectral_lights import SpectralLights
from desci_core.solver.holdout import Holdout
from desci_core.solver.plan import Iterate
from desci_core.solver.presets import Tuning
from desci_core.solver.side_step import SideStep, guided_fit

# The picture tells which patches match, so they can be small and near.
_SHAPES = (GroupShape(4, 1, 32, 10, 0, 7, coarse=False), GroupShape(3, 1, 32, 7, 0, 5, coarse=False))
# The start is sharp already, so σ begins low, and needs little smoothing. With the detail known, the snapshot
# has room for more components. A run that holds the picture cannot fit the snapshot exactly, so it is damped.
_TUNING = {
    "start_steps": 10, "sigma_start": 40.0, "sigma_floor": 4.0, "smoothing": 0.15, "shading": 0.7,
    "components": 8, "rematch": 6, "momentum": 0.65, "damping": 0.06, "slack": 0.15, "averaging": 0.25,
}  # fmt: skip
_REFIT_EVERY = 4
# Even a proven picture is checked if it covers less of what is solved than this.
_LEAST_COVER = 0.9
# The pixels that judge between the two runs are lost to both.
_HIDDEN_SHARE = 0.02
# Hidden pixels see errors of brightness better than errors of colour, and so underrate the picture.
_FAVOUR = 1.2
# A picture that gets less of the blend than this is warned of.
_LEAST_SHARE = 0.25


class GuidedSpectra(Spectra):
    """A guided fit follows the start, and each denoising step ends on the picture."""

    _windows: tuple[int, ...] = (21, 11, 5)
    _sparse = False

    def start(self, still: Floats) -> Generator[Iterate, None, Floats]:
        assert self.data.side is not None
        self.tuning, self.chosen["second_camera"] = self._retuned(), "used"
        first = cube = yield from super().start(still)
        self._side = side = SideStep(self.data.side, first, self.workers, sparse=self._sparse)
        for cube in guided_fit(self.holdout.seen, first, side.guide(first), self._windows, side):
            yield Iterate(cube, 0, {}, data=self.data)
        return cube

    def _retuned(self) -> Tuning:
        """What the user has set stays."""
        given = self.settings.to_dict()
        changes: dict = {name: value for name, value in _TUNING.items() if name not in given}
        if given.get("sigma_end", 0) > _TUNING["sigma_start"]:
            changes.pop("sigma_start", None)
        if not given.keys() & {"patch_size", "group_size", "search_radius"}:
            changes["chains"] = (_SHAPES,)
        return replace(self.tuning, **changes)

    def prior(self, start: Floats, chain: int) -> Prior:
        denoised, side = super().prior(start, chain), self._side

        def guided(noisy: Floats, turn: Turn) -> Floats:
            if turn.iteration % _REFIT_EVERY == 0:
                side.refit(noisy)
                side.weigh(turn.estimate)
            return side.pull(denoised(noisy, turn))

        return guided

    def finish(self, cube: Floats) -> Floats:
        """Doubted masks end in a smoothing, after which the picture gives the detail back."""
        cube = super().finish(cube)
        return self._side.pull(cube.copy()) if self.schedule.known.mask_doubt else cube


class GuidedLights(GuidedSpectra, SpectralLights):
    """The guided fit's few components would lose peaks, so the sparse start stays as it is."""

    _windows, _sparse = (), True

    def _retuned(self) -> Tuning:
        return self.tuning


def with_side(data: DataTerm, run: Callable[[DataTerm, bool], Iterator[Iterate]]) -> Iterator[Iterate]:
    """`run` solves with the picture or without it. Unless the picture is sure to help, both are blended."""
    assert data.side is not None
    if data.side.proven and data.side.known.mean() >= _LEAST_COVER:
        yield from run(data, True)
        return
    holdout = Holdout(data, share=_HIDDEN_SHARE)
    rivals = (step for step in run(holdout.seen, False) if step.iteration)
    for step in run(holdout.seen, True):
        rival = next(rivals) if step.iteration else None
        yield _blend(holdout, rival, step) if rival and step.iteration == step.chosen["iterations"] else step


def _blend(holdout: Holdout, without: Iterate, guided: Iterate) -> Iterate:
    """By the share that predicts the hidden pixels best."""
    errors = holdout.errors(without.cube)
    saved = errors - holdout.errors(guided.cube)
    share = float(np.clip(_FAVOUR * errors @ saved / (saved @ saved), 0, 1)) if saved.any() else 0.5
    warnings = guided.warnings
    if share < _LEAST_SHARE:
        warnings += (
            "The second camera's picture adds little, so the result is mostly from the snapshot alone. "
            "Check that the picture is in focus, well exposed and taken at the same moment.",
        )
    cube = between(without.cube, guided.cube, share, holdout.seen.workers)
    chosen = guided.chosen | {"second_camera_share": round(share, 2)}
    return replace(guided, cube=cube, chosen=chosen, warnings=warnings)
