"""How well a placed picture explains the snapshot, and how to move and sharpen it.

In a small block of the snapshot, each band of the scene is close to a linear function of the picture. A
least-squares fit of those functions leaves little only where the picture is in place.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import cast

import numpy as np
from scipy.ndimage import find_objects, gaussian_filter

from desci_core.arrays import Flags, Floats
from desci_core.calibration.side_placement import Placement, Sampler, middle
from desci_core.optics import Cassi
from desci_core.solver.data_step import DataTerm

# A block's pixels across the dispersion and along it, and the most blocks that are used.
_BLOCK, _MOST_BLOCKS = (12, 32), 400
# The spectra of which a block's are made; and the share of smooth ones among those of the rough cube.
_SPECTRA, _SMOOTH_SHARE = 8, 0.02
# A pixel is left out if over this share of what it sees is not in the picture. This share must be left.
_MOST_UNKNOWN, _LEAST_USED = 0.25, 0.1
_RIDGE = 1e-5
# A block counts by the inverse of its variance plus this share of the typical one.
_EVEN_WEIGHT = 0.1
# In the scene's pixels: a step that is too small to matter. Steps that go on one way are made longer.
_SETTLED, _MOST_STEPS, _MOST_STRETCH = 0.04, 6, 3.0
# A wrong place, as shares of the picture.
_ELSEWHERE = (0.37, 0.3)


class Matcher:
    def __init__(self, data: DataTerm, rough: Floats) -> None:
        self._data, self._optics = data, cast(Cassi, data.optics)
        self._bands, self._shape = bands, _ = len(rough), rough.shape[1:]
        spectra = rough[:, ::3, ::3].reshape(bands, -1).astype(np.float64)
        moments = spectra @ spectra.T
        smooth = np.exp(-2 * np.abs(np.subtract.outer(range(bands), range(bands))) / bands) / bands
        axes = np.linalg.eigh(moments / (np.trace(moments) or 1) + _SMOOTH_SHARE * smooth)[1]
        self._spectra = axes[:, ::-1][:, :_SPECTRA].T.astype(np.float32)
        self._pixels = self._blocks()
        self._by_band = np.empty((bands, data.snapshot.size), np.float32)
        self.snapshot = data.snapshot.ravel()[self._pixels]
        self.flat = self.seen(np.ones((1, *self._shape), np.float32))
        self._light = self._optics.response.ravel()[self._pixels] + np.float32(1e-12)
        places = (np.indices(self._shape) - middle(self._shape)[:, None, None]).astype(np.float32)
        # Where each pixel looks, as (row, column, 1).
        self._places = np.stack([*map(self._mean_of, places), np.ones_like(self._light)], axis=1)

    def _blocks(self) -> np.ndarray:
        """(blocks, pixels), as indices of the flat snapshot."""
        shape = self._optics.snapshot_shape
        pixels = np.arange(np.prod(shape)).reshape(-1, *shape[-2:])
        pixels = pixels if self._optics.dispersion.horizontal else pixels.swapaxes(1, 2)
        tall, wide = np.minimum(_BLOCK, pixels.shape[1:])
        rows, columns = pixels.shape[1] // tall, pixels.shape[2] // wide
        blocks = pixels[:, : rows * tall, : columns * wide].reshape(-1, rows, tall, columns, wide)
        blocks = blocks.transpose(1, 3, 0, 2, 4).reshape(rows * columns, -1)
        return blocks[np.sort(np.random.default_rng(0).permutation(len(blocks))[:_MOST_BLOCKS])]

    def _mean_of(self, picture: Floats) -> Floats:
        """Over what each pixel sees."""
        return self._data.forward(np.tile(picture, (self._bands, 1, 1))).ravel()[self._pixels] / self._light

    def seen(self, picture: Floats) -> Floats:
        """The snapshots of each channel in each of the spectra, as (blocks, snapshots, pixels)."""
        snapshots = []
        for channel in picture:
            for band, out in enumerate(self._by_band):
                out[:] = self._optics.band_response(band, channel).ravel()
            snapshots.append((self._spectra @ self._by_band).take(self._pixels, axis=1))
        return np.concatenate(snapshots).swapaxes(0, 1)

    def used(self, known: Flags) -> Flags:
        """The pixels of each block that see the known part of the picture."""
        usable = self._data.valid.ravel()[self._pixels]
        if known.all():
            return usable
        used = usable & (self._mean_of((~known).astype(np.float32)) < _MOST_UNKNOWN)
        return used & (used.sum() >= _LEAST_USED * usable.sum())

    def misfits(self, known: Flags, *pictures: Floats) -> list[float]:
        used = self.used(known)
        return [BlockFit(self, picture, used).misfit for picture in pictures]

    def refined(self, sampler: Sampler, placement: Placement, blur: float = 0.0) -> Placement:
        """Moved by Gauss-Newton steps to where it fits best. With a `blur` they reach further."""
        lengths, last, stretch = np.r_[middle(self._shape), 1], np.zeros(6), 1.0
        for _ in range(_MOST_STEPS):
            picture, known = sampler(placement, self._shape)
            picture = gaussian_filter(picture, blur, axes=(1, 2))
            fit = BlockFit(self, picture, self.used(known))
            # Central differences do not share a pixel's noise, so noise does not draw the fit to half pixels.
            slopes = (fit.effect(slope) * self._places for slope in np.gradient(picture, axis=(1, 2)))
            change = fit.amounts(slopes).reshape(2, 3)
            step = (change * lengths).ravel()
            left = float(step @ last / (last @ last + 1e-30))
            stretch, last = min(stretch / max(1 - left, 1 / _MOST_STRETCH), _MOST_STRETCH), step
            before, placement = placement, placement.moved(stretch * change)
            if not placement.is_plausible():
                return before
            if before.distance(placement, self._shape) < _SETTLED + blur / 3:
                break
        return placement

    def unexplained(self, picture: Floats, known: Flags) -> float:
        """The misfit, over that of the same picture in a wrong place: about 1 for another scene's."""
        elsewhere = picture.copy()
        for box in find_objects(known.astype(np.int8)):
            shift = np.multiply(known[box].shape, _ELSEWHERE).astype(int)
            elsewhere[:, *box] = np.roll(picture[:, *box], shift, (1, 2))
        here, there = self.misfits(known, picture, elsewhere)
        return here / there if there else 1.0


