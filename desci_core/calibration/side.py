"""Placing a second camera's picture on the scene, and finding its gain."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from scipy.ndimage import distance_transform_edt

from desci_core.arrays import Flags, Floats
from desci_core.calibration.side_cleaning import (
    denoised,
    levelled,
    lost_details,
    noise_of,
    without_tone_curve,
)
from desci_core.calibration.side_levels import Levels, fit_levels, typical_response
from desci_core.calibration.side_locating import Locator
from desci_core.calibration.side_match import BlockFit, Matcher
from desci_core.calibration.side_placement import Placement, Sampler
from desci_core.calibration.side_wording import (
    BLANK,
    NO_MATCH,
    NOISY,
    TONE_CURVE,
    TOO_SMALL,
    record_of,
    remarks,
)
from desci_core.errors import InputError
from desci_core.optics import Cassi
from desci_core.priors.guided import GuidedFilter
from desci_core.solver.blas import one_blas_thread
from desci_core.solver.data_step import DataTerm
from desci_core.solver.holdout import Holdout
from desci_core.solver.lights.sparse import SparseSpectra
from desci_core.solver.problem import Problem
from desci_core.solver.quick_look import quick_look
from desci_core.solver.side import SidePicture
from desci_core.solver.side_step import SideStep, guided_fit

# A picture needs this many pixels on each side, and this share of them usable.
_LEAST_SIDE, _LEAST_USABLE = 8, 0.1
# On a narrower scene, chance decides its place.
_LEAST_SCENE = 24
# Another tone curve, denoising and sharpening must bring the misfit down to these shares.
_BETTER, _SHARPER = 0.97, 0.99
# Noise under this share of the picture's standard deviation is left alone.
_LEAST_NOISE = 0.01
# A picture is noisy too if the filter that fits best leaves under this share of its roughness. With noise of
# over this share of its standard deviation, it is never proven.
_SMOOTHED, _HEAVY_NOISE = 0.9, 0.1
# Within these scales, resampling takes the finest detail. Under them, the picture is coarser than the scene.
_SAME_PIXELS = (0.8, 1.25)
# The guided fit's windows; and the TV weights of the sparse fit, which takes its place for narrow peaks.
_WINDOWS, _SPARSE_WEIGHTS = (25, 13, 7), np.geomspace(1, 0.2, 40)
# By `Levels.misfit`: a cube that is good enough, a picture in doubt, and one that is not this scene's.
_GOOD, _DOUBTFUL, _FOREIGN = 0.17, 0.25, 0.35
# A tone curve, or in a symmetric scene a less likely place, must bring that down to this share.
_CLEARLY = 0.7
# A picture is proven if it brings a quick look's miss on hidden pixels down to this share: a faultless one,
# and one that is noisy or coarse.
_PROVEN, _PROVEN_FAULTY = 0.95, 0.5
# A run goes only this share of the way to such a picture, so that the prior can take out its faults.
_FAULTY_TRUST = 0.25


@dataclass(frozen=True, eq=False)
class SideFit:
    side: SidePicture | None
    """None for a picture that does not belong to the snapshot."""
    record: dict[str, float | list[float]]
    """What was fitted, ready for JSON."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def fit_side(
    optics: Cassi,
    snapshot: Floats,
    valid: Flags,
    picture: Floats,
    response: Floats | None,
    wavelengths: tuple[float, ...] | None,
) -> SideFit:
    """`picture` is (1 or 3, rows, columns), any size, NaN where unusable. `response`: (channels, bands)."""
    bands = optics.cube_shape[0]
    if response is not None and response.shape != (len(picture), bands):
        raise InputError(
            f"The response has {len(response)} channels and {response.shape[-1]} bands, but the second "
            f"camera's picture has {len(picture)} channels and the scene has {bands} bands.",
            "Give a response with a row for each band and a column for each channel.",
            field="side_response",
        )
    if min(optics.cube_shape[1:]) < _LEAST_SCENE:
        return SideFit(None, {}, warnings=(TOO_SMALL,))
    unusable = np.asarray(~np.isfinite(picture).all(axis=0))
    if min(unusable.shape) < _LEAST_SIDE or unusable.mean() > 1 - _LEAST_USABLE:
        return SideFit(None, {}, warnings=(BLANK,))
    if unusable.any():
        picture = picture[:, *distance_transform_edt(unusable, return_distances=False, return_indices=True)]
    if not np.ptp(picture, axis=(1, 2)).any():
        return SideFit(None, {}, warnings=(BLANK,))
    if guessed := response is None:
        picture = picture[:1] if (picture == picture[0]).all() else picture
        response = typical_response(len(picture), bands, wavelengths)
    assert response is not None
    with one_blas_thread():
        data = DataTerm(Problem(optics, snapshot, valid=valid))
        return _Fitter(data, picture.astype(np.float32), unusable, response, guessed).fit()


