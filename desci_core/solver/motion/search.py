"""Finding the bodies that move, the plainest first: a guess from the scores, then a fit to the evidence."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from desci_core.arrays import Floats, Region
from desci_core.priors.blur import blurred, gaussian
from desci_core.priors.workers import Workers
from desci_core.solver.motion.evidence import CELL, MotionEvidence, travels
from desci_core.solver.motion.fitting import refitted, rigid_maps
from desci_core.solver.motion.guessing import CHALLENGE, LEAST_SUPPORT, Guesser

# Larger pictures are searched tile by tile, which bounds the memory and keeps the time in proportion.
_TILE = 320
_MOST_BODIES, _MOST_FAILURES = 8, 3
_FITS = 2

# Agreements: where a body's edge begins and ends, a mean that convinces, and that of clear print.
_EDGE, _CONVINCING, _ON_PRINT = (1.5, 3.0), 4.0, 7.0
# This much support is enough even if it is thinly spread.
_AMPLE_SUPPORT = 150
# A pattern is the sum of the pixels' squared contrasts. The low-rank step copes with less than a short word.
_LEAST_PATTERN, _LEAST_CONTRAST = 55, 0.04
_STILL_PATTERN, _STILL_CONTRAST = 6, 0.08
# Shorter travels leave no evidence.
_SLOW = 9


@dataclass(frozen=True, eq=False)
class Body:
    maps: Floats
    points: Floats
    """(points, 2): its pixels in the middle of the exposure."""
    shares: Floats
    """How surely each point belongs to it."""
    contrasts: Floats
    """Of its pattern around each point, where white is 1."""

    @property
    def moves(self) -> bool:
        return bool((self.maps != self.maps[0]).any())


def find_bodies(evidence: MotionEvidence, workers: Workers) -> list[Body]:
    edges = (np.linspace(0, side, -(-side // _TILE) + 1, dtype=int) for side in evidence.changes.shape[1:])
    return [
        body
        for (top, bottom), (left, right) in product(*(pairwise(each.tolist()) for each in edges))
        for body in _Tile(evidence, Region(top, left, bottom - top, right - left), workers).bodies()
    ]


class _Fit(NamedTuple):
    maps: Floats
    agreement: Floats
    """0 outside the body."""
    unrest: Floats


class _Tile:
    """Its pictures hold every second row and column."""

    def __init__(self, evidence: MotionEvidence, region: Region, workers: Workers) -> None:
        self._evidence, self._region, self._workers = evidence, region, workers
        self._guesser = Guesser(scores := evidence.scores(region))
        self._corner = np.array([region.top, region.left], np.float32)
        self._claimed = np.zeros([cells * CELL // 2 for cells in scores.shape[:2]], np.float32)
        """The highest agreement of the bodies so far."""
        self._grid = 2 * np.argwhere(self._claimed == 0).astype(np.float32, order="C") + self._corner

    def bodies(self) -> list[Body]:
        fits: list[_Fit] = []
        failures = 0
        while len(fits) < _MOST_BODIES and failures < _MOST_FAILURES * self._evidence.faintness**2:
            guess = self._guesser.guess()
            if guess and (fit := self._fitted(guess[0] + self._corner, *guess[1:])):
                fits.append(fit)
                np.maximum(self._claimed, fit.agreement, out=self._claimed)
                self._guesser.explained(fit.agreement)
            else:
                failures += 1
        bodies = [*map(self._moving_body, fits), self._still_body()]
        return [body for body in bodies if len(body.points)]

    def _fitted(self, centre: np.ndarray, travel: np.ndarray, turn: float) -> _Fit | None:
        """Outlines the body and refits its paths in turn. None if it is not worth following."""
        evidence, shape = self._evidence, self._claimed.shape
        maps = rigid_maps(centre, travel, turn, evidence.frames)
        unrest = evidence.unrest(maps, self._grid).reshape(shape)
        gain = np.float32(evidence.faintness / self._guesser.excess)
        for fits in range(_FITS + 1):
            agreement = gain * evidence.agreement(maps, self._grid).reshape(shape)
            agreement = self._smoothed(agreement, 2 * evidence.faintness)
            lead = np.maximum(agreement - np.maximum(CHALLENGE * self._claimed, _EDGE[0]), 0)
            islands = label(lead > 0)[0]
            supports = np.bincount(islands.ravel(), lead.ravel()) / (CELL // 2) ** 2
            kept = supports > max(0.08 * supports.max(), LEAST_SUPPORT / 6)
            inside, support = kept[islands], supports[kept].sum()
            pattern = 4 * (unrest * agreement)[inside].sum() / _ON_PRINT
            # A guess that is not yet fitted is judged mildly.
            if min(support / LEAST_SUPPORT, pattern / _LEAST_PATTERN) < (1 if fits else 0.5):
                return None
            points = self._grid[inside.ravel()]
            for _ in range(2 if fits < _FITS else 0):
                maps = refitted(maps, evidence.changes, points, lead[inside], self._workers)
        if agreement[inside].mean() < _CONVINCING and support < _AMPLE_SUPPORT:
            return None
        return _Fit(maps, agreement * inside, unrest)

    def _moving_body(self, fit: _Fit) -> Body:
        """It also takes what it encloses without evidence: holes, and the slow hub of a wheel."""
        inside, ways = fit.agreement > 0, travels(fit.maps, self._grid)
        offsets = self._grid - self._grid[inside.ravel()].mean(axis=0)
        distances = np.hypot(*offsets.T).reshape(inside.shape)
        hub = (np.hypot(*ways.T).reshape(inside.shape) < _SLOW) & (distances < distances[inside].mean())
        blind = self._evidence.blind_to(ways).reshape(inside.shape)
        holes = self._smoothed(inside, 5) > np.where(blind, 0.2, 0.55)
        agreement = np.where(
            (hub | holes) & (self._claimed == 0), 0.7 * fit.agreement[inside].mean(), fit.agreement
        )
        ours = agreement >= self._claimed
        np.maximum(self._claimed, agreement, out=self._claimed)
        shares = (2.5 * self._smoothed(np.interp(agreement, _EDGE, (0, 1)) * ours, 1.25)).clip(max=1) * ours
        return self._body(fit.maps, shares, np.sqrt(fit.unrest * self._smoothed(agreement, 1) / _ON_PRINT))

    def _still_body(self) -> Body:
        """Print that stands still is smudged too, when its patches match other letters."""
        part = self._evidence.still_contrast[self._region.rows, self._region.columns][::2, ::2]
        contrasts = np.zeros_like(self._claimed)
        contrasts[: part.shape[0], : part.shape[1]] = part
        islands = label((contrasts > _STILL_CONTRAST) & (self._smoothed(self._claimed, 2) < _EDGE[0]))[0]
        patterns = 4 * np.bincount(islands.ravel(), np.square(contrasts).ravel())
        patterns[0] = 0
        still = rigid_maps(np.zeros(2), np.zeros(2), 0, self._evidence.frames)
        shares = self._smoothed((patterns > _STILL_PATTERN)[islands], 1)
        return self._body(still, (2 * shares).clip(max=1), self._smoothed(contrasts, 1))

    def _body(self, maps: Floats, shares: Floats, contrasts: Floats) -> Body:
        wanted = ((shares > 0.15) & (contrasts > _LEAST_CONTRAST)).repeat(2, axis=0).repeat(2, axis=1)
        pixels = np.argwhere(wanted[: self._region.height, : self._region.width])
        # In this order no point is beside the next.
        pixels = np.concatenate([pixels[first::9] for first in range(9)])
        points, samples = pixels.astype(np.float32, order="C") + self._corner, tuple(pixels.T // 2)
        return Body(maps, points, shares[samples], contrasts[samples])

    def _smoothed(self, picture: np.ndarray, sigma: float) -> Floats:
        return blurred(picture, (gaussian(sigma),) * 2, self._workers)
