"""Spectra with a second, uncoded camera: grey or colour, faultless or with the faults of a real one."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from common import Case, data, heading, row, start
from scipy.io import loadmat
from scipy.ndimage import affine_transform

from desci_core.analysis.colour import encode_srgb
from desci_core.arrays import Floats
from desci_core.calibration.side import fit_side
from desci_core.calibration.side_placement import middle, rotation
from desci_core.optics import Cassi, Dispersion


def response(bands: int, channels: int) -> Floats:
    peaks, width = ([0.45], 0.6) if channels == 1 else ([0.75, 0.42, 0.1], 0.2)
    return np.exp(-np.square((np.linspace(0, 1, bands) - np.c_[peaks]) / width)).astype(np.float32)


def scenes() -> Iterator[tuple[str, Case]]:
    mask = loadmat(data() / "simulated/toys_cassi.mat")["mask"]
    files = {"Toys": "simulated/toys_cassi", "Lego": "truth/lego", "Cloth": "simulated/cloth_cassi"}
    for name, file in files.items():
        truth = np.moveaxis(loadmat(data() / f"{file}.mat")["orig"], -1, 0).astype(np.float32)
        optics = Cassi(mask, Dispersion.even(len(truth), 2))
        yield name, Case.filmed(optics, truth, 255 if name == "Lego" else 1)


def misplaced(picture: Floats) -> Floats:
    back, centre = rotation(-0.5), middle(picture.shape)
    offset = centre - back @ np.add(centre, (1.2, -1.6))
    return np.stack([affine_transform(each, back, offset, mode="reflect") for each in picture])


FAULTS: dict[str, Callable[[Floats], np.ndarray]] = {
    "2 px and 0.5° out": misplaced,
    "Half the resolution": lambda each: each.reshape(len(each), 128, 2, 128, 2).mean(axis=(2, 4)),
    "Noise of 3%": lambda each: np.random.default_rng(0).normal(each, 0.03 * each.max()),
    "8-bit sRGB, mirrored": lambda each: np.round(255 * encode_srgb(each / each.max()))[..., ::-1],
}


def with_side(case: Case, picture: np.ndarray, given: Floats | None) -> tuple[float, float]:
    """The PSNR, and the processor's seconds with the fit included."""
    began, problem = time.process_time(), case.problem
    fit = fit_side(problem.optics, problem.snapshot, problem.valid, picture.astype(np.float32), given, None)
    result = replace(case, problem=problem.seen_from(fit.side)).solved()
    return case.psnr(result), time.process_time() - began


if __name__ == "__main__":
    count = 1 if start(__doc__) else None
    heading("Scene", "Second camera", "Without", "With", "Time over without", "No response", *FAULTS)
    for name, case in list(scenes())[:count]:
        for kind, channels in (("grey", 1), ("colour", 3)):
            began = time.process_time()
            without, seconds = case.psnr(case.solved()), time.process_time() - began
            given = response(len(case.truth), channels)
            picture = np.tensordot(given, case.truth, 1)
            score, longer = with_side(case, picture, given)
            faulty = (with_side(case, fault(picture), given)[0] for fault in FAULTS.values())
            row(name, kind, without, score, longer / seconds, with_side(case, picture, None)[0], *faulty)
