"""Colour video and spectral cubes: simulated, with a bench's faults, and real."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import numpy as np
from common import Case, data, heading, in_a_process, pictures, row, start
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
REAL = {"tsa/scene1": 28, "tsa/scene2": 28, "smem/resolution_target": 24}


def stuffed_toys(top: int, left: int, side: int) -> Floats:
    crop = pictures("truth/stuffed_toys_ms", "*_ms_*.png")[:, top : top + side, left : left + side]
    return crop / crop.max()


def binary_mask(direction: Direction) -> Case:
    optics = Cassi(np.random.default_rng(0).random((128, 128)) < 0.5, Dispersion.even(31, 1, direction))
    return Case.filmed(optics, stuffed_toys(*CROPS[direction], 128), 1)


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
    cases: list[tuple[str, Case, dict[str, str]]] = [
        ("tennis_bayer", Case.stored("simulated/tennis_bayer"), {}),
        *((name, Case.stored(f"simulated/{name}", peak=1), {}) for name in ("toys_cassi", "cloth_cassi")),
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


def real(names: list[str]) -> None:
    heading("Real capture", "Cube", "Seconds, whole process", "Peak MB")
    for name in names:
        path = data() / f"real_cassi/{name}.mat"
        geometry = ("--mask", path.with_name("mask.mat"), "--bands", REAL[name], "--step", 2, "--json")
        with tempfile.TemporaryDirectory() as folder:
            command = ("-m", "desci_core", "reconstruct", path, *geometry, "-o", Path(folder, "out.npy"))
            output, seconds, memory = in_a_process(*command)
        row(name, "×".join(map(str, json.loads(output)["shape"])), round(seconds), round(memory))


if __name__ == "__main__":
    short = start(__doc__)
    simulated(short)
    if not short:
        real(list(REAL))
