"""The paper's Table 1, published beside measured, for every method."""

from __future__ import annotations

import argparse
import time
from statistics import fmean

from common import PRESETS, Case, heading, row

from desci_core import Settings, ssim
from desci_core.solver.method_table import METHODS

# Traffic is the mean of six snapshots; Runner and Drop are the first.
SCENES = {"Traffic": ("traffic48", 6), "Runner": ("runner40", 1), "Drop": ("drop40", 1)}
PUBLISHED = {
    "desci": ("28.72 / 0.925", "38.76 / 0.969", "43.22 / 0.993"),
    "gap-tv": ("20.89 / 0.715", "28.81 / 0.909", "34.74 / 0.970"),
    "gmm-tp": ("25.08 / 0.765", "29.75 / 0.700", "34.76 / 0.636"),
    "mmle-gmm": ("25.68 / 0.780", "33.68 / 0.822", "39.86 / 0.737"),
    "mmle-mfa": ("22.66 / 0.623", "30.83 / 0.733", "35.66 / 0.669"),
    "desci-vbm4d": ("26.60 / 0.896", "", ""),
}


def measured(settings: Settings, cases: list[Case]) -> str:
    results = [(case, case.solved(**settings.to_dict())) for case in cases]
    psnr = fmean(case.psnr(result) for case, result in results)
    return f"{psnr:.2f} / {fmean(ssim(result.cube, case.truth, case.peak) for case, result in results):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="Traffic's first snapshot, and the fast preset")
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    options = parser.parse_args()
    scenes = [
        [Case.stored(f"benchmark/{name}_cacti", index) for index in range(1 if options.short else count)]
        for name, count in SCENES.values()
    ]
    if options.short:
        print("Traffic is measured on one snapshot, and published as the mean of six.")
    columns = (f"{scene}{which}" for scene in SCENES for which in (", published", ", measured"))
    heading("Method", *columns, "Processor seconds a snapshot")
    for method in options.methods:
        presets = PRESETS[: 1 if options.short else None] if Settings(method=method).reads("preset") else ()
        for more in [{"preset": preset} for preset in presets] or [{}]:
            settings = Settings.from_dict({"method": method, **more})
            began = time.process_time()
            ours = [measured(settings, cases) for cases in scenes]
            seconds = (time.process_time() - began) / sum(map(len, scenes))
            pairs = zip(PUBLISHED.get(method, ("",) * len(SCENES)), ours, strict=True)
            row(settings.title, *(cell for pair in pairs for cell in pair), f"{seconds:.1f}")


if __name__ == "__main__":
    main()
