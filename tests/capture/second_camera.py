"""A small dual-camera bench, and a stand-in for the fit that keeps what it is given."""

from collections import OrderedDict
from functools import cache

import numpy as np

from desci_core.calibration.side import SideFit
from desci_core.capture import side
from desci_core.simulation import Recipe, simulate
from desci_core.solver.side import SidePicture

SIZE, BANDS = (20, 24), 4
FOREIGN = "This picture is of another scene."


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
