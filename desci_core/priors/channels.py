"""The channels in which a cube is denoised. A patch holds all of them; matching reads only the first few."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, whole_vectors
from desci_core.native.kernel import Kernel
from desci_core.native.maths import choose, greatest, least, padded
from desci_core.native.rows import reading, rows_of, strip_count, writing
from desci_core.native.values import Array, Pointer, Value
from desci_core.priors.workers import Workers

_SMOOTH_SHARE = 0.005
# Samples a side, and the spread of the gains that counts as flicker. A glance clears most videos.
_LOOKS, _ENOUGH_SAMPLES = ((18, 1.05), (64, 1.1)), 100
_MIXED_AT_ONCE = 6


def frame_gains(cube: Floats) -> Floats:
    """How much brighter each frame of a video is than usual; all 1 unless they differ by over 10 %.

    A swept mask dwells where it turns, so a real bench exposes its first and last frames differently. The
    median over the pixels is blind to objects that come and go.
    """
    for side, least_flicker in _LOOKS:
        samples = cube[:, :: -(-cube.shape[1] // side), :: -(-cube.shape[2] // side)].reshape(len(cube), -1)
        usual = _medians(samples.T)
        lit = usual > max(0.5 * usual.mean(), 0)
        gains = np.ones(len(cube), np.float32)
        if not lit.any():
            continue
        found = _medians(samples.compress(lit, axis=1) / usual[lit]).clip(1 / 3, 3)
        if found.max() > least_flicker * found.min():
            gains[:] = found
        elif lit.sum() >= _ENOUGH_SAMPLES:
            break
    return gains


def _medians(rows: Floats) -> Floats:
    """NumPy sorts with vector instructions, several times as fast as it finds a median."""
    ordered, count = np.array(rows, order="C"), rows.shape[1]
    ordered.sort()
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


@Kernel
def _mix(
    task: Value, scratch: Pointer, source: Array, matrices: Array, floor: Value, at_once: range, out: Array
) -> None:
    """`out[c, f] = max(Σₖ matrices[f, c, k] · source[k, f], floor)`

    Only a few k are read at once, since whole planes are apt to lie in the same sets of the cache.
    """
    count, columns = source.shape[0], source.shape[3]
    stride = padded(columns)
    zeros, copies, sums = scratch, scratch + stride, scratch + (1 + len(at_once)) * stride
    for j in whole_vectors(columns):
        zeros[j] = 0.0
    for frame, row in rows_of(task, source.shape[1:3]):
        for first in span(0, count, len(at_once)):
            inputs, last = [least(first + i, count - 1) for i in at_once], first + len(at_once) >= count
            lines = [reading(source, (inputs[i], frame, row), copies + i * stride) for i in at_once]
            lowest = choose(last, floor, -np.inf)
            for c in span(0, out.shape[0]):
                factors = [choose(first + i < count, matrices.at(frame, c, inputs[i])[0], 0) for i in at_once]
                so_far = sums + c * stride
                before = so_far.unless(first.equals(0), zeros)
                with writing(out, (c, frame, row), so_far, only_if=last) as target:
                    for j in vectors(columns):
                        mixed = sum((factors[i] * lines[i][j] for i in at_once), before[j])
                        target[j] = greatest(lowest, mixed)


class Channels(ABC):
    count: int
    compared: int
    """How many of the leading channels matching reads."""
    shape: tuple[int, int, int]
    """Frames, rows and columns of one channel."""
    _forth: Floats
    """For each frame, the matrix from the cube's colours or bands to the channels."""
    _back: Floats

    @abstractmethod
    def learn(self, cube: Floats) -> None:
        """Adapt to the current estimate."""

    @abstractmethod
    def _planes(self, cube: Floats) -> Floats:
        """A view of the cube as (colours or bands, frames, rows, columns)."""

    def split(self, cube: Floats, out: Floats, workers: Workers | None = None) -> None:
        """Write the leading channels of a cube into `out`, (channels, frames, rows, columns)."""
        _run_mix(self._planes(cube.astype(np.float32, copy=False)), self._forth, -np.inf, out, workers)

    def join(
        self, channels: Floats, out: Floats, workers: Workers | None = None, floor: float = -np.inf
    ) -> None:
        """The way back from `split`. Values under `floor` are raised to it."""
        _run_mix(channels.astype(np.float32, copy=False), self._back, floor, self._planes(out), workers)


