"""Runs every benchmark, one at a time: DESCI_DATA=FOLDER python benchmarks/run.py [--short]"""

import subprocess
import sys
from pathlib import Path

NAMES = (
    "presets",
    "table1",
    "noise",
    "masks",
    "cameras",
    "real_spectra",
    "lights",
    "side",
    "scaling",
    "kernels",
    "alignment",
    "measuring",
    "window",
    "live",
    "recordings",
    "cluster",
    "paper",
)

if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["--short"]):
        sys.exit(__doc__)
    for name in NAMES:
        print(f"\n## {name}", flush=True)
        if subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py"), *sys.argv[1:]]):
            sys.exit(f"The benchmark {name} failed.")
