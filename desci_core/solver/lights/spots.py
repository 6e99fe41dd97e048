"""Each frame as a sum of Gaussian spots that are never negative: sparks, and pulses of light."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.priors.blur import ALONE, Taps, blurred, gaussian
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.lights.fit import ROUND, LightFit, cube_of

# Widths are standard deviations, in pixels. Wider spots than this lie on a coarser grid, so many to a width.
_FINE_GRID_UNTIL, _SPOTS_A_WIDTH = 1.55, 1.2
# Light is expected where this frame or its neighbours have some, within this many widths.
_CONTINUITY, _REACH = (0.33, 0.34, 0.33), 0.7
# Of a dark place: its step relative to a typical light's, and its penalty relative to the noise.
_LEAST_WEIGHT, _PENALTY = 0.025, 0.28
# The share of a typical light that halves the penalty.
_KNEE = np.float32(0.3)
# The residual's blur shows only the sum over the frames, and is mostly taken off.
_BROAD = (gaussian(2.0, reach=3),) * 2
# Under a light, each step draws the ground this far towards its surroundings.
_GROUND_WIDTH, _GROUND_WEIGHT, _GROUND_HEALING = 0.8, 0.02, 0.015
# A step's curvature times its size. Under 1 it is safe; over the last it is taken back.
_TIMID, _RECKLESS = 0.2, 1.3
_BLOCK = 64


class _Banded:
    """A matrix that is 0 far from its diagonal, as dense blocks."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._length, self._blocks = len(matrix), []
        for first in range(0, len(matrix), _BLOCK):
            rows = slice(first, first + _BLOCK)
            used = np.flatnonzero(matrix[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1)
            self._blocks.append((rows, columns, plain(matrix[rows, columns])))

    def down(self, planes: Floats) -> Floats:
        out = np.empty((*planes.shape[:-2], self._length, planes.shape[-1]), np.float32)
        for rows, columns, block in self._blocks:
            np.matmul(block, planes[..., columns, :], out=out[..., rows, :])
        return out

    def across(self, planes: Floats) -> Floats:
        lines = planes.reshape(-1, planes.shape[-1])
        out = np.empty((len(lines), self._length), np.float32)
        for rows, columns, block in self._blocks:
            np.matmul(lines[:, columns], block.T, out=out[:, rows])
        return out.reshape(*planes.shape[:-1], -1)


class _Layer:
    """The brightness of the spots of one width, now and a step before, with each one's weight and penalty."""

    weights: Floats
    penalties: Floats

    def __init__(self, shape: Sequence[int], width: float, workers: Workers) -> None:
        self.width, self._workers, self._taps = width, workers, (gaussian(width, reach=3),) * 2
        self.pitch = width / _SPOTS_A_WIDTH if width > _FINE_GRID_UNTIL else 1.0
        if self.pitch > 1:
            profiles = [self._profiles(length) for length in shape[2:]]
            self._spreading = [_Banded(each) for each in profiles]
            self._gathering = [_Banded(each.T / self.pitch) for each in profiles]
            shape = (*shape[:2], *(each.shape[1] for each in profiles))
        self.now, self.before = np.zeros((2, *shape), np.float32)

    def _profiles(self, length: int) -> np.ndarray:
        count = int(length / self.pitch) + 3
        away = (
            np.arange(length)[:, None] - (length - 1) / 2 - self.pitch * (np.arange(count) - (count - 1) / 2)
        )
        bells = np.exp(-0.5 * np.square(away / self.width)) * (np.abs(away) < 4 * self.width)
        return bells * self.pitch / self.width / np.sqrt(2 * np.pi)

    def spread(self, spots: Floats) -> Floats:
        if self.pitch == 1:
            return blurred(spots, self._taps, self._workers)
        return self._spreading[0].down(self._spreading[1].across(spots))

    def gather(self, planes: Floats) -> Floats:
        """The adjoint of `spread`, over the pixels that a spot stands for."""
        if self.pitch == 1:
            return self.spread(planes)
        return self._gathering[1].across(self._gathering[0].down(planes))


class Spots(LightFit):
    """Nesterov's projected steps, which are long and little penalised where there is light already."""

    def __init__(self, data: DataTerm, widths: Sequence[float], grounded: bool) -> None:
        super().__init__(data)
        self.widths, self.grounded = widths, grounded
        frames, rows, columns, *colours = data.optics.cube_shape
        shape, self.cube = (*(colours or [1]), frames, rows, columns), self._zeros
        self._layers = [_Layer(shape, width, data.workers) for width in widths]
        if grounded:
            self._layers.append(ground := _Layer((shape[0], 1, rows, columns), _GROUND_WIDTH, data.workers))
            ground.now = self._still_and_ground()[1]
            ground.weights = np.full((1, rows, columns), _GROUND_WEIGHT / frames / widths[0] ** 2, np.float32)
            ground.penalties = np.zeros_like(ground.weights)
            self.cube = self._zeros + cube_of(ground.spread(ground.now))
        self._size = 0.1 / _LEAST_WEIGHT * frames / data.typical_psi / len(widths)
        self.go_on_with(data)

    def go_on_with(self, data: DataTerm) -> None:
        self.data, self._steps, self._seen = data, 0, data.forward(self.cube)
        self._halt()

    def _halt(self) -> None:
        self._seen_before = self._seen
        for layer in self._layers:
            layer.before = layer.now.copy()

    def _blurred(self, array: Floats, taps: Sequence[Taps] = _BROAD) -> Floats:
        return blurred(array, taps, self.data.workers)

    def _sharpened(self, residual: Floats) -> Floats:
        residual, share = residual * self.data.valid, np.float32(max(1 - 2 / len(self.cube), 0))
        return (residual - share * self._blurred(residual)) * self.data.valid

    def _round(self) -> None:
        data, layers = self.data, self._layers[: len(self.widths)]
        near = [
            self._blurred(
                layer.now.mean(axis=0), (gaussian(_REACH * layer.width / layer.pitch, reach=3),) * 2
            )
            for layer in layers
        ]
        near, areas = (
            [self._blurred(each, (_CONTINUITY, ALONE, ALONE)) for each in near],
            [each.pitch**2 for each in layers],
        )
        typical = np.dot(areas, [np.vdot(each, each) for each in near]) / (
            np.dot(areas, [each.sum() for each in near]) + 1e-20
        )
        residual, lit = data.snapshot - self._seen, self._blurred(np.square(data.snapshot))
        lit = data.valid * lit / (lit + 0.01 * lit.mean() + 1e-20)
        noise = np.sqrt(max((residual * self._sharpened(residual) * lit).sum(), 0) / (lit.sum() + 1e-20))
        penalty = _PENALTY * noise * (data.typical_psi / len(self.cube)) ** 0.5
        for light, layer in zip(near, layers, strict=True):
            light *= np.float32(1 / (typical + 1e-20))
            layer.weights = (light + np.float32(_LEAST_WEIGHT)) * np.float32(layer.width / self.widths[0])
            layer.penalties = np.float32(penalty * _KNEE / layer.width) / (light + _KNEE)
        if self.grounded:
            cover = sum(layer.spread(light.max(axis=0)) for light, layer in zip(near, layers, strict=True))
            self._healing = np.float32(_GROUND_HEALING) * cover / (cover + _KNEE)
        for _ in range(ROUND):
            self._step()

    def _step(self) -> None:
        data, momentum, length = self.data, np.float32(self._steps / (self._steps + 3)), 1e-30
        self._steps += 1
        ahead = self._seen + momentum * (self._seen - self._seen_before)
        push = self._adjoint(self._sharpened(data.snapshot - ahead))
        for layer in self._layers:
            slopes = layer.gather(
                push if layer.now.shape[1] == push.shape[1] else push.sum(axis=1, keepdims=True)
            )
            arrays = (each.reshape(-1, layer.weights.size) for each in (layer.now, layer.before, slopes))
            rest = layer.weights.ravel(), layer.penalties.ravel(), momentum, np.float32(self._size)
            length += layer.pitch**2 * kernels.lights.descend(*arrays, *rest)
        planes, *more = (layer.spread(layer.before) for layer in self._layers)
        for each in more:
            planes += each
        seen = data.forward(cube := cube_of(planes))
        daring = self._size * float(np.vdot(seen - ahead, self._sharpened(seen - ahead))) / length
        if daring > _RECKLESS:
            self._size /= daring
            self._halt()
            return
        self._size *= 1.1 if 0 < daring < _TIMID else 1.01 if daring < 1 else 0.9
        self._seen_before, self._seen, self.cube = self._seen, seen, cube
        for layer in self._layers:
            layer.now, layer.before = layer.before, layer.now
        if self.grounded:
            ground = self._layers[-1]
            ground.now += (change := self._healing * (self._blurred(ground.now) - ground.now))
            ground.before += change
