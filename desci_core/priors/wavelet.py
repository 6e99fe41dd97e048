"""Sparsity in wavelets across the picture and in cosines along the frames or bands."""

from __future__ import annotations

import numpy as np
import pywt
from scipy.fft import dct, idct

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels
from desci_core.priors.workers import Workers

_WAVELET = pywt.Wavelet("sym4")
_LEVELS = 3


def wavelet_shrinkage(
    cube: Floats, threshold: float, shift: tuple[int, int], workers: Workers, channels: Channels
) -> Floats:
    """`cube`, soft-thresholded. A new `shift` of the grid at each call keeps blocks from showing."""
    volume = dct(channels.split(cube, workers), axis=1, norm="ortho", overwrite_x=True)
    levels = min(_LEVELS, pywt.dwt_max_level(min(channels.shape[1:]), _WAVELET))

    def shrink(plane: Floats) -> None:
        shifted = np.pad(plane, ((shift[0], 0), (shift[1], 0)), mode="symmetric")
        coarse, *details = pywt.wavedec2(shifted, _WAVELET, level=levels)
        kept = [tuple(band - band.clip(-threshold, threshold) for band in level) for level in details]
        whole = pywt.waverec2([coarse, *kept], _WAVELET)
        plane[:] = whole[shift[0] : shifted.shape[0], shift[1] : shifted.shape[1]]

    workers.each(shrink, (plane for channel in volume for plane in channel))
    return channels.join(idct(volume, axis=1, norm="ortho", overwrite_x=True), workers)
