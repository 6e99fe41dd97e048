"""A data step and a denoising step in turn, while σ falls."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from desci_core.arrays import Floats
from desci_core.priors.planes import between, blended
from desci_core.solver.desci.mode import Mode, Prior, Turn
from desci_core.solver.plan import Denoiser, Iterate

# The shares of the iterations after which the hidden pixels are first scored, and are scored and given back.
_TRIAL_AT, _REVIEW_AT = 0.3, 0.55
# Several chains go their own ways for at least this share before they are judged.
_PARTED_FOR = 0.3
# From then on, each iteration draws every chain this far towards their blend.
_COUPLING = 0.25


def desci(modes: Sequence[Mode], still: Floats, denoiser: Denoiser | None = None) -> Iterator[Iterate]:
    """From a still picture, in the first mode that suits the scene. A `denoiser` takes its prior's place."""
    reached = 0
    for mode in modes:
        if (yield from mode.trial()):
            for step in steps_in(mode, still, denoiser):
                # After a mode that gave up, the next one catches up unseen.
                if not reached or step.iteration > reached:
                    reached = step.iteration
                    yield replace(step, warnings=tuple(text for each in modes for text in each.warnings))
            if mode.suits:
                return


def steps_in(mode: Mode, still: Floats, denoiser: Denoiser | None = None) -> Iterator[Iterate]:
    """They end early if the mode finds that it does not suit."""
    cube = yield from mode.start(still)
    tuning, schedule, holdout = mode.tuning, mode.schedule, mode.holdout
    chains, parts = _Chains(mode, cube, denoiser), 1 if denoiser else len(tuning.chains)
    last, averaged = tuning.iterations - 1, max(round(tuning.averaging * tuning.iterations), 1)
    trial = int(_TRIAL_AT * last)
    review = int(max(_REVIEW_AT, (parts > 1) * (tuning.opening + _PARTED_FOR)) * last)
    shown = cube
    for index in range(tuning.iterations):
        if index == min(tuning.opening_steps, review):
            chains.part(parts)
        cube, noisy = chains.advance(index, review)
        if index in (trial, review):
            misses = holdout.misses(cube)
            known = mode.tried(schedule.known, misses)
            schedule.revise(
                mode.reviewed(known, misses, cube) if misses and index == review else known, index
            )
        if not mode.suits:
            return
        if index == review:
            chains.release()
        count = index - last + averaged
        shown = cube if count <= 1 else between(shown, cube, 1 / count, mode.workers)
        if index == last:
            shown = mode.finish(shown)
        chosen, sigma = schedule.chosen() | mode.chosen, float(schedule.sigmas[index])
        yield Iterate(mode.shown(shown), index + 1, chosen, sigma, schedule.known.noise, noisy, mode.data)


class _Chains:
    """One estimate or several, each with a data step of its own."""

    def __init__(self, mode: Mode, start: Floats, denoiser: Denoiser | None) -> None:
        self._mode, self._cubes = mode, [start]
        self._priors: list[Prior] = [
            (lambda noisy, turn: denoiser(noisy.copy(), turn.sigma)) if denoiser else mode.prior(start, 0)
        ]
        self._data_steps = [mode.data_step(mode.holdout.seen, memory=mode.settings.data_step != "gap")]
        self._shares: Floats | None = None

    def part(self, count: int) -> None:
        """Go on from the one estimate with `count` of them."""
        self._data_steps = [copy(self._data_steps[0]) for _ in range(count)]
        self._priors += [self._mode.prior(self._cubes[0], chain) for chain in range(1, count)]
        self._cubes = self._cubes * count

    def advance(self, index: int, review: int) -> tuple[Floats, Floats]:
        """The blended estimate after iteration `index`, and what the last chain's prior was given."""
        cubes, schedule, workers = self._cubes, self._mode.schedule, self._mode.workers
        sigma, gamma = float(schedule.sigmas[index]), schedule.gamma(index)
        for data_step in self._data_steps:
            data_step.momentum, data_step.recall = schedule.momentum_and_recall(index)
            data_step.sigma = sigma
        turns = [
            Turn(index, chain, sigma, schedule.known.mask_doubt, cube, data_step.data)
            for chain, cube in enumerate(cubes)
        ]
        noisy = workers.each(lambda turn: self._data_steps[turn.chain](turn.estimate, gamma), turns)
        self._mode.look_at(noisy[0], turns[0])
        steps: list[Callable[[], Any]] = [partial(self._mode.work_beside, index, review)]
        steps += [partial(self._priors[turn.chain], noisy[turn.chain], turn) for turn in turns]
        cubes[:] = workers.each(lambda step: step(), steps)[1:]
        blend = blended(cubes, self._shares, workers)
        if self._shares is not None:
            cubes[:] = (between(cube, blend, _COUPLING, workers) for cube in cubes)
        return blend, noisy[-1]

    def release(self) -> None:
        """Settle the blend by the hidden pixels, and fit them too from now on."""
        if len(self._cubes) > 1:
            self._shares = self._mode.holdout.shares(self._cubes)
        for data_step in self._data_steps:
            data_step.data = self._mode.data
