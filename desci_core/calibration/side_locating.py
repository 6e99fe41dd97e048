"""Deciding where a second camera's picture lies on the scene: a rough search, then a fit to the snapshot."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter

from desci_core.arrays import Flags, Floats
from desci_core.calibration.side_cleaning import levelled
from desci_core.calibration.side_match import Matcher
from desci_core.calibration.side_placement import Placement, Sampler
from desci_core.calibration.side_search import Search
from desci_core.solver.side_step import cells

# The wide search: fields from 2.4 times the scene's to two thirds of it, and turns in degrees.
_SCALES, _TURNS = 1.05 ** np.arange(-18, 9), range(-9, 10, 3)
# A picture of this size, relative to the scene's, may have the same pixels and another field.
_SIMILAR_SIZE = (0.4, 3.0)
# By `Matcher.unexplained`: a place that ends the search, and the worst that is the scene's at all.
_CERTAIN, _FOREIGN = 0.65, 0.8
# To end the search, its brightness must also be about as expected.
_ALIKE = 0.25
# A symmetric scene fits in several places. Those within this factor of the best are told apart by their
# brightness, in squares this wide; one that is not turned or mirrored may differ from it so much more.
_TIE, _MOST_TIED, _CELL, _UPRIGHT_BONUS = 1.6, 3, 8, 1.3
# A placement is rounded to whole pixels if that moves it by under this much, and hardly raises the misfit.
_NEAR, _HARDLY = 1.0, 1.04
# With this much noise, over its standard deviation, a picture may be fitted with a blur of one pixel.
_HEAVY_NOISE = 0.25


class Locator:
    def __init__(self, matcher: Matcher, expected: Floats, unusable: Flags, noise: float) -> None:
        """`expected` is what the second camera would see of a rough cube."""
        self._matcher, self._expected, self._unusable = matcher, expected, unusable
        self._shape, self._rough = expected.shape[1:], noise > _HEAVY_NOISE

    def found(self, picture: Floats) -> list[Placement]:
        """The places that fit, likeliest first. The same field, and the same pixels, are tried first."""
        grey, matcher = levelled(picture).mean(axis=0), self._matcher
        search = Search(levelled(self._expected).mean(axis=0), grey, self._unusable)
        same_field = float(np.sqrt(grey.size / np.prod(self._shape)))
        usual = sorted({same_field, 1.0 if _SIMILAR_SIZE[0] < same_field < _SIMILAR_SIZE[1] else same_field})
        tried: list[tuple[float, float, Placement]] = []
        for scales, turns in ((usual, range(1)), (same_field * _SCALES, _TURNS)):
            for placement in search.best(scales, turns):
                sampler = Sampler(grey[None], self._unusable, placement.scale)
                placement = matcher.refined(sampler, placement, max(search.step / 2, 1))
                placement = matcher.refined(sampler, placement, float(self._rough))
                placed, known = sampler(placement, self._shape)
                blur = self._blur_for(placed, known)
                unexplained = matcher.unexplained(gaussian_filter(placed, blur, axes=(1, 2)), known)
                tried.append((unexplained, self._unlikeness(picture, placement), placement))
            if any(unexplained < _CERTAIN and unlike < _ALIKE for unexplained, unlike, _ in tried):
                break
        best = min((each[0] for each in tried), default=1.0)
        tied = [each for each in tried if each[0] <= min(_TIE * best, _FOREIGN)]
        tied.sort(key=lambda each: each[1])
        return [placement for _, unlike, placement in tied[:_MOST_TIED] if unlike <= _TIE * tied[0][1]]

    def _blur_for(self, placed: Floats, known: Flags) -> float:
        """1 for a noisy picture, and 0 for one whose roughness is in the snapshot too."""
        if not self._rough:
            return 0.0
        plain, smooth = self._matcher.misfits(known, placed, gaussian_filter(placed, 1, axes=(1, 2)))
        return float(smooth < plain)

    def _unlikeness(self, picture: Floats, placement: Placement) -> float:
        """1 less the correlation with what is expected."""
        placed, known = Sampler(picture, self._unusable, placement.scale, order=1)(placement, self._shape)
        if not (whole := cells(known[None], _CELL)[0] > 0.5).any():
            return 1.0
        a, b = (cells(each, _CELL)[:, whole] for each in (placed, self._expected))
        a, b = (each - each.mean(axis=1, keepdims=True) for each in (a, b))
        alike = (a * b).sum(axis=1) / (np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1) + 1e-30)
        upright = not placement.mirrored and abs(placement.degrees) < 45
        return float(1 - alike.mean()) / (_UPRIGHT_BONUS if upright else 1)

    def placed(self, picture: Floats, placement: Placement) -> tuple[Placement, Floats, Flags, bool]:
        """The final placement, the picture there, its known pixels, and whether it had to be resampled."""
        sampler = Sampler(picture, self._unusable, placement.scale, order=5)
        placed, known = sampler(placement, self._shape)
        blur = self._blur_for(placed, known)
        for final in (False, True):
            if final:
                quicker = Sampler(picture, self._unusable, placement.scale)
                placement = self._matcher.refined(quicker, placement, blur)
                placed, known = sampler(placement, self._shape)
            whole = placement.on_whole_pixels(self._shape)
            if whole.distance(placement, self._shape) < _NEAR:
                exact, covered = whole.copied(picture, self._unusable, self._shape)
                # Resampling smooths noise, which must not count in its favour.
                both = (gaussian_filter(each, blur, axes=(1, 2)) for each in (exact, placed))
                rounded, fitted = self._matcher.misfits(known & covered, *both)
                if rounded < (_HARDLY if final else 1) * fitted:
                    return whole, exact, covered, False
        return placement, placed, known, True