class _Fitter:
    def __init__(
        self, data: DataTerm, picture: Floats, unusable: Flags, response: Floats, guessed: bool
    ) -> None:
        self._picture, self._unusable, self._response, self._guessed = picture, unusable, response, guessed
        self._data, self._holdout, self._shape = data, Holdout(data), data.optics.cube_shape[1:]
        self._linear = partial(without_tone_curve, peak=float(picture.max()))
        self._rough = quick_look(self._holdout.seen)
        self._expected = np.tensordot(response, self._rough, 1)
        self._matcher, self._noise = Matcher(data, self._rough), noise_of(picture, unusable)

    def fit(self) -> SideFit:
        """At the first place that gives no cause for a warning, or else at the best."""
        noise = float((self._noise / (self._picture.std(axis=(1, 2)) + 1e-30)).max())
        locator = Locator(self._matcher, self._expected, self._unusable, noise)
        least, best = _FOREIGN, SideFit(None, {}, warnings=(NO_MATCH,))
        for placement in locator.found(self._picture):
            misfit, fit = self._fit_at(locator, placement, self._fits_better_linear(placement))
            if fit and misfit < _DOUBTFUL and not fit.warnings:
                return fit
            if fit and misfit < least:
                least, best = _CLEARLY * misfit, fit
        return best

    def _fit_at(self, locator: Locator, placement: Placement, curved: bool) -> tuple[float, SideFit | None]:
        """With `curved`, a tone curve is undone first."""
        linear = self._linear(self._picture) if curved else self._picture
        noise = noise_of(linear, self._unusable) if curved else self._noise
        placement, sampled, known, resampled = locator.placed(linear, placement)
        # Shrinking averages noise away. Enlarged noise is coarse, and takes more to remove.
        picture = clean = self._cleaned(sampled, known, noise / placement.scale)
        coarse, fine = placement.scale < _SAME_PIXELS[0], placement.scale > _SAME_PIXELS[1]
        phases = placement.phases(self._shape) if resampled and not (coarse or fine) else None
        if not coarse:
            picture = self._sharpened(clean, known, phases)
        guide = self._guide(picture, known)
        levels, cube = self._levels(picture, known, guide)
        if levels is None:
            return np.inf, None
        # Where the contrast is low, a tone curve shows only over the whole picture.
        if not curved:
            undone = fit_levels(self._linear(picture), known, cube, self._response, guessed=self._guessed)
            if undone and undone.freed <= levels.freed and undone.misfit < _CLEARLY * levels.misfit:
                return self._fit_at(locator, placement, True)
        # An enlarged pixel spreads its light evenly over its width.
        blur = float(np.sqrt((placement.scale**-2 - 1) / 12)) if coarse else 0.0
        halfway = None if phases is None else np.square(np.sin(np.pi * phases)).astype(np.float32)
        side = SidePicture(levels.undone(picture), levels.response, known, blur, halfway)
        before, after = (np.diff(each).std() for each in (sampled, picture))
        noisy, white = bool(clean is not sampled or after < _SMOOTHED * before), self._data.white
        heavy = noisy and (picture - sampled).std() > _HEAVY_NOISE * picture.std(axis=(1, 2)).mean()
        proven = not heavy and levels.misfit < _DOUBTFUL
        proven = proven and self._predicts(side, guide, cube, _PROVEN_FAULTY if noisy or coarse else _PROVEN)
        record = record_of(placement, self._unusable.shape, levels, white, known)
        notes, warnings = remarks(placement, self._unusable.shape, levels, known, guessed=self._guessed)
        return levels.misfit, SideFit(
            replace(side.over(1 / white), trust=_FAULTY_TRUST if noisy or coarse else 1.0, proven=proven),
            record,
            notes + (NOISY,) * noisy,
            warnings + (TONE_CURVE,) * curved,
        )

    def _predicts(self, side: SidePicture, guide: Floats, cube: Floats, share: float) -> bool:
        """Whether the miss on hidden pixels falls to this `share` of the quick look's."""
        seen = self._holdout.seen
        pulled = guided_fit(seen, cube, guide, _WINDOWS[-1:], SideStep(side, cube, seen.workers))
        most = share * self._holdout.miss(self._rough, 1)
        return any(self._holdout.miss(each, 1) < most for each in chain([cube], pulled))

    def _fits_better_linear(self, placement: Placement) -> bool:
        greys = np.stack(
            [levelled(each).mean(axis=0) for each in (self._picture, self._linear(self._picture))]
        )
        both, known = Sampler(greys, self._unusable, placement.scale)(placement, self._shape)
        given, undone = self._matcher.misfits(known, *both[:, None])
        return undone < _BETTER * given

    def _cleaned(self, picture: Floats, known: Flags, noise: np.ndarray) -> Floats:
        """Fine texture looks like noise too, but it is in the snapshot, so taking it out fits worse."""
        if not (noise > _LEAST_NOISE * picture.std(axis=(1, 2))).any():
            return picture
        clean = denoised(picture, noise.clip(min=1e-3 * noise.max()))
        before, after = self._matcher.misfits(known, picture, clean)
        return clean if after < _BETTER * before else picture

    def _sharpened(self, picture: Floats, known: Flags, phases: np.ndarray | None) -> Floats:
        """By the filter that fits the snapshot best."""
        details, used = lost_details(picture, phases), self._matcher.used(known)
        fit = BlockFit(self._matcher, picture, used)
        sharp = picture + np.tensordot(fit.amounts(map(fit.effect, details)).astype(np.float32), details, 1)
        return sharp if BlockFit(self._matcher, sharp, used).misfit < _SHARPER * fit.misfit else picture

    def _guide(self, picture: Floats, known: Flags) -> Floats:
        """On about 0–1, with the quick look where the picture is unknown."""
        guide = levelled(picture)
        for own, other in zip(guide, self._expected, strict=True):
            own[~known] = other[~known] * (own[known].sum() / (other[known].sum() or 1))
        return guide

    def _levels(self, picture: Floats, known: Flags, guide: Floats) -> tuple[Levels | None, Floats]:
        """Against a cube for which the picture is only a guide, so that its levels are the snapshot's."""
        seen = self._holdout.seen
        cube = deque(guided_fit(seen, self._rough, guide, _WINDOWS), 1)[0]
        levels = fit_levels(picture, known, cube, self._response, guessed=self._guessed)
        if (
            levels
            and levels.misfit < _GOOD
            and self._holdout.miss(cube, 1) <= self._holdout.miss(self._rough, 1)
        ):
            return levels, cube
        sparse, smoothed = SparseSpectra(seen), GuidedFilter(guide, _WINDOWS[-1], seen.workers)
        sparse.cube = self._rough
        deque(sparse.steps(_SPARSE_WEIGHTS, few=True), 0)
        deque(sparse.steps(_SPARSE_WEIGHTS[-8:], lambda each: smoothed(each).clip(min=0), few=True), 0)
        other = fit_levels(picture, known, sparse.cube, self._response, guessed=self._guessed)
        return (
            (other, sparse.cube) if other and (not levels or other.misfit < levels.misfit) else (levels, cube)
        )
