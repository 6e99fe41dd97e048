"""Weighted against unweighted shrinkage, and the paper's own schedule on Runner's first snapshot."""

from __future__ import annotations

import time

from common import Case, heading, row, start


def main() -> None:
    short = start(__doc__)
    cases = [Case.stored(f"benchmark/{scene}_cacti") for scene in ("traffic48", "runner40", "drop40")]
    if not short:
        began, result = time.process_time(), cases[1].solved(preset="paper")
        heading("Preset", "Runner", "SSIM", "Seconds", "Processor seconds")
        used = round(time.process_time() - began)
        row("paper", cases[1].psnr(result), cases[1].ssim(result), round(result.seconds), used)
    preset = "fast" if short else "balanced"
    heading(f"Shrinkage, {preset} preset", "Traffic, first snapshot", "Runner", "Drop")
    for shrinkage in ("fast", "wnnm", "nnm"):
        row(shrinkage, *(case.psnr(case.solved(preset=preset, shrinkage=shrinkage)) for case in cases))


if __name__ == "__main__":
    main()
