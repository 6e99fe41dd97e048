"""Scores of an estimate against a truth. Cubes are (frames or bands, rows, columns[, 3])."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError

Scores = NDArray[np.float64]

_SENSOR_RANGES = (255, 1023, 4095, 16383, 65535)
_SSIM_WINDOW = 11
# Equal frames score float32's own limit, 144.5 dB: an infinity would spoil means, plots and JSON.
_LEAST_RELATIVE_ERROR = 2.0**-24


def nominal_peak(truth: NDArray[np.generic]) -> float:
    """The top of the range that `truth` was saved in: 1, 255, 1023, 4095, 16383, 65535, or else its peak."""
    if truth.dtype == np.uint8:
        return 255.0
    top = float(np.max(truth, where=np.isfinite(truth), initial=0))
    # Resampling overshoots a range a little.
    if top <= 1.5:
        return 1.0
    if top < 16 and not np.array_equal(truth, np.round(truth), equal_nan=True):
        return top
    return float(next((limit for limit in _SENSOR_RANGES if top <= 1.02 * limit), top))


def psnr_by_frame(estimate: Floats, truth: Floats, peak: float | None = None) -> Scores:
    """In dB. `peak` defaults to the truth's nominal range. Where the truth is NaN nothing is scored."""
    peak = _checked_peak(estimate, truth, peak)
    errors = np.empty(len(truth))
    for index, (guess, known) in enumerate(zip(estimate, truth, strict=True)):
        squares = np.square(np.subtract(guess, known, dtype=np.float32) / np.float32(peak))
        errors[index] = squares.mean(dtype=np.float64)
        if not math.isfinite(errors[index]) and (scored := np.isfinite(known)).any():
            errors[index] = squares[scored].mean(dtype=np.float64)
    return -10 * np.log10(np.maximum(errors, _LEAST_RELATIVE_ERROR**2))


def psnr(estimate: Floats, truth: Floats, peak: float | None = None) -> float:
    """The mean of the frames' PSNR, in dB, over those that have a truth."""
    scores = psnr_by_frame(estimate, truth, peak)
    if np.isnan(scores).any():
        scores = scores[[np.isfinite(frame).any() for frame in truth]]
    return float(scores.mean()) if scores.size else math.nan


def ssim_by_frame(estimate: Floats, truth: Floats, peak: float | None = None) -> Scores:
    """With the 11×11 Gaussian window of σ = 1.5; colour is the mean of the three channels."""
    from skimage.metrics import structural_similarity

    peak = _checked_peak(estimate, truth, peak)
    # In a frame narrower than the window, the window is reflected at the edges.
    window = min(_SSIM_WINDOW, *truth.shape[1:3])
    scores = np.empty(len(truth))
    for index, (guess, known) in enumerate(zip(estimate, truth, strict=True)):
        scores[index] = structural_similarity(
            np.where(np.isfinite(known), known, guess).astype(np.float32) / np.float32(peak),
            guess.astype(np.float32) / np.float32(peak),
            data_range=1,
            win_size=window - 1 + window % 2,
            gaussian_weights=True,
            sigma=1.5,
            use_sample_covariance=False,
            channel_axis=2 if truth.ndim == 4 else None,
        )
    return scores


def ssim(estimate: Floats, truth: Floats, peak: float | None = None) -> float:
    """The mean of the frames' SSIM."""
    return float(ssim_by_frame(estimate, truth, peak).mean())


def spectral_angle(estimate: Floats, truth: Floats) -> float:
    """The mean angle in degrees between estimated and true spectra, wherever the truth is lit."""
    _checked_peak(estimate, truth, 1)
    product, guess, known = (
        np.einsum("kij,kij->ij", a, b, dtype=np.float64)
        for a, b in ((estimate, truth), (estimate, estimate), (truth, truth))
    )
    lit = known > 0
    if not lit.any():
        return 0.0
    lengths = np.sqrt(guess[lit] * known[lit])
    cosines = np.divide(product[lit], lengths, out=np.zeros_like(lengths), where=lengths > 0)
    return float(np.degrees(np.arccos(np.clip(cosines, -1, 1))).mean())


def _checked_peak(estimate: Floats, truth: Floats, peak: float | None) -> float:
    if estimate.shape != truth.shape:
        raise InputError(
            f"The truth is {size_text(truth.shape)}, but the result is {size_text(estimate.shape)}.",
            "Choose the truth of this snapshot, cropped alike.",
            field="truth",
        )
    return nominal_peak(truth) if peak is None else peak
