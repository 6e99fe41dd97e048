"""A small dual-camera bench, and a stand-in for the fit that keeps what it is given."""

from collections import OrderedDict
from dataclasses import replace
from functools import cache

import numpy as np
from PIL import Image

from desci_core.calibration.side import SideFit
from desci_core.capture import side
from desci_core.simulation import Recipe, simulate
from desci_core.solver.settings import Settings
from desci_core.solver.side import SidePicture

SIZE, BANDS = (20, 24), 4
FOREIGN = "This picture is of another scene."
SHORT = Settings(preset="fast", iterations=12, scene_kind="ordinary")
GAIN = 3
"""The least dB that a colour picture adds to a `SHORT` run of `lab_files`."""


def lab_files(folder):
    """A capture, an 8-bit colour picture with a border of its own, and its response in percent by nm."""
    bench = simulate(Recipe(system="cassi", size=(64, 72), frames=8, side="colour"))
    files = folder / "leaf.mat", folder / "pictures/leaf.png", folder / "response.csv"
    replace(bench, side=None).save(files[0])
    files[1].parent.mkdir()
    framed = np.pad(bench.side[0], ((3, 1), (0, 4), (0, 0)), "edge")
    Image.fromarray(np.uint8(250 * framed / framed.max() + 0.5)).save(files[1])
    np.savetxt(files[2], np.column_stack([bench.wavelengths, 100 * bench.side_response]), delimiter=";")
    return files


@cache
def small_bench(kind="colour", snapshots=1):
    return simulate(Recipe(system="cassi", size=SIZE, frames=BANDS, side=kind, snapshots=snapshots, snr=120))


def picture(mark, channels=3):
    """8 bits, of its own size. The first pixel tells which it is."""
    values = np.random.default_rng(mark).integers(10, 200, (14, 18, channels), np.uint8)
    values[0, 0] = mark
    return values if channels > 1 else values[..., 0]


def stand_in_for_the_fit(monkeypatch):
    """Its record has the picture's mark, and it rejects the mark 99. Returns the list of its calls."""
    calls = []

    def fit(optics, snapshot, valid, picture, response, wavelengths):
        calls.append((picture, response))
        mark, (bands, *size) = float(picture[0, 0, 0]), optics.cube_shape
        if mark == 99:
            return SideFit(None, {"mark": mark}, warnings=(FOREIGN,))
        placed = SidePicture(np.full((1, *size), mark, "f4"), np.ones((1, bands), "f4"), np.ones(size, bool))
        return SideFit(placed, {"mark": mark}, (f"Picture {mark:g} is placed.",))

    monkeypatch.setattr(side, "fit_side", fit)
    monkeypatch.setattr(side, "_fits", OrderedDict())
    return calls
