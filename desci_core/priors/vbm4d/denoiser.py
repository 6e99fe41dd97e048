"""The two stages of VBM4D (Maggioni et al., 2012): a hard threshold, then a Wiener filter that it guides."""

from __future__ import annotations

import numpy as np
from scipy.fft import dct

from desci_core.arrays import Floats
from desci_core.kernels import vbm4d as kernels
from desci_core.kernels.vbm4d import SIDE
from desci_core.priors.mixture.blocks import grid
from desci_core.priors.workers import Workers

_VOLUME_FRAMES = 8
_KEY_FRAME_STEP = 3
_GROUP_SIZE = 8
_SEARCH_RADIUS = 5
_FASTEST = 6
"""Pixels a frame."""
_TOLL = 2.0
"""In units of σ²."""
_THRESHOLD = 2.7
_CALLS_A_TRACKING = 4
_KEYS_A_TASK = 48
_FALLBACK_WEIGHT = np.float32(1e-8)


def _cosines(length: int) -> np.ndarray:
    return dct(np.eye(length), norm="ortho", axis=0)


def _haar(length: int) -> np.ndarray:
    if length == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(_haar(length // 2), (1, 1)), np.kron(np.eye(length // 2), (1, -1))]) / 2**0.5


class Vbm4d:
    """A denoiser for one run: it keeps the motion from call to call, and shifts its keys."""

    def __init__(self, frames: int, workers: Workers) -> None:
        self._workers, self._calls = workers, 0
        self._length = min(frames, _VOLUME_FRAMES)
        self._in_space = np.kron(_cosines(SIDE), _cosines(SIDE)).astype(np.float32)
        self._across = np.kron(_haar(_GROUP_SIZE), _cosines(self._length)).astype(np.float32)
        self._window = np.outer(np.kaiser(SIDE, 2), np.kaiser(SIDE, 2)).astype(np.float32)

    def __call__(self, video: Floats, sigma: float) -> Floats:
        _, rows, columns = video.shape
        noisy = np.pad(video, ((0, 0), (0, max(SIDE - rows, 0)), (0, max(SIDE - columns, 0))), "symmetric")
        if self._calls == 0:
            self._track(noisy, sigma)
            self._latest = noisy
        basic = self._stage(noisy, None, sigma)
        if self._calls % _CALLS_A_TRACKING == 0:
            self._track(basic, sigma)
        clean = self._stage(noisy, basic, sigma)
        self._calls += 1
        return clean[:, :rows, :columns].copy()

    def _track(self, video: Floats, sigma: float) -> None:
        moves = np.zeros((2, *video.shape), np.int32)

        def follow(pair: tuple[int, int]) -> None:
            one, other = pair
            kernels.track(video[one], video[other], _FASTEST, _TOLL * sigma**2, moves[int(other > one), one])

        forwards = [(frame, frame + 1) for frame in range(len(video) - 1)]
        self._workers.each(follow, forwards + [pair[::-1] for pair in forwards])
        self._moves = moves.reshape(2, -1)

    def _tasks(self, shape: tuple[int, ...], turn: int) -> list[tuple[np.ndarray, int]]:
        """Keys that tile some of the frames, and how many frames before them their volumes begin."""
        frames, rows, columns = shape
        tasks = []
        step = min(_KEY_FRAME_STEP, (frames + 2) // 3)
        for frame in range(turn % step, frames, step):
            shift = turn + 3 * frame
            tops, lefts = grid(rows, SIDE, SIDE, 3 * shift), grid(columns, SIDE, SIDE, 5 * shift + turn // 4)
            keys = ((frame * rows + tops[:, None]) * columns + lefts).ravel()
            first = min(max(frame - (self._length - self._calls % 2) // 2, 0), frames - self._length)
            tasks += [(keys[n : n + _KEYS_A_TASK], frame - first) for n in range(0, len(keys), _KEYS_A_TASK)]
        return tasks

    def _stage(self, noisy: Floats, basic: Floats | None, sigma: float) -> Floats:
        def spectra(video: Floats, blocks: np.ndarray) -> Floats:
            pixels = np.empty((len(blocks), SIDE * SIDE), np.float32)
            kernels.gather(video, blocks, pixels)
            return self._across @ (pixels @ self._in_space.T).reshape(-1, len(self._across), SIDE * SIDE)

        def filtered(task: tuple[np.ndarray, int]) -> tuple[Floats, np.ndarray, Floats]:
            keys, before = task
            groups = np.empty((len(keys), _GROUP_SIZE, self._length), np.int64)
            kernels.group(
                noisy if basic is None else basic, self._moves, keys, before, _SEARCH_RADIUS, groups
            )
            found = spectra(noisy, blocks := groups.ravel())
            if basic is None:
                gains = (np.abs(found) > np.float32(_THRESHOLD * sigma)).astype(np.float32)
            else:
                gains = np.square(spectra(basic, blocks))
                gains /= gains + np.float32(sigma**2)
            gains[:, 0, 0] = 1
            found *= gains
            values = (self._across.T @ found).reshape(-1, SIDE * SIDE) @ self._in_space
            return values, blocks, 1 / np.einsum("gij,gij->g", gains, gains)

        # A pixel that no volume passes through keeps its latest estimate.
        sums, weights = self._latest * _FALLBACK_WEIGHT, np.full_like(noisy, _FALLBACK_WEIGHT)
        tasks = self._tasks(noisy.shape, 2 * self._calls + (basic is not None))
        for values, blocks, trust in self._workers.ordered(filtered, tasks):
            kernels.scatter(values, blocks, trust, self._window, sums, weights)
        self._latest = sums / weights
        return self._latest
