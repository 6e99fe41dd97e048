"""Fitting a drift to the snapshot, with no reconstruction.

Within a small block the scene is taken to change slowly, in space and from frame to frame. The block is then
a mix of a few known pictures, plus the scene's texture, which has nothing to do with the masks. So least
squares over all blocks finds the drift without bias, and the calmest blocks count most.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from desci_core.arrays import Floats
from desci_core.calibration.drift import ROUGHNESS, Drift, clipped_parts
from desci_core.calibration.resampling import Resampler
from desci_core.calibration.strips import Strips
from desci_core.calibration.warp import TERMS, Values, Warp
from desci_core.cameras import camera_of

LEVELS = {"black": [0], "floor": [1], "blur": [2, 3, 4, 5], "clipping": [6, 7], "focus": [8, 9, 10, 11, 12]}
"""Their places among the unknowns, which go on with the warp's coefficients."""
LEVEL_COUNT = 13
# The levels that are the same in every block.
_EVEN = 8
FOLDS = 5

_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
_WHITENING = 0.85
_COSINES, _SPECTRAL_COSINES, _LINE_COSINES = 4, 8, 48
# With that many, mere noise can seem to show anything. A block needs this share of the brightest's light.
_LIT_FOR_LINES = 0.1
# A block counts as no calmer than this share of the picture's mean, or of its typical block.
_CALMEST, _CALMEST_OF_TYPICAL = 3e-4, 0.03


def unknowns_of(drift: Drift) -> Values:
    return np.array([drift.black, drift.floor, *drift.blur, *drift.clipping, *drift.focus, *drift.warp])


def with_unknowns(drift: Drift, values: Values) -> Drift:
    listed = tuple(values.tolist())
    return replace(
        drift,
        black=listed[0],
        floor=listed[1],
        blur=listed[2:6],
        clipping=listed[6:8],
        focus=listed[8:LEVEL_COUNT],
        warp=listed[LEVEL_COUNT:],
    )


@dataclass(frozen=True, eq=False)
class Linearised:
    """The weighted misfit of each block as a quadratic in a change of the unknowns."""

    drift: Drift
    products: Values
    """(blocks, n, n): of the columns for the even levels, a shift down and across, and the residual."""
    trends: Values
    variances: Values
    """Of each block's residual, unweighted."""
    light: Values

    @cached_property
    def _chain(self) -> Values:
        """For each block, the matrix from the unknowns to its columns."""
        chain = np.zeros((len(self.trends), _EVEN + 2, LEVEL_COUNT + 2 * TERMS))
        chain[:, range(_EVEN), range(_EVEN)] = 1
        chain[:, LEVELS["blur"][::2], _EVEN:LEVEL_COUNT] = self.trends[:, None, 1 : 1 + len(LEVELS["focus"])]
        chain[:, -2, LEVEL_COUNT:-TERMS] = chain[:, -1, -TERMS:] = self.trends
        return chain

    def misfits(self, change: Values) -> Values:
        steps = np.column_stack([self._chain @ change, -np.ones(len(self.trends))])
        return np.einsum("bi,bij,bj->b", steps, self.products, steps).clip(min=1e-12)

    def level_after(self, change: Values) -> float:
        """The log of a typical block's variance, by which fits with other weights can be compared."""
        after = self.variances * self.misfits(change) / self.misfits(0 * change)
        return float(np.average(np.log(after), weights=self.light))

    @cached_property
    def _equations(self) -> Values:
        """The normal equations of each fold of the blocks, with the right-hand side as a last column."""
        chain = self._chain
        across = chain.transpose(0, 2, 1) @ self.products[:, :-1]
        each = np.concatenate([across[..., :-1] @ chain, across[..., -1:]], axis=-1)
        return np.stack([each[fold::FOLDS].sum(axis=0) for fold in range(FOLDS)])

    def normal_equations(self, left_out: int | None = None) -> tuple[Values, Values]:
        total = self._equations.sum(axis=0) - (0 if left_out is None else self._equations[left_out])
        return total[:, :-1], total[:, -1]

    def decibels(self, worse: Values, better: Values) -> float:
        """By how much a typical lit block is explained better after one change than after another."""
        return float(
            10 * np.average(np.log10(self.misfits(worse) / self.misfits(better)), weights=self.light)
        )


