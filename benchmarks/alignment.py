"""What each fault of a bench costs as it is and once it is fitted, and how long the fit takes."""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import Case, data, heading, row, start

from desci_core import Capture, Settings, capture_of_arrays, open_capture, psnr, reconstruct

sys.path.append(str(Path(__file__).parents[1]))
from tests.calibration.drifted import Drifted, drifted

INNER = np.s_[:, 16:-16, 16:-16]
MIXED = {"degrees": -0.4, "scale": 0.996, "shift": (1.3, -0.6), "blur": 0.5, "black": 40, "floor": 0.05}
FAULTS: dict[str, dict[str, Any]] = {
    "None": {},
    "Shifted by 1.3 and 2.7 px": {"shift": (-1.3, 2.7)},
    "Rotated by 0.3°": {"degrees": 0.3},
    "Scaled by 0.5%": {"scale": 1.005},
    "Bent by 0.8 px": {"barrel": 0.8},
    "2°, 2% and 3 px at once": {"degrees": 2, "scale": 1.02, "barrel": 3},
    "Defocused by 0.6 px": {"blur": 0.6},
    "Black level of 64": {"black": 64},
    "Floor of 10% under the masks": {"floor": 0.1},
    "0.1% hot pixels in the masks": {"hot": 0.001},
    "Masks clipped at 80%": {"ceiling": 0.8},
    "A little of most, and noise": MIXED | {"noise": 3},
}
PAIRS = ("benchmark/*", "real_cacti/*", "simulated/*", "real_cassi/*/*")


def faulty(hot: float = 0, ceiling: float = 1, **drift: Any) -> Drifted:
    bench = drifted(size=(256, 256), **drift)
    masks = bench.calibrated.clip(max=ceiling * bench.calibrated.max())
    masks[..., np.random.default_rng(0).random(masks.shape[-2:]) < hot] = 4095
    return bench._replace(calibrated=masks)


def measure(name: str, settings: Settings, **fault: Any) -> None:
    bench, plain = faulty(**fault), replace(settings, self_calibration="off")

    def score(capture: Capture, settings: Settings) -> float:
        return psnr(reconstruct(capture, settings).cube[INNER], bench.truth[INNER], 255)

    began = time.perf_counter()
    aligned = bench.opened(align=True)
    seconds = time.perf_counter() - began
    ideal = capture_of_arrays(bench.snapshot - fault.get("black", 0), bench.real, **bench.camera)
    true, fitted = score(ideal, plain), score(aligned, settings)
    left = score(bench.opened(find_bad_pixels=False), plain)
    by_default = bench.opened()
    default = "warns" if by_default.warnings else "mends" if fault.keys() - {"scene"} else "leaves it"
    row(name, true, left, fitted, round(true - fitted, 2) + 0.0, default, seconds)


def public_captures() -> None:
    heading("Capture", "Verdict", "Found", "Seconds to open")
    for path in (path for pattern in PAIRS for path in sorted(data().glob(pattern + ".mat"))):
        if path.stem != "mask":
            beside, began = path.with_name("mask.mat"), time.perf_counter()
            capture = open_capture(path, mask=beside if beside.exists() else None)
            seconds = time.perf_counter() - began
            found = capture.provenance()["calibration"].get("found", ())
            row(path.stem, capture.fit.verdict, " ".join(found), seconds)


def main() -> None:
    short = start(__doc__)
    runner, settings = Case.stored("benchmark/runner40_cacti").truth, Settings(preset="fast")
    heading("Fault", "True masks", "As given", "Fitted", "Loss", "With no flag it", "Seconds to fit")
    for name, fault in list(FAULTS.items())[-1 if short else 0 :]:
        measure(name, settings, scene=runner, **fault)
    if not short:
        for name, camera in (("colour", "bayer"), ("spectra", "cassi"), ("a streak camera", "streak")):
            measure(f"The same, for {name}", settings, camera=camera, noise=3, **MIXED)
    public_captures()


if __name__ == "__main__":
    main()
