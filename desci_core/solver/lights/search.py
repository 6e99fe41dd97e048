"""Finding the fits that suit a video's lights, and their blend, by the errors on hidden pixels."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter

from desci_core.arrays import Floats
from desci_core.solver.holdout import Holdout
from desci_core.solver.lights.fit import LightFit
from desci_core.solver.lights.lamps import Lamps
from desci_core.solver.lights.spots import Spots

# The widths of spots: the first, two ladders from there, and the factors for one fit of several widths.
_FIRST, _WIDER, _NARROWER, _MIXED = 2.0, (2.8, 4.0, 5.6, 8.0), (1.4, 1.0), (0.6, 1.0, 1.7)
# A ladder is left once it misses by this much more than the best.
_PATIENCE = 1.05
_KEPT = 2
# Rounds of a fit: to judge it, and to settle it.
_JUDGING, _SETTLING, _LEAST_ROUNDS = 7, 15, 3
# The blend: the side of a place, and how much of its overall error and change a cube is charged at each.
_PLACE, _OVERALL_ERROR, _OVERALL_CHANGE = 25, 30.0, 0.3
# The norm of the errors, and the power by which a cube's share falls with its cost.
_NORM, _POWER = 1.5, 8
_EDGE_POWER, _ENERGY_POWER = 0.6, 0.45


def shares_of(cubes: list[Floats], holdout: Holdout) -> Floats:
    """How to blend `cubes` at each place: most of those that predict the hidden pixels well and are simple.

    Errors count where the cubes disagree. Even so they hardly tell in which frame a lamp is lit, as its edge
    decides them. Ghosts in other frames do show, as more edges for the same energy.
    """

    def charged(local: Sequence[Floats], overall: float) -> np.ndarray:
        costs = np.clip(local, 0, None, dtype=np.float64)
        return costs + overall * costs.mean(axis=(1, 2), keepdims=True) + 1e-20

    mean = sum(cubes) / np.float32(len(cubes))
    spread = sum(holdout.seen.forward(np.square(cube - mean)) for cube in cubes)
    weights = np.sqrt(uniform_filter(spread, 5, axes=(-2, -1)).clip(min=0))[holdout.hidden]
    errors = [holdout.around(weights * np.abs(holdout.errors(cube)) ** _NORM, _PLACE) for cube in cubes]
    edges, energy = (
        charged(each, _OVERALL_CHANGE) for each in zip(*map(_edges_and_energy, cubes), strict=True)
    )
    costs = charged(errors, _OVERALL_ERROR) ** (2 / _NORM) * edges**_EDGE_POWER / energy**_ENERGY_POWER
    shares = (costs.min(axis=0) / costs) ** _POWER
    return (shares / shares.sum(axis=0)).astype(np.float32)


def _edges_and_energy(cube: Floats) -> Floats:
    """The total variation and the sum of squares of what changes, around each pixel."""
    change, others = cube - np.median(cube, axis=0), (0, *range(3, cube.ndim))
    both = np.zeros((2, *cube.shape[1:3]), np.float32)
    both[0, 1:] += np.abs(np.diff(change, axis=1)).sum(axis=others)
    both[0, :, 1:] += np.abs(np.diff(change, axis=2)).sum(axis=others)
    both[1] = np.square(change).sum(axis=others)
    return uniform_filter(uniform_filter(both, _PLACE, axes=(1, 2)), _PLACE, axes=(1, 2))


class LightSearch:
    def __init__(self, holdout: Holdout, effort: float) -> None:
        """`effort` scales the rounds of each fit."""
        self._holdout, self.misses = holdout, dict[LightFit, float]()
        self._judging, self.settling = (
            max(round(effort * each), _LEAST_ROUNDS) for each in (_JUDGING, _SETTLING)
        )
        self.usual_rounds = 8 * self._judging + 5 * self.settling

    def best(self) -> LightFit:
        return min(self.misses, key=self.misses.__getitem__)

    def _advanced(self, fit: LightFit, rounds: int) -> Iterator[None]:
        for _ in fit.rounds(rounds):
            self.misses[fit] = self._holdout.miss(fit.cube)
            yield

    def rounds(self) -> Iterator[None]:
        seen, misses, spots = self._holdout.seen, self.misses, list[Spots]()

        def judged(width: float, grounded: bool) -> Generator[None, None, bool]:
            """Returns whether the width is worth going on from."""
            spots.append(fit := Spots(seen, (width,), grounded))
            yield from self._advanced(fit, self._judging)
            spots.sort(key=misses.__getitem__)
            promising = misses[fit] <= _PATIENCE * misses[spots[0]]
            while len(spots) > _KEPT:
                del misses[spots.pop()]
            return promising

        yield from judged(_FIRST, False)
        yield from judged(_FIRST, True)
        grounded = spots[0].grounded
        for ladder in (_WIDER, _NARROWER):
            for width in ladder:
                if not (yield from judged(width, grounded)):
                    break
        yield from self._advanced(Lamps(seen, self.settling), self.settling)
        for fit in spots:
            yield from self._advanced(fit, self.settling)
        best, second = sorted(spots, key=misses.__getitem__)
        between, mixed = (
            [(best.widths[0] * second.widths[0]) ** 0.5],
            [best.widths[0] * each for each in _MIXED],
        )
        for widths in (between, mixed):
            yield from self._advanced(Spots(seen, widths, best.grounded), self._judging + self.settling)