class Regression:
    def __init__(
        self, strips: Strips, resampler: Resampler, side: int, *, clipped: bool, lines: bool = False
    ) -> None:
        """With `lines`, spectra need not be smooth. A blur along the shear then looks like a wider line."""
        self._strips, self._resampler, self._side, self._clipped = strips, resampler, side, clipped
        self._lines, self.size = lines, strips.size
        optics, camera = strips.optics, camera_of(strips.optics.system)
        frames = optics.cube_shape[0]
        count = min(_LINE_COSINES if lines else _SPECTRAL_COSINES if camera.spectral else _COSINES, frames)
        self._courses = np.cos(
            np.pi * np.outer(range(count), np.arange(frames) + 0.5) / frames, dtype=np.float32
        )
        places = np.linspace(-1, 1, side, dtype=np.float32)
        down, across, flat = *np.meshgrid(places, places, indexing="ij"), np.ones((side, side), np.float32)
        # The known pictures: each is a course over the frames times a shape within the block.
        shapes = [(order, flat) for order in range(count)]
        shapes += [(order, slope) for order in range(min(3, count)) for slope in (down, across)]
        shapes += [(0, bend) for bend in (down * down, down * across, across * across)]
        if camera.coloured:
            sites = [
                np.tile(site.reshape(2, 2), (side // 2,) * 2) for site in np.eye(4, dtype=np.float32)[:3]
            ]
            shapes += [(order, site) for order in range(min(2, count)) for site in sites]
            shapes += [(0, site * slope) for site in sites for slope in (down, across)]
        self._orders, self._shapes = [order for order, _ in shapes], np.stack([shape for _, shape in shapes])
        self._near, self._around = _smoother(side, 0.8), _smoother(side, 2.0)
        self._trends = Warp(strips.size).trends(*strips.centres(side))

    def _seen(self, masks: Floats) -> Floats:
        """What each course's flat scene gives through `masks`, as (blocks, courses, side, side)."""
        optics = self._strips.optics.with_masks(masks)
        bands = np.stack([optics.band_response(band) for band in range(optics.cube_shape[0])])
        pictures = np.tensordot(self._courses, bands, 1).reshape(-1, *self._strips.valid.shape)
        return self._strips.blocks(pictures, self._side).swapaxes(0, 1)

    def at(self, drift: Drift) -> Linearised | None:
        """None if too few blocks are usable."""
        from scipy.ndimage import correlate1d

        strips, side = self._strips, self._side
        warp, places = Warp(strips.size, drift.warp), (strips.size, strips.places[0], strips.places[1])
        moved, outside = self._resampler.moved(warp, drift.interpolation, *strips.places)
        lacks = [self._moved_part(part, warp, drift) for part in self._clipped_parts] if self._clipped else []
        masks = drift.softened(
            moved + sum(np.float32(c) * part for c, part in zip(drift.clipping, lacks, strict=False)), *places
        )
        usable = strips.blocks(strips.usable(outside), side)
        kept = usable.mean(axis=(1, 2)) > 0.5
        if self._lines:
            light = (usable * (strips.blocks(strips.snapshot, side) - drift.black)).mean(axis=(1, 2))
            kept &= light - light.min() > _LIT_FOR_LINES * np.ptp(light)
        if kept.sum() < FOLDS:
            return None
        seen, usable = self._seen(masks)[kept], usable[kept]
        # Over the response, texture is smooth, and taking off most of its neighbours' mean whitens it.
        scale = usable / (np.abs(seen[:, 0]) + np.float32(0.3 * np.abs(seen[:, 0]).mean()))

        def whitened(pictures: Floats) -> Floats:
            scaled = pictures * scale[:, None]
            scaled -= np.float32(_WHITENING) * (self._near @ scaled @ self._near.T)
            return scaled.reshape(*scaled.shape[:2], -1)

        raw = np.where(usable, strips.blocks(strips.snapshot, side)[kept] - np.float32(drift.black), 0)
        known, target = whitened(seen[:, self._orders] * self._shapes), whitened(raw[:, None])
        weights = usable.reshape(len(raw), 1, -1).astype(np.float32)
        for _ in range(2):
            amounts = _least_squares(known * weights, target * weights)
            squares = np.square(target - amounts @ known).reshape(raw.shape) * usable
            variances = squares.sum(axis=(1, 2)) / usable.sum(axis=(1, 2))
            light = (raw * scale).mean(axis=(1, 2)).clip(min=0)
            least = (_CALMEST * light.mean()) ** 2 + _CALMEST_OF_TYPICAL * np.median(variances) + 1e-30
            local = self._around @ squares @ self._around.T + 0.2 * variances[:, None, None] + least
            weights = (usable / np.sqrt(local)).reshape(weights.shape).astype(np.float32)
        by_course = np.eye(len(self._courses), dtype=np.float32)[:, self._orders] * amounts
        scene = (by_course @ self._shapes.reshape(len(self._orders), -1)).reshape(seen.shape)

        def column(change: Floats) -> Floats:
            return np.einsum("bcij,bcij->bij", self._seen(change)[kept], scene)

        rough = [correlate1d(masks, ROUGHNESS, axis) for axis in (-2, -1)]
        blurs = [
            -each * (not self._lines or axis != strips.optics.along)
            for axis, once in enumerate(rough)
            for each in (once, correlate1d(once, ROUGHNESS, axis - 2))
        ]
        changes = [(masks - 1) / np.float32(1 - drift.floor), *blurs]
        columns = [np.ones_like(raw), *map(column, changes)]
        columns += [column(replace(drift, floor=0).softened(part, *places)) for part in lacks] or [
            0 * raw
        ] * 2
        columns += [column(-correlate1d(masks, _SLOPE, axis)) for axis in (-2, -1)]
        design = np.concatenate([whitened(np.stack(columns, axis=1)), target], axis=1) * weights
        known *= weights
        design -= _least_squares(known, design) @ known
        design = design.astype(np.float64)
        products = design @ design.transpose(0, 2, 1)
        return Linearised(drift, products, self._trends[kept], variances + least, light + 1e-30)

    @cached_property
    def _clipped_parts(self) -> list[Resampler]:
        return [Resampler(part) for part in clipped_parts(self._resampler.masks)]

    def _moved_part(self, part: Resampler, warp: Warp, drift: Drift) -> Floats:
        return part.moved(warp, drift.interpolation, *self._strips.places)[0]


def _smoother(side: int, width: float) -> Floats:
    weights = np.exp(-0.5 * np.square(np.subtract.outer(range(side), range(side)) / width))
    weights[weights < 1e-4] = 0
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _least_squares(known: Floats, targets: Floats) -> Floats:
    """For each block, the amounts of its `known` rows that make each row of its `targets`."""
    known, scale = known.astype(np.float64), np.abs(known).max(axis=(1, 2), keepdims=True) + 1e-30
    normal = known @ known.transpose(0, 2, 1) + 1e-7 * scale**2 * np.eye(known.shape[1])
    return np.linalg.solve(normal, known @ targets.transpose(0, 2, 1)).transpose(0, 2, 1).astype(np.float32)
