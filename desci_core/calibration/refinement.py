"""Gauss–Newton steps to the drift that explains a snapshot, keeping only the parts that it clearly shows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from desci_core.calibration.drift import Drift
from desci_core.calibration.regression import (
    FOLDS,
    LEVEL_COUNT,
    LEVELS,
    Linearised,
    Regression,
    unknowns_of,
    with_unknowns,
)
from desci_core.calibration.warp import TERMS, Values, Warp, families

_MOST_STEPS = 10
# In dB of a typical block's misfit.
_SETTLED, _LEAST_GAIN = 0.01, 0.04
_SURE, _PROBABLE, _LIKELY, _FEW_BLOCKS = 2.8, 1.6, 0.8, 4
# Less than this of a level does no harm. The black level's is a share of the snapshot's mean.
_LEAST = {"black": 0.006, "floor": 0.005, "blur": 0.025, "focus": 0.08, "clipping": 0.01, "along": 0.1}
_LEAST_MOVE = 0.03
_NO_WARP = np.zeros((2 * TERMS, 0))


def _gains(at: Linearised, worse: Values, better: Values, agreement: float = _SURE) -> bool:
    """Whether the blocks agree, by so many standard errors, that the second misfits are the lower."""
    gains = 10 * np.log10(worse / better) * at.light / at.light.mean()
    # The spread of a few blocks is itself unsure.
    error = gains.std() / np.sqrt(len(gains)) * (1 + _FEW_BLOCKS / len(gains))
    return bool(gains.mean() > max(agreement * error, _LEAST_GAIN * (agreement / _SURE) ** 2))


@dataclass(frozen=True)
class Refined:
    drift: Drift
    gains: dict[str, float]
    """The dB that each part gains: the levels, "warp", and "bend" for the warp less its shift."""


@dataclass(frozen=True, eq=False)
class Refinement:
    regression: Regression
    blind_axis: int | None
    mean: float
    """Of the snapshot."""
    highest_floor: float
    levels: tuple[str, ...]
    """Those that may be fitted. A shift "along" the blind axis counts as one."""
    unfitted: Drift
    """The other levels, and where the masks are unless they are aligned."""
    round_blur: bool = False
    """Whether the blur is taken to be the same down and across."""

    def _places(self, level: str) -> list[int]:
        return LEVELS.get(level) or [LEVEL_COUNT + TERMS * (self.blind_axis or 0)]

    def _directions(self, level: str) -> Values:
        own = np.eye(LEVEL_COUNT + 2 * TERMS)[:, self._places(level)]
        return own[:, :2] + own[:, 2:] if level == "blur" and self.round_blur else own

    def _step(
        self, at: Linearised, levels: Iterable[str], family: Values, left_out: int | None = None
    ) -> Values:
        """The best change that leaves only these levels, and a warp of this family."""
        basis = np.hstack(
            [*map(self._directions, sorted(levels)), np.pad(family, ((LEVEL_COUNT, 0), (0, 0)))]
        )
        now = unknowns_of(at.drift)
        normal, moments = at.normal_equations(left_out)
        fixed = unknowns_of(self.unfitted) - now
        fixed -= basis @ np.linalg.lstsq(basis, fixed)[0]
        reduced = basis.T @ normal @ basis
        scale = np.sqrt(np.diag(reduced)) + 1e-30
        wanted = basis.T @ (moments - normal @ fixed) / scale
        step = fixed + basis @ (
            np.linalg.solve(reduced / np.outer(scale, scale) + 1e-5 * np.eye(len(scale)), wanted) / scale
        )
        floor = LEVELS["floor"][0]
        if "floor" in levels and (excess := now[floor] + step[floor] - self.highest_floor) > 0:
            if self.highest_floor < _LEAST["floor"]:
                return self._step(at, [name for name in levels if name != "floor"], family, left_out)
            step[floor] -= excess
        return step

    def _tried(self, at: Linearised, levels: Iterable[str], family: Values) -> Values:
        """Each block's misfit after the best step for other blocks, so that a step cannot fit chance."""
        misfits = np.empty(len(at.light))
        for fold in range(FOLDS):
            misfits[fold::FOLDS] = at.misfits(self._step(at, levels, family, fold))[fold::FOLDS]
        return misfits

    def holds(self, at: Linearised) -> bool:
        """Whether no change of the drift would be a sure gain."""
        now, warps = at.misfits(0 * unknowns_of(at.drift)), families(self.blind_axis)
        return not any(_gains(at, now, self._tried(at, self.levels, family)) for family in warps)

    def settled(self, at: Linearised, levels: Iterable[str], family: Values) -> Linearised:
        """`at` moved on until a step gains nothing."""
        for _ in range(_MOST_STEPS):
            step = self._step(at, levels, family)
            if abs(at.decibels(0 * step, step)) < _SETTLED:
                break
            # A floor of 1 or a huge blur would leave no pattern to find the way back by.
            step /= max(1, abs(step[1]) / 0.25, np.abs(step[2:LEVEL_COUNT]).max())
            if (further := self.regression.at(with_unknowns(at.drift, unknowns_of(at.drift) + step))) is None:
                break
            at = further
        return at

    def from_start(self, at: Linearised, interpolations: Iterable[str]) -> Refined:
        warps = [_NO_WARP, *families(self.blind_axis)]
        at = self.settled(at, self.levels, warps[-1])
        levels, family = self._needed(at, warps)
        if family.size:
            others = (self.regression.at(replace(at.drift, interpolation=each)) for each in interpolations)
            at = min(
                [at, *filter(None, others)],
                key=lambda each: each.level_after(self._step(each, self.levels, family)),
            )
            at = self.settled(at, self.levels, warps[-1])
            levels, family = self._needed(at, warps)
        values = (unknowns_of(at.drift) + self._step(at, levels, family)).round(6) + 0.0
        if family.shape[1] <= 2:
            shifts = values[LEVEL_COUNT:]
            np.copyto(shifts, shifts.round() + 0.0, where=np.abs(shifts - shifts.round()) < 1.5 * _LEAST_MOVE)
        return self.of(at, with_unknowns(at.drift, values))

    def levels_alone(self, at: Linearised) -> Refined | None:
        """With the masks left in place. None unless the blocks mostly agree."""
        at = self.settled(at, self.levels, _NO_WARP)
        without, fitted = (self._tried(at, levels, _NO_WARP) for levels in ((), self.levels))
        return self.of(at) if _gains(at, without, fitted, _PROBABLE) else None

    def of(self, at: Linearised, drift: Drift | None = None) -> Refined:
        """What each part gains, of the drift of `at` or of one close to it."""
        drift = drift or at.drift
        values = unknowns_of(drift)
        best, warp = values - unknowns_of(at.drift), values[LEVEL_COUNT:] - self.unfitted.warp
        places = LEVELS | {"warp": [*range(LEVEL_COUNT, len(values))]}
        places["bend"] = [place for place in places["warp"] if (place - LEVEL_COUNT) % TERMS]
        parts, gains = np.r_[values[:LEVEL_COUNT], warp], {}
        for name, own in places.items():
            without = best.copy()
            without[own] -= parts[own]
            gains[name] = max(at.decibels(without, best), 0.0)
        return Refined(drift, gains)

    def _needed(self, at: Linearised, warps: list[Values]) -> tuple[set[str], Values]:
        """The levels and the plainest family of warps that the snapshot calls for."""
        levels, family = set(self.levels), warps[0]
        for freer in warps[1:]:
            moves = (self._step(at, levels, freer) - self._step(at, levels, family))[LEVEL_COUNT:]
            if Warp(self.regression.size).plus(moves).largest > _LEAST_MOVE and _gains(
                at, self._tried(at, levels, family), self._tried(at, levels, freer)
            ):
                family = freer
        # A black level and a floor nearly cancel. If together they count, neither need stand out alone.
        pair = {"black", "floor"}
        lenient = _gains(at, self._tried(at, levels - pair, family), self._tried(at, levels, family))
        while levels:
            best, misfits, doubtful = self._step(at, levels, family), self._tried(at, levels, family), {}
            for name in sorted(levels):
                without = self._step(at, levels - {name}, family)
                size = np.abs((best - without)[self._places(name)]).max() / (
                    self.mean if name == "black" else 1
                )
                agreement = _LIKELY if lenient and name in pair else _SURE
                if size < _LEAST[name] or not _gains(
                    at, self._tried(at, levels - {name}, family), misfits, agreement
                ):
                    doubtful[name] = at.decibels(without, best)
            if not doubtful:
                break
            levels.remove(min(doubtful, key=doubtful.__getitem__))
        return levels, family
