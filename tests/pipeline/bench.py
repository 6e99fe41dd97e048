"""A tiny camera and its files, for the tests of everything above the capture."""

import subprocess
import sys
import time
from functools import cache

import numpy as np
import tifffile
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

from desci_core.solver.settings import Settings

SHAPE = (4, 24, 32)
QUICK = Settings(method="gap-tv", iterations=6)
QUICK_FLAGS = ("--method", "gap-tv", "--iterations", "6")
MASKS = np.float32(np.random.default_rng(1).random(SHAPE) < 0.5)


@cache
def scene(index):
    """Smooth texture on 0–255 that drifts to the right."""
    texture = gaussian_filter(np.random.default_rng(index).random(SHAPE[1:]), 3, mode="wrap")
    texture = 40 + 200 * (texture - texture.min()) / np.ptp(texture)
    return np.float32([np.roll(texture, frame, axis=1) for frame in range(SHAPE[0])])


def snapshot(index):
    return (MASKS * scene(index)).sum(axis=0)


def save_recording(path, count=1):
    """One MAT file with snapshots, masks and truth."""
    arrays = {
        "meas": np.array([snapshot(index) for index in range(count)]),
        "mask": MASKS,
        "orig": np.concatenate([scene(index) for index in range(count)]),
    }
    savemat(path, {name: np.moveaxis(values, 0, -1) for name, values in arrays.items()})
    return path


def save_camera_folder(parent, count):
    """`camera/shot1.npy` and so on, and `masks.npy` beside the folder."""
    np.save(parent / "masks.npy", MASKS)
    (parent / "camera").mkdir()
    for index in range(count):
        np.save(parent / "camera" / f"shot{index + 1}.npy", snapshot(index))
    return parent / "camera"


def results_in(folder):
    return {path.name: tifffile.imread(path) for path in sorted(folder.glob("*.tif"))}


def start_desci(*arguments):
    command = [sys.executable, "-m", "desci_core", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
