"""Finding a second camera's picture roughly, by its likeness to a quick look at the scene."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from desci_core.arrays import Flags, Floats
from desci_core.calibration.side_placement import Placement, Sampler, middle, rotation

# Pictures are compared at about this size, without shading that is wider than this many of those pixels.
_SIDE, _SHADING = 56, 4.0
# The four quarter turns, plain and mirrored.
_ORIENTATIONS = [np.round(rotation(90 * turns)) * (1, mirror) for mirror in (1, -1) for turns in range(4)]
# A symmetric scene is taken as it comes.
_UPRIGHT_BONUS = 1.05
# A place with less than this share of the picture's contrast cannot win by chance.
_LEAST_CONTRAST = 0.05
# Of the smaller of the two fields, this share must lie in the other.
_LEAST_OVERLAP = 0.6
# Other places are tried too if they have this share of the best one's likeness.
_RIVAL, _MOST_RIVALS = 0.85, 8


class Search:
    def __init__(self, scene: Floats, picture: Floats, unusable: Flags) -> None:
        """Both are grey."""
        self._shape, self._picture, self._unusable = scene.shape, picture[None], unusable
        self.step = max(np.sqrt(scene.size) / _SIDE, 1.0)
        """The scene's pixels in one that is compared."""
        self._canvas = (fft.next_fast_len(int(2 * max(scene.shape) / self.step), real=True),) * 2
        sampler = Sampler(scene[None], np.zeros(scene.shape, bool), self.step, order=1)
        views = [
            sampler(Placement(self.step * each.T, middle(scene.shape)), self._canvas)
            for each in _ORIENTATIONS
        ]
        details = np.stack([_detail(*view) for view in views])
        self._details = fft.rfft2(details / (np.linalg.norm(details[0]) or 1)).conj()
        # Only a quarter turn changes the outline.
        self._outlines = fft.rfft2(np.array([known for _, known in views[:2]], np.float32)).conj()

    def best(self, scales: Iterable[float], turns: Iterable[float]) -> list[Placement]:
        """The likeliest placements that differ from each other, in any orientation."""
        found, centre = [], middle(self._picture.shape)
        for scale in scales:
            sampler = Sampler(self._picture, self._unusable, scale * self.step, order=1)
            for degrees in turns:
                matrix = scale * rotation(degrees)
                view, known = sampler(Placement(self.step * matrix, centre), self._canvas)
                detail = _detail(view, known)
                energy, overlap = (
                    fft.irfft2(fft.rfft2(each) * self._outlines, self._canvas)
                    for each in (np.square(detail), known.astype(np.float32))
                )
                contrast = np.sqrt(energy.clip(min=_LEAST_CONTRAST * energy.max() + 1e-30))
                likeness = fft.irfft2(fft.rfft2(detail) * self._details, self._canvas)
                likeness *= np.tile((overlap >= _LEAST_OVERLAP * overlap.max()) / contrast, (4, 1, 1))
                likeness[0] *= _UPRIGHT_BONUS
                for orientation, each in zip(_ORIENTATIONS, likeness, strict=True):
                    shift = self.step * matrix @ _peak(each)
                    found.append((float(each.max()), Placement(matrix @ orientation, centre + shift)))
        best: list[Placement] = []
        found.sort(key=lambda pair: -pair[0])
        for score, placement in found:
            if len(best) == _MOST_RIVALS or score < _RIVAL * found[0][0]:
                break
            if all(placement.distance(other, self._shape) > 4 * self.step for other in best):
                best.append(placement)
        return best


def _detail(picture: Floats, known: Flags) -> Floats:
    """The root makes dark parts count, and a camera's tone curve matter little."""
    tones = np.sqrt(picture[0].clip(min=0)) * known
    shading, cover = gaussian_filter(np.stack([tones, known]), _SHADING, axes=(1, 2), truncate=2.5)
    return (tones - shading / (cover + np.float32(1e-6))) * known


def _peak(likeness: Floats) -> np.ndarray:
    """The shift at the highest value, between the pixels."""
    size, top = len(likeness), np.array(np.unravel_index(likeness.argmax(), likeness.shape))
    before, after = (likeness[tuple((top + way * np.eye(2, dtype=int)).T % size)] for way in (-1, 1))
    between = (after - before) / (2 * (2 * likeness.max() - before - after) + 1e-12)
    return (top + between + size / 2) % size - size / 2
