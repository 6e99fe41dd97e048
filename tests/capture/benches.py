"""Small scenes, masks and the snapshots that they give, made without the product."""

import numpy as np
from scipy.ndimage import gaussian_filter


def scene(shape, seed=0):
    """Smooth in space and time, on 20–230."""
    values = gaussian_filter(
        np.random.default_rng(seed).random(shape), (2, 3, 3, 0)[: len(shape)], mode="wrap"
    )
    return (20 + 210 * (values - values.min()) / np.ptp(values)).round().astype(np.float32)


def masks(shape, seed=1, blur=0.0):
    binary = (np.random.default_rng(seed).random(shape) > 0.5).astype(np.float32)
    return gaussian_filter(binary, blur, axes=(-2, -1), mode="wrap")


def video(frames=6, rows=48, columns=56, blur=0.0):
    """Snapshot, masks and truth."""
    truth, mask = scene((frames, rows, columns)), masks((frames, rows, columns), blur=blur)
    return (truth * mask).sum(axis=0), mask, truth


def dispersed(cube, offsets, axis=-1):
    """Each band where it lands on the sensor."""
    pads = [[(0, 0), (0, 0)] for _ in offsets]
    for pad, offset in zip(pads, offsets, strict=True):
        pad[axis] = (offset, max(offsets) - offset)
    return np.stack([np.pad(band, pad) for band, pad in zip(cube, pads, strict=True)])


def spectra(offsets=range(0, 12, 2), rows=48, columns=56, axis=-1, seed=1):
    truth, mask = scene((len(offsets), rows, columns)), masks((rows, columns), seed)
    return dispersed(truth * mask, offsets, axis).sum(axis=0), mask, truth


def colour(pattern, rows=64, columns=66):
    truth, mask = scene((4, rows, columns, 3)) * np.float32([1, 0.6, 0.3]), masks((4, rows, columns))
    channel = np.array(["RGB".index(letter) for letter in pattern]).reshape(2, 2)
    sites = np.tile(channel, (rows, columns))[None, :rows, :columns, None]
    return (np.take_along_axis(truth, sites, -1)[..., 0] * mask).sum(axis=0), mask, truth


def assert_explains(capture, truth, index=0):
    """The camera that was opened turns the truth into the snapshot that was opened, wherever it is fitted."""
    problem = capture.problem(index)
    assert problem.valid.mean() > 0.5
    made = problem.optics.forward(np.asarray(truth, np.float32))
    np.testing.assert_allclose(made[problem.valid], problem.snapshot[problem.valid], rtol=1e-4, atol=1e-2)
