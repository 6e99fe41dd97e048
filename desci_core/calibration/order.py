"""Whether the masks are in the order of time: where things move, each frame is most like its neighbours."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from desci_core.arrays import Floats
from desci_core.calibration.strips import Strips
from desci_core.calibration.warp import Values

_ROUNDS, _TILE = 14, 16
_MOST_FRAMES, _MOST_FLICKER = 64, 1.3
_LEAST_SHORTENING, _SURE = 0.08, 3.5
_MOST_SKEW = 1.2


def better_order(strips: Strips, mosaic: bool) -> list[int] | None:
    """The masks' indices in an order that makes the motion clearly smoother, if there is one."""
    count = len(strips.optics.masks)
    if not 4 <= count <= _MOST_FRAMES or min(strips.valid.shape[1:]) < 4 * _TILE:
        return None
    frames = _rough_frames(strips, mosaic)
    exposures = frames.mean(axis=(1, 2))
    # Flicker is no motion, and under strong flicker the dim frames resemble each other by their errors.
    if not 0 < np.quantile(exposures, 0.75) < _MOST_FLICKER * exposures.min():
        return None
    tiles = strips.blocks(frames[:, None], _TILE).reshape(count, -1, _TILE**2).swapaxes(0, 1).astype(float)
    # A lamp is no change of exposure. Taken for one, it would suggest the same false order in every tile.
    light = tiles.mean(axis=2, keepdims=True)
    lit = light[light.mean(axis=(1, 2)) > 0.5 * abs(light.mean())]
    if not len(lit):
        return None
    tiles /= np.median(lit / lit.mean(axis=1, keepdims=True), axis=0).clip(min=0.1)
    tiles -= tiles.mean(axis=1, keepdims=True)
    # Motion darkens as much as it brightens. Lights only brighten, and may be lit in any order.
    if (tiles**3).mean() > _MOST_SKEW * tiles.std() ** 3:
        return None
    products = tiles @ tiles.transpose(0, 2, 1)
    energies = np.einsum("tii->ti", products)
    distances = energies[:, :, None] + energies[:, None] - 2 * products
    # No few tiles may decide.
    sizes = energies.sum(axis=1)
    distances /= (np.maximum(sizes, np.quantile(sizes, 0.85)) + 1e-30)[:, None, None]
    given, best = list(range(count)), _shortest(distances.sum(axis=0))
    gains = np.empty(len(tiles))
    for half in (0, 1):
        # An order is judged on tiles that had no part in finding it.
        found = _shortest(distances[1 - half :: 2].sum(axis=0))
        gains[half::2] = _length(distances[half::2], given) - _length(distances[half::2], found)
    # Among many frames, some order suits a few flashes by chance.
    sure = gains.mean() > _SURE * max(count / 8, 1) ** 0.15 * gains.std() / np.sqrt(len(gains))
    if not sure or gains.sum() < _LEAST_SHORTENING * _length(distances, best).sum() * min(1, 8 / count):
        return None
    return best if np.corrcoef(given, best)[0, 1] >= 0 else best[::-1]


def _rough_frames(strips: Strips, mosaic: bool) -> Floats:
    """Blurred frames that give the snapshot. Nothing here ties a frame to its neighbours."""
    from scipy.ndimage import uniform_filter

    masks, valid, snapshot = strips.optics.masks, strips.valid[0], strips.snapshot[0]
    if mosaic:
        masks, valid, snapshot = masks[:, ::2, ::2], valid[::2, ::2], snapshot[::2, ::2]
    response, psi = masks.sum(axis=0), np.square(masks).sum(axis=0)
    gain = valid / (psi + np.float32(0.05 * psi.mean()))
    still = uniform_filter(snapshot * valid, 3) / (uniform_filter(response * valid, 3) + np.float32(0.01))
    frames, target = np.repeat(still[None], len(masks), axis=0), snapshot.copy()
    for _ in range(_ROUNDS):
        residual = snapshot - np.einsum("kij,kij->ij", masks, frames)
        target += 0.5 * residual
        frames += masks * ((target - snapshot + residual) * gain)
        mean = frames.mean(axis=0)
        frames = uniform_filter(frames - mean, 7, axes=(1, 2)) + uniform_filter(mean, 3)
    return frames


def _length(distances: Values, order: list[int]) -> Values:
    return distances[..., order[:-1], order[1:]].sum(axis=-1)


def _shortest(distances: Values) -> list[int]:
    """A short path through all frames: the nearest next from each start, then stretches turned round."""
    count, paths = len(distances), [list(range(len(distances)))]
    for start in range(count):
        path = [start]
        while left := [each for each in range(count) if each not in path]:
            path.append(left[int(distances[path[-1], left].argmin())])
        paths.append(path)
    path = min(paths, key=lambda each: float(_length(distances, each)))
    for _ in range(count):
        turned = (path[:i] + path[i:j][::-1] + path[j:] for i, j in combinations(range(count + 1), 2))
        shorter = min(turned, key=lambda each: float(_length(distances, each)))
        if _length(distances, shorter) >= _length(distances, path):
            break
        path = shorter
    return path