def _run_mix(source: Floats, matrices: Floats, floor: float, out: Floats, workers: Workers | None) -> None:
    if source.shape[1:] != out.shape[1:] or len(source) != matrices.shape[2] or len(out) > matrices.shape[1]:
        raise ValueError(f"These channels cannot turn {source.shape} into {out.shape}.")
    at_once = range(min(len(source), _MIXED_AT_ONCE))
    tasks, room = strip_count(source.shape[1:3]), (1 + len(at_once) + len(out)) * padded(source.shape[3])
    (workers or Workers()).run(_mix(tasks, source, matrices, float(floor), at_once, out, scratch=room))


class Grey(Channels):
    """The frames as they are, or after `learn` with their flicker evened out, so that their patches match."""

    count = compared = 1
    _axes = np.ones((1, 1))

    def __init__(self, cube_shape: tuple[int, ...]) -> None:
        self.shape = (cube_shape[0], cube_shape[1], cube_shape[2])
        self._even_out(np.ones(cube_shape[0], np.float32))

    def learn(self, cube: Floats) -> None:
        self._even_out(frame_gains(cube))

    def _even_out(self, gains: Floats) -> None:
        self._forth = (self._axes / gains[:, None, None]).astype(np.float32)
        self._back = (np.linalg.inv(self._axes) * gains[:, None, None]).astype(np.float32)

    def _planes(self, cube: Floats) -> Floats:
        return cube[None]


class Opponent(Grey):
    """Brightness and two colour differences, which are scaled by `colour` and so smoothed harder."""

    count, compared = 3, 1

    def __init__(self, cube_shape: tuple[int, ...], colour: float) -> None:
        axes = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
        self._axes = axes * [[1], [colour], [colour]]
        super().__init__(cube_shape)

    def _planes(self, cube: Floats) -> Floats:
        return cube.transpose(3, 0, 1, 2)


class Spectral(Channels):
    """The leading principal components of the spectra. Component k is divided by `(1 + k)ᶠᵃˡˡ`.

    Bands are first divided by the root of their mean, `spectrum`, so that the dim end of a lamp counts too.
    """

    def __init__(self, cube_shape: tuple[int, ...], count: int, fall: float, spectrum: Floats) -> None:
        bands = cube_shape[0]
        self.count = min(count, bands)
        self.compared = min(2, self.count)
        self.shape = (1, cube_shape[1], cube_shape[2])
        self._scales = (1.0 + np.arange(self.count)) ** -fall
        self._gains = np.sqrt(spectrum, dtype=np.float64)[:, None]
        # Components that the estimate lacks so far are taken from smooth spectra, not from its noise.
        smooth = 1 + np.exp(-2 * np.abs(np.arange(bands)[:, None] - np.arange(bands)) / bands)
        self._smooth = _SMOOTH_SHARE * smooth / np.trace(smooth)
        self._forth = np.zeros((1, self.count, bands), np.float32)
        self._back = self._forth.swapaxes(1, 2)

    def learn(self, cube: Floats) -> None:
        spectra = cube[:, ::2, ::2].reshape(len(cube), -1)
        moments = (spectra @ spectra.T) / (self._gains * self._gains.T)
        axes = np.linalg.eigh(moments / (np.trace(moments) or 1) + self._smooth)[1][:, ::-1][:, : self.count]
        axes[:, 0] *= np.sign(axes[:, 0].sum()) or 1
        self._forth = (axes * self._scales / self._gains).T[None].astype(np.float32)
        self._back = (axes / self._scales * self._gains)[None].astype(np.float32)

    def _planes(self, cube: Floats) -> Floats:
        return cube[:, None]
