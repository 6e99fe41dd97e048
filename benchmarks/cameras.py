"""Colour video and spectral cubes: simulated, also with a bench's faults."""

from __future__ import annotations

import numpy as np
from common import Case, data, heading, pictures, row, start
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

from desci_core import Cassi, Dispersion, Problem
from desci_core.analysis.metrics import spectral_angle
from desci_core.arrays import Floats
from desci_core.optics import Direction

CROPS: dict[Direction, tuple[int, int]] = {
    "right": (300, 60),
    "down": (130, 250),
    "left": (360, 300),
    "up": (20, 100),
}


def stuffed_toys(top: int, left: int, side: int) -> Floats:
    crop = pictures("truth/stuffed_toys_ms", "*_ms_*.png")[:, top : top + side, left : left + side]
    return crop / crop.max()


def binary_mask(direction: Direction) -> Case:
    optics = Cassi(np.random.default_rng(0).random((128, 128)) < 0.5, Dispersion.even(31, 1, direction))
    return Case.filmed(optics, stuffed_toys(*CROPS[direction], 128), 1)


def lego() -> Case:
    truth = np.moveaxis(loadmat(data() / "truth/lego.mat")["orig"], -1, 0).astype(np.float32)
    mask = loadmat(data() / "simulated/toys_cassi.mat")["mask"]
    return Case.filmed(Cassi(mask, Dispersion.even(len(truth), 2)), truth)


def faulty_bench() -> Case:
    """A real mask out of focus, a step of 1.7 px, shot noise, a black level, and a lamp that is red."""
    truth = stuffed_toys(130, 130, 256) * np.geomspace(0.1, 1, 31, dtype=np.float32)[:, None, None]
    truth /= truth.max()
    mask = loadmat(data() / "real_cassi/tsa/mask.mat")["mask"][:256, :256]
    dispersion = Dispersion.even(31, 1.7)
    light = Cassi(gaussian_filter(mask, (1.0, 0.6)), dispersion).forward(truth)
    gain = 10_000 / light.max()
    snapshot = (np.random.default_rng(0).poisson(light * gain) + 150) / gain
    return Case(Problem(Cassi(mask, dispersion), snapshot), truth, 1)


def simulated(short: bool) -> None:
    grey = Case.stored("benchmark/traffic48_cacti").solved().seconds
    cases: list[tuple[str, Case, dict[str, object]]] = [
        ("tennis_bayer", Case.stored("simulated/tennis_bayer"), {}),
        *((name, Case.stored(f"simulated/{name}", peak=1), {}) for name in ("toys_cassi", "cloth_cassi")),
        ("Lego", lego(), {}),
        ("The same, with --noise 0", lego(), {"noise": 0}),
    ]
    if not short:
        cases += [(f"Stuffed toys, 1 px {direction}", binary_mask(direction), {}) for direction in CROPS]
        cases += [("Faulty bench", faulty_bench(), {})]
        cases += [("The same, no self-calibration", faulty_bench(), {"self_calibration": "off"})]
    heading("Scene", "gap-tv", "fast", "balanced", "SSIM", "Spectral angle", "Time over a grey run's")
    for name, case, settings in cases:
        rough = (case.solved(method="gap-tv"), case.solved(preset="fast", **settings))
        result = case.solved(**settings)
        angle = f"{spectral_angle(result.cube, case.truth):.1f}°" if case.truth.ndim == 3 else ""
        row(name, *map(case.psnr, (*rough, result)), case.ssim(result), angle, result.seconds / grey)


if __name__ == "__main__":
    simulated(start(__doc__))
