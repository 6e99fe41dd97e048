"""The channels in which a cube is denoised. A patch holds all of them; matching reads only the first few."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from desci_core.arrays import Floats

_SMOOTH_SHARE = 0.005
_LEAST_FLICKER = 1.1
_SAMPLES_A_SIDE = 64


def frame_gains(cube: Floats) -> Floats:
    """How much brighter each frame of a video is than usual; all 1 unless they differ by over 10 %.

    A swept mask dwells where it turns, so a real bench exposes its first and last frames differently. The
    median over the pixels is blind to objects that come and go.
    """
    samples = cube[:, :: -(-cube.shape[1] // _SAMPLES_A_SIDE), :: -(-cube.shape[2] // _SAMPLES_A_SIDE)]
    samples = samples.reshape(len(cube), -1)
    usual = np.median(samples, axis=0)
    lit = usual > max(0.5 * usual.mean(), 0)
    if lit.any():
        gains = np.median(samples[:, lit] / usual[lit], axis=1).clip(1 / 3, 3)
        if gains.max() > _LEAST_FLICKER * gains.min():
            return gains.astype(np.float32)
    return np.ones(len(cube), np.float32)


class Channels(Protocol):
    count: int
    compared: int
    """How many of the leading channels matching reads."""
    shape: tuple[int, int, int]
    """Frames, rows and columns of one channel."""

    def learn(self, cube: Floats) -> None:
        """Adapt to the current estimate."""

    def split(self, cube: Floats, out: Floats) -> None:
        """Write the leading channels of some rows of a cube into `out`, (channels, frames, rows, columns)."""

    def join(self, channels: Floats, out: Floats) -> None:
        """The way back from `split`."""


class Grey:
    """The frames as they are, or after `learn` with their flicker evened out, so that their patches match."""

    count = compared = 1

    def __init__(self, cube_shape: tuple[int, ...]) -> None:
        self.shape = (cube_shape[0], cube_shape[1], cube_shape[2])
        self._gains = np.ones((cube_shape[0], 1, 1), np.float32)

    def learn(self, cube: Floats) -> None:
        self._gains = frame_gains(cube)[:, None, None]

    def split(self, cube: Floats, out: Floats) -> None:
        np.divide(cube, self._gains, out=out[0])

    def join(self, channels: Floats, out: Floats) -> None:
        np.multiply(channels[0], self._gains, out=out)


class Opponent(Grey):
    """Brightness and two colour differences, which are scaled by `colour` and so smoothed harder."""

    count, compared = 3, 1

    def __init__(self, cube_shape: tuple[int, ...], colour: float) -> None:
        super().__init__(cube_shape)
        axes = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
        forth = axes * [[1], [colour], [colour]]
        self._forth, self._back = forth.astype(np.float32), np.linalg.inv(forth).astype(np.float32)

    def split(self, cube: Floats, out: Floats) -> None:
        np.divide((self._forth[: len(out)] @ cube.reshape(-1, 3).T).reshape(out.shape), self._gains, out=out)

    def join(self, channels: Floats, out: Floats) -> None:
        out[:] = ((channels * self._gains).reshape(3, -1).T @ self._back.T).reshape(out.shape)


class Spectral:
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
        self._forth = self._back = np.zeros((self.count, bands), np.float32)

    def learn(self, cube: Floats) -> None:
        spectra = cube[:, ::2, ::2].reshape(len(cube), -1)
        moments = (spectra @ spectra.T) / (self._gains * self._gains.T)
        axes = np.linalg.eigh(moments / (np.trace(moments) or 1) + self._smooth)[1][:, ::-1][:, : self.count]
        axes[:, 0] *= np.sign(axes[:, 0].sum()) or 1
        self._forth = (axes * self._scales / self._gains).T.astype(np.float32)
        self._back = (axes / self._scales * self._gains).astype(np.float32)

    def split(self, cube: Floats, out: Floats) -> None:
        out[:] = (self._forth[: len(out)] @ cube.reshape(len(cube), -1)).reshape(out.shape)

    def join(self, channels: Floats, out: Floats) -> None:
        out[:] = (self._back @ channels.reshape(self.count, -1)).reshape(out.shape)
