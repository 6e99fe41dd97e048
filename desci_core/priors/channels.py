"""The channels in which a cube is denoised. A patch holds all of them; matching reads only the first few."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from desci_core import kernels
from desci_core.arrays import Floats, plain
from desci_core.priors.blur import blurred, box
from desci_core.priors.workers import Workers

_SMOOTH_SHARE = 0.005
# A scene's component counts from this share of the strongest one's energy, and is scaled by this power of it.
_LEAST_ENERGY, _SCALING = 1e-4, 0.15
# Samples a side, and the spread of the gains that counts as flicker. A glance clears most videos.
_LOOKS, _ENOUGH_SAMPLES = ((18, 1.05), (64, 1.1)), 100
_MOST_CHANGE, _EVENED = 0.4, 0.8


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
            gains[:] = found if _is_flicker(samples.clip(min=0), found) else 1
        elif lit.sum() >= _ENOUGH_SAMPLES:
            break
    return gains


def _is_flicker(light: Floats, gains: Floats) -> bool:
    """Only a picture that mostly stands still shows its exposures. Lights that move or flash do not."""
    even, totals = light / gains[:, None], light.sum(axis=1)
    stands = np.abs(even - _medians(even.T)).sum() < _MOST_CHANGE * even.sum()
    # Motion only moves light about, so its gains make the frames' totals less even.
    before, after = (np.abs(each - np.median(each)).sum() / each.sum() for each in (totals, totals / gains))
    return bool(stands and after < _EVENED * before)


def _medians(rows: Floats) -> Floats:
    """NumPy sorts with vector instructions, several times as fast as it finds a median."""
    ordered, count = np.array(rows, order="C"), rows.shape[1]
    ordered.sort()
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


class Channels(ABC):
    count: int
    compared: int
    """How many of the leading channels matching reads."""
    shape: tuple[int, int, int]
    """Frames, rows and columns of one channel."""
    _forth: Floats
    """For each frame, the matrix from the cube's colours or bands to the channels."""
    _back: Floats
    _cube_shape: tuple[int, ...]

    @abstractmethod
    def learn(self, cube: Floats) -> None:
        """Adapt to the current estimate."""

    def split(self, cube: Floats, workers: Workers, count: int | None = None) -> Floats:
        """The channels of a cube, or the first `count`, as a new (channels, frames, rows, columns)."""
        planes = plain(cube).reshape(-1, *self.shape) if cube.ndim == 3 else workers.empty((3, *self.shape))
        if cube.ndim == 4:
            workers.strips(kernels.channels.interleave, self.shape, planes, plain(cube), True)
        return _mixed(planes, self._forth[:, :count], -np.inf, workers)

    def join(self, channels: Floats, workers: Workers, floor: float = -np.inf) -> Floats:
        """The way back from `split`, as a new array. Values under `floor` are raised to it."""
        planes = _mixed(plain(channels), self._back, floor, workers)
        if len(self._cube_shape) == 3:
            return planes.reshape(self._cube_shape)
        cube = workers.empty(self._cube_shape)
        workers.strips(kernels.channels.interleave, self.shape, planes, cube, False)
        return cube


def _mixed(source: Floats, matrices: Floats, floor: float, workers: Workers) -> Floats:
    frames, count, given = matrices.shape
    if source.shape[:2] != (given, frames):
        raise ValueError(f"These channels do not fit the shape {source.shape}.")
    out, padded = workers.empty((count, *source.shape[1:])), np.zeros((frames, count, given + 2), np.float32)
    padded[..., :given] = matrices
    shape = (*out.shape[1:3], out.shape[3] * count * given)
    workers.strips(kernels.channels.mix, shape, source, padded, np.float32(floor), out)
    return out


