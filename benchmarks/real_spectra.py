"""Real spectral captures: blood against a spectrometer, and regions against the whole frame."""

from __future__ import annotations

import numpy as np
from common import data, heading, row, start

from desci_core import Region, open_capture, reconstruct
from desci_core.analysis.metrics import spectral_angle
from desci_core.arrays import Floats

# What the spectrometer saw.
BLOOD = Region(191, 276, 64, 61)
REGIONS = {
    "smem/blood": [BLOOD, Region(100, 180, 256, 256), Region(330, 120, 256, 256)],
    "smem/resolution_target": [Region(150, 200, 150, 210), Region(90, 80, 128, 128)],
    "tsa/scene1": [Region(200, 150, 300, 300), Region(400, 260, 100, 100), Region(280, 340, 100, 130)],
    "tsa/scene2": [Region(290, 50, 200, 200), Region(200, 380, 128, 128), Region(400, 400, 200, 200)],
}


def angle(a: Floats, b: Floats) -> str:
    """Between the mean spectra."""
    return f"{spectral_angle(*(each.mean(axis=(1, 2), keepdims=True) for each in (a, b))):.1f}°"


if __name__ == "__main__":
    count = 1 if start(__doc__) else None
    heading("Capture", "Seconds", "Doubt", "Regions from the whole frame", "From the spectrometer")
    for name, regions in list(REGIONS.items())[:count]:
        path = data() / f"real_cassi/{name}.mat"
        capture = open_capture(path, mask=path.with_name("mask.mat"), bands=24 if "smem" in name else 28)
        whole, reading = reconstruct(capture), ""
        angles = [
            angle(
                reconstruct(open_capture(capture.resolved, crop=each)).cube,
                whole.cube[:, each.rows, each.columns],
            )
            for each in regions
        ]
        if BLOOD in regions:
            curve = np.loadtxt(path.with_name("blood_reference.csv"), delimiter=",", skiprows=1)[:, 1:, None]
            reading = angle(whole.cube[:, BLOOD.rows, BLOOD.columns], curve)
        row(name, round(whole.seconds), whole.parts[0].chosen["mask_doubt"], ", ".join(angles), reading)