class BlockFit:
    """The least-squares fit of one picture. `misfit` is the mean RMS of the blocks; 0 if none is usable."""

    def __init__(self, matcher: Matcher, picture: Floats, used: Flags) -> None:
        self._matcher, self._used = matcher, used[:, None]
        self._unit = picture.std(axis=(1, 2), keepdims=True) + np.float32(1e-6 * np.abs(picture).max() or 1)
        self._design = np.concatenate([matcher.seen(picture / self._unit), matcher.flat], axis=1) * self._used
        normal = (self._design @ self._design.swapaxes(1, 2)).astype(np.float64)
        ridge = _RIDGE * normal.diagonal(0, 1, 2).mean(axis=1) + 1e-20
        self._normal = normal + ridge[:, None, None] * np.eye(normal.shape[1])
        self._shares, self._left = self._fitted(matcher.snapshot[:, None])
        freedom = (used.sum(axis=1) - normal.shape[1]).clip(min=0)
        variances = np.square(self._left[:, 0]).sum(axis=1) / np.maximum(freedom, 1)
        self.misfit = float(np.sqrt(variances) @ freedom / max(freedom.sum(), 1))
        self._weights = (freedom > 0) / (variances + _EVEN_WEIGHT * self.misfit**2 + 1e-30)

    def _fitted(self, targets: Floats) -> tuple[Floats, Floats]:
        """The shares of the design's rows, and what they leave."""
        shares = np.linalg.solve(self._normal, self._design @ targets.swapaxes(1, 2))
        shares = shares.swapaxes(1, 2).astype(np.float32)
        return shares, targets * self._used - shares @ self._design

    def effect(self, change: Floats) -> Floats:
        """What adding `change` to the picture adds to the fitted snapshot, as (blocks, 1, pixels)."""
        seen = self._matcher.seen(change / self._unit)
        return self._shares[..., : seen.shape[1]] @ seen

    def amounts(self, effects: Iterable[Floats]) -> np.ndarray:
        """How much of each lowers the misfit most."""
        new = self._fitted(np.concatenate(list(effects), axis=1))[1]
        curvature, pull = (
            np.tensordot(self._weights, new @ each.swapaxes(1, 2), 1) for each in (new, self._left)
        )
        return np.linalg.lstsq(curvature, pull[:, 0])[0]
