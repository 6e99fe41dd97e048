"""How well a shift between masks and snapshot is found and undone, and how long the check takes.

DESCI_DATA=FOLDER python benchmarks/alignment.py [--short]
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import fourier_shift, shift

from desci_core.analysis.metrics import psnr
from desci_core.arrays import Floats
from desci_core.capture import capture_of_arrays, open_capture
from desci_core.pipeline import reconstruct
from desci_core.solver.settings import Settings

BORDER = 16
WHOLE = [(0, 1), (1, 0), (-2, 3), (5, -5)]
FRACTIONAL = [(0.25, 0), (0, 0.5), (-1.3, 2.7), (4.5, -3.5)]
PAIRS = ("benchmark/*", "real_cacti/*", "simulated/*", "real_cassi/*/*")


def score(
    snapshot: Floats, masks: Floats, truth: Floats, settings: Settings, *, align: bool = False
) -> tuple[float, str]:
    """PSNR away from the border, and the shift that was undone."""
    capture = capture_of_arrays(snapshot, masks, align=align)
    inner = np.s_[:, BORDER:-BORDER, BORDER:-BORDER]
    found = "{:.2f}, {:.2f}".format(*capture.aligned_by or (0, 0))
    return psnr(reconstruct(capture, settings).cube[inner], truth[inner], 255), found


def row(
    kind: str, by: tuple[float, float], real: Floats, saved: Floats, truth: Floats, settings: Settings
) -> None:
    """`real` masks make the snapshot; the `saved` ones belong `by` further down and right."""
    snapshot = (real * truth).sum(axis=0)
    right, left = (score(snapshot, masks, truth, settings)[0] for masks in (real, saved))
    aligned, found = score(snapshot, saved, truth, settings, align=True)
    print(
        f"| {kind} | {by[0]:g}, {by[1]:g} | {found} | {left:.2f} | {aligned:.2f} | {right:.2f} |", flush=True
    )


def shifts(data: Path, settings: Settings, count: int) -> None:
    runner = open_capture(data / "benchmark/runner40_cacti.mat")
    binary, truth = runner.masks, runner.truth(0)
    grey = open_capture(data / "real_cacti/4hand14_cacti.mat").masks[: runner.frames]
    assert truth is not None
    print(
        "| Masks | Shift, px | Found | Left as it is, dB | Aligned, dB | True masks, dB |\n"
        + "|---" * 6
        + "|"
    )
    for by in WHOLE[-count:]:
        row("binary", by, binary, shift(binary, (0, -by[0], -by[1]), order=0), truth, settings)
    for by in FRACTIONAL[-count:]:
        # The camera's shift is an exact one, which is not how the product interpolates.
        real = np.fft.ifftn(fourier_shift(np.fft.fftn(grey), (0, *by))).real.clip(0, 1).astype(np.float32)
        row("grey, real", by, real, grey, truth, settings)


def checks(data: Path) -> None:
    print(
        "\n| Capture | Verdict | Shift, px | Correlation | Seconds to open and check |\n" + "|---" * 5 + "|"
    )
    for path in (
        path for pattern in PAIRS for path in sorted(data.glob(pattern + ".mat")) if path.stem != "mask"
    ):
        beside, start = path.with_name("mask.mat"), time.perf_counter()
        fit = open_capture(path, mask=beside if beside.exists() else None).fit
        cells = (
            f"{fit.shift[0]:g}, {fit.shift[1]:g} | {fit.correlation:.2f} | {time.perf_counter() - start:.2f}"
        )
        print(f"| {path.stem} | {fit.verdict} | {cells} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="one shift of each kind, with the fast preset")
    short = parser.parse_args().short
    if not os.environ.get("DESCI_DATA"):
        sys.exit("Set DESCI_DATA to the folder of public test data.")
    data = Path(os.environ["DESCI_DATA"])
    shifts(data, Settings(preset="fast" if short else "balanced"), 1 if short else len(WHOLE))
    checks(data)


if __name__ == "__main__":
    main()
