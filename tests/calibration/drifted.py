"""Captures from a bench that has changed since it was calibrated."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from desci_core import Setup, capture_of_arrays

_FINE, _RIM = 3, 72
CAMERAS = {
    "cacti": {},
    "bayer": {"bayer": "GRBG"},
    "cassi": {"bands": 12, "step": 2},
    "cassi, 1 px up": {"bands": 12, "step": 1, "direction": "up"},
    "streak": {"bands": 8, "step": 1},
}


class Drifted(NamedTuple):
    snapshot: np.ndarray
    calibrated: np.ndarray
    real: np.ndarray
    truth: np.ndarray
    camera: dict

    def opened(self, **fields):
        return capture_of_arrays(self.snapshot, self.calibrated, **self.camera | fields)

    def error(self, capture):
        """Of the masks in use, away from the border, as a share of the real ones' contrast."""
        rim = 12 + max(self.real.shape) // 20
        inner = np.s_[..., rim:-rim, rim:-rim]
        return float(np.sqrt(np.square(capture.masks - self.real)[inner].mean()) / self.real.std())


def scenery(shape, seed=0):
    """Shaded shapes and some texture, on 0–255. Frames move; bands and colours differ."""
    frames, rows, columns, *colours = shape
    random = np.random.default_rng(seed)

    def picture():
        noise = random.standard_normal((3, rows, columns + 2 * frames), np.float32)
        edges, shade, grain = (
            gaussian_filter(each, width) for each, width in zip(noise, (7, 14, 1), strict=True)
        )
        return (80 + 90 * (edges > 0) + 25 * shade / shade.std() + 12 * grain).clip(5, 255)

    moving = [
        np.stack([whole[:, 2 * k : 2 * k + columns] for k in range(frames)])
        for whole in (picture(), picture())
    ]
    return np.stack([moving[0], (moving[0] + moving[1]) / 2, 0.6 * moving[1]], -1) if colours else moving[0]


def drifted(
    camera="cacti", size=(128, 144), element=2.0, softness=0.5, degrees=0, scale=1, barrel=0, shift=(0, 0),
    blur=0, black=0, floor=0, noise=0, seed=0, scene=None,
):  # fmt: skip
    fields = {"system": camera.split(",")[0], **CAMERAS[camera]}
    setup, random = Setup(**fields), np.random.default_rng(seed)
    rim = _RIM if max(size) > 512 else _RIM // 3
    lengths = [_FINE * (length + 2 * rim) for length in size]
    cells = [(np.arange(length) / _FINE / element).astype(int) for length in lengths]
    rows, columns = np.indices(size) - (np.array(size)[:, None, None] - 1) / 2
    turn, stretch = np.radians(degrees), 1 / scale + barrel * (rows**2 + columns**2) / (max(size) / 2) ** 3
    moved = [
        stretch * (rows * np.cos(turn) - columns * np.sin(turn)) - shift[0],
        stretch * (rows * np.sin(turn) + columns * np.cos(turn)) - shift[1],
    ]

    def imaged(pattern, places, width):
        fine = [_FINE * (at + (length - 1) / 2 + rim) + 1 for at, length in zip(places, size, strict=True)]
        return map_coordinates(gaussian_filter(pattern, _FINE * width), fine, order=1)

    pairs = []
    for _ in range(1 if setup.camera.shear else 8):
        pattern = (random.random([each[-1] + 1 for each in cells]) < 0.5).astype(np.float32)[np.ix_(*cells)]
        pairs.append(
            (imaged(pattern, (rows, columns), softness), imaged(pattern, moved, np.hypot(softness, blur)))
        )
    calibrated, real = (np.squeeze(each) for each in zip(*pairs, strict=True))
    optics = setup.camera.optics(real, setup.geometry)
    if scene is not None:
        truth = scene
    elif setup.camera.spectral:
        tints = np.linspace(0, 1, optics.cube_shape[0], dtype=np.float32)[:, None, None]
        truth = (
            scenery((1, *size), seed) * (0.3 + 0.5 * tints)
            + scenery((1, *size), seed + 1) * 0.4 * (1 - tints) ** 2
        )
    else:
        truth = scenery(optics.cube_shape, seed)
    snapshot = optics.forward(truth) + random.normal(black, noise, optics.snapshot_shape)
    return Drifted(snapshot, np.rint(900 * (floor + (1 - floor) * calibrated)), real, truth, fields)
