"""What a snapshot tells of motion before it is solved.

What a still picture leaves of the snapshot, times each frame's mask less the masks' mean, is a very noisy
picture of how that frame differs from the others. Along the true path of a point these pictures agree.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter

from desci_core.arrays import Flags, Floats, Region
from desci_core.optics import MaskedOptics
from desci_core.priors.blur import blurred, box, gaussian
from desci_core.priors.paths import pair_products, read_paths
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.softness import softness_of
from desci_core.solver.start import still_picture

CELL = 8
"""The side of the squares in which travels are scored, in pixels."""
STEP = 4
"""Between the travels that are tried. A travel is the way from the first frame to the last, in pixels."""

# In pixels a frame, and in all.
_FASTEST, _FARTHEST = 12, 80
# Changes under this share of white count for less.
_FAINT = 0.06
# With this, agreement scatters by about 2 in a cell where nothing agrees, and is about 7 on moving print.
_SCALE = 77.0
_SOFT_LOSS = 0.6
# A chequerboard filter passes 1.1 of the energy that change leaves, and 0.15 of still print's.
_CHEQUERED = 0.3
_STRIPED = 0.75
_MASK_SAMPLE = 48
_MASK_AGREEMENT = 0.15


class MotionEvidence:
    def __init__(self, data: DataTerm, optics: MaskedOptics, noise: float) -> None:
        self._workers = workers = data.workers
        self.frames = optics.cube_shape[0]
        self._reach = min(_FASTEST * (self.frames - 1), _FARTHEST) // STEP
        softness = softness_of(optics)
        self.faintness = 1 + _SOFT_LOSS * softness
        """Soft masks show a body that many times more faintly."""

        clear = optics.with_masks(np.ones_like(optics.masks))
        mean_mask = optics.response / np.maximum(clear.response, np.float32(1e-6))
        spread = np.maximum(optics.psi - mean_mask * optics.response, 0)
        usual = np.float32(spread.mean() + 1e-6 * optics.psi.mean())

        def by_frame(picture: np.ndarray) -> Floats:
            cube = optics.adjoint(picture)
            cube -= clear.adjoint(picture * mean_mask)
            return cube.sum(axis=3) if cube.ndim == 4 else cube

        left = data.residual(still_picture(data))
        variance = blurred(np.square(left), (box(7),) * 2, workers) + _FAINT**2 * usual
        deviation = np.sqrt((variance + np.float32(noise**2)) / _SCALE) * np.sqrt(spread + 0.3 * usual)
        self.changes = _fine_detail(by_frame(left / deviation), workers)
        """For each frame, the fine detail by which it differs from the others, over its local spread."""
        ones = np.ones_like(left)
        self._blind = self._mask_travels(by_frame(ones))
        self.misleads = bool(self._blind.any()) and softness > 0.5
        """A soft mask that is swept makes still things agree along paths near its own."""
        self._unrest = brightness(clear.adjoint(variance / usual))
        self._unrest /= brightness(clear.adjoint(ones))

        self.still_contrast = np.zeros(optics.cube_shape[1:3], np.float32)
        """Of the print that seems to stand still; 0 elsewhere."""
        if optics.snapshot_shape == self.still_contrast.shape:
            detail = left / np.maximum(optics.response, 0.1 * optics.response.mean())
            self.still_contrast = _still_contrast(detail, workers)

    def scores(self, region: Region) -> Floats:
        """The agreement as (cell's row, cell's column, travel down, travel across)."""
        scores = self._scores(self.changes, region)
        scores *= ~self._blind
        return scores

    def agreement(self, maps: Floats, points: Floats) -> Floats:
        """The sum of the products of all two frames' changes, along each point's path."""
        means, counts, gaps = read_paths(self.changes, maps, points, self._workers)
        products = counts * (counts - 1) * np.square(means) - np.einsum("kn,kn->n", gaps, gaps)
        return products * ~self.blind_to(travels(maps, points))

    def unrest(self, maps: Floats, points: Floats) -> Floats:
        """The variance of the scene over time at the pixels on each point's path, where white is 1."""
        return read_paths(self._unrest, maps, points, self._workers).means.clip(min=0)

    def blind_to(self, travel: Floats) -> Flags:
        """Which of these travels are the mask's own, and cannot be seen."""
        index = (np.rint(travel / STEP).astype(np.intp) + self._reach).clip(0, 2 * self._reach)
        return self._blind[index[:, 0], index[:, 1]]

    def _mask_travels(self, patterns: Floats) -> Flags:
        """The travels of a mask that moves. Along them anything agrees with itself."""
        top, left = (max(side - _MASK_SAMPLE, 0) // 2 for side in patterns.shape[1:])
        sample = patterns[:, top : top + _MASK_SAMPLE, left : left + _MASK_SAMPLE].copy()
        sample = _fine_detail(sample, self._workers)
        agreement = self._scores(sample, Region(0, 0, *sample.shape[1:])).mean(axis=(0, 1))
        most = self.frames * (self.frames - 1) * np.square(sample).mean()
        return maximum_filter(agreement >= _MASK_AGREEMENT * most, 3)

    def _scores(self, changes: Floats, region: Region) -> Floats:
        """From every second row and column. The four phases lie apart, so any shift reads whole rows."""
        margin, cells = STEP * self._reach // 2 + 2, (-(-region.height // CELL), -(-region.width // CELL))
        top, left = region.top - margin, region.left - margin
        rows, columns = (CELL * count + 2 * margin for count in cells)
        part = changes[:, max(top, 0) : top + rows, max(left, 0) : left + columns]
        padded = np.zeros((self.frames, rows, columns), np.float32)
        padded[:, max(-top, 0) :, max(-left, 0) :][:, : part.shape[1], : part.shape[2]] = part
        phases = padded.reshape(self.frames, rows // 2, 2, columns // 2, 2).transpose(2, 4, 0, 1, 3)

        side = 2 * self._reach + 1
        trials = STEP * (np.indices((side, side)).reshape(2, -1, 1) - self._reach)
        down, across = np.rint(trials * instants(self.frames)).astype(np.int64) + margin
        index = (down % 2, across % 2, np.arange(self.frames), down // 2, across // 2)
        starts = np.ascontiguousarray(np.ravel_multi_index(index, phases.shape), np.int64)
        scores = np.empty((*cells, side * side), np.float32)
        pair_products(phases.ravel(), starts, columns // 2, scores, self._workers)
        scores *= np.float32(2 / (CELL // 2) ** 2)
        return scores.reshape(*cells, side, side)


def instants(frames: int) -> np.ndarray:
    """The frames' times, from −½ to ½."""
    return np.linspace(-0.5, 0.5, frames)


def travels(maps: Floats, points: Floats) -> Floats:
    way = maps[-1] - maps[0]
    return points @ way[:, :2].T + way[:, 2]


def brightness(video: Floats) -> Floats:
    """Grey video as it is; colour as the mean of its channels."""
    return video if video.ndim == 3 else video @ np.full(3, 1 / 3, np.float32)


def _still_contrast(detail: Floats, workers: Workers) -> Floats:
    """Masks turn change into a grain as fine as the pixels, which the detail of a picture is not.

    Edges and stripes are left out: their patches find good matches anyway.
    """
    bend = tuple(np.array([1, -2, 1]) / np.sqrt(6))
    down, across = np.gradient(detail)
    products = np.square([detail, blurred(detail, (bend,) * 2, workers), down, across, down + across])
    energy, chequered, downs, acrosses, both = blurred(products, (gaussian(3),) * 2, workers)
    slopes = downs + acrosses
    striped = np.hypot(downs - acrosses, both - slopes) > _STRIPED * slopes
    return np.sqrt(energy) * ((chequered < _CHEQUERED * energy) & ~striped)


def _fine_detail(video: Floats, workers: Workers) -> Floats:
    """Broad shapes agree along almost any path, and single pixels along none. Overwrites `video`."""
    smooth = blurred(video, (gaussian(0.8),) * 2, workers)
    smooth -= blurred(smooth, (box(9),) * 2, workers, video)
    return smooth