class Grey(Channels):
    """The frames as they are, or after `learn` with their flicker evened out, so that their patches match."""

    count = compared = 1
    _axes = np.ones((1, 1))

    def __init__(self, cube_shape: tuple[int, ...]) -> None:
        self.shape, self._cube_shape = (cube_shape[0], cube_shape[1], cube_shape[2]), cube_shape
        self._even_out(np.ones(cube_shape[0], np.float32))

    def learn(self, cube: Floats) -> None:
        self._even_out(frame_gains(cube))

    def _even_out(self, gains: Floats) -> None:
        self._forth = (self._axes / gains[:, None, None]).astype(np.float32)
        self._back = (np.linalg.inv(self._axes) * gains[:, None, None]).astype(np.float32)


class Opponent(Grey):
    """Brightness and two colour differences, which are scaled by `colour` and so smoothed harder."""

    count, compared = 3, 1

    def __init__(self, cube_shape: tuple[int, ...], colour: float) -> None:
        axes = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
        self._axes = axes * [[1], [colour], [colour]]
        super().__init__(cube_shape)


class Spectral(Channels):
    """The leading principal components of the spectra. Component k is divided by `(1 + k)ᶠᵃˡˡ`.

    Bands are first divided by the root of their mean, `spectrum`, so that the dim end of a lamp counts too.
    """

    def __init__(self, cube_shape: tuple[int, ...], count: int, fall: float, spectrum: Floats) -> None:
        bands = cube_shape[0]
        self.count = min(count, bands)
        self.compared = min(2, self.count)
        self.shape, self._cube_shape = (1, cube_shape[1], cube_shape[2]), cube_shape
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

    def tie(self, planes: Floats, window: int, share: float, workers: Workers) -> None:
        """`tie_colour_to_brightness`, so that each pixel keeps its sum over the bands.

        Keeping the first component would add light in bands that it hardly sees, until the run runs away.
        """
        sums = self._back[0].sum(axis=0)
        planes, others = planes[:, 0], sums[1:] / sums[0]
        planes[0] += np.tensordot(others, planes[1:], 1)
        tie_colour_to_brightness(planes, window, share, workers)
        planes[0] -= np.tensordot(others, planes[1:], 1)


class SceneComponents(Spectral):
    """As many principal components as the estimate has, each smoothed the harder the weaker it is."""

    MOST = 14

    def __init__(self, cube: Floats) -> None:
        strong = int((self._analysed(cube)[0] > _LEAST_ENERGY).sum())
        super().__init__(
            cube.shape, min(2 * (strong // 2 + 1), self.MOST), 0.0, np.ones(len(cube), np.float32)
        )
        self.compared = min(4, self.count)

    @staticmethod
    def _analysed(cube: Floats) -> tuple[np.ndarray, np.ndarray]:
        spectra = cube[:, ::2, ::2].reshape(len(cube), -1)
        energies, axes = np.linalg.eigh((spectra @ spectra.T).astype(np.float64))
        return np.maximum(energies[::-1] / (energies[-1] or 1), _LEAST_ENERGY / 10), axes[:, ::-1]

    def learn(self, cube: Floats) -> None:
        energies, axes = (each[..., : self.count] for each in self._analysed(cube))
        self._forth = (axes * energies**_SCALING).T[None].astype(np.float32)
        self._back = (axes / energies**_SCALING)[None].astype(np.float32)


def tie_colour_to_brightness(planes: Floats, window: int, share: float, workers: Workers) -> None:
    """Move each further plane a `share` of the way to a slowly varying multiple of the first, in place.

    Bright pixels set the colour of their dark neighbours, so a rainbow cannot settle beside a bright object.
    """
    colours, taps, room = planes[1:], (box(window),) * 2, workers.empty(planes.shape)
    workers.strips(kernels.planes.times_first, planes.shape, planes, room)
    means = blurred(room, taps, workers)
    workers.strips(kernels.planes.over_first, colours.shape, means, room[1:])
    ratios = blurred(room[1:], taps, workers, means[1:])
    workers.strips(kernels.planes.tie, colours.shape, ratios, planes[0], np.float32(share), colours)
