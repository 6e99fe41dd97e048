"""The paper's Table 1 for each method and preset, with the speed-up over the SVD floor; then other scenes."""

from __future__ import annotations

import json
import tempfile
import time
from pathlib import Path

import numpy as np
from common import PRESETS, Case, data, grey_tennis, heading, in_a_process, row, start
from threadpoolctl import threadpool_limits

from desci_core.priors.workers import available_cores

# The paper's schedule takes 60 SVDs of each of this many groups of this size.
GROUPS = {(81, 140): 56_448, (64, 120): 57_800, (49, 90): 127_008, (36, 70): 254_016}
SCENES = {"traffic48": "1-6", "runner40": "1", "drop40": "1", "aerial32": "1-4", "crash32": "1-4"}


def svd_floor() -> float:
    seconds = 0.0
    with threadpool_limits(1):
        for shape, count in GROUPS.items():
            matrices = np.random.default_rng(0).standard_normal((100, *shape))
            np.linalg.svd(matrices[0], full_matrices=False)
            began = time.perf_counter()
            for matrix in matrices:
                np.linalg.svd(matrix, full_matrices=False)
            seconds += (time.perf_counter() - began) / len(matrices) * 60 * count
    return seconds / available_cores()


def table_one(choices: list[tuple[str, str]]) -> None:
    floor = svd_floor()
    print(f"SVD floor: {floor:.0f} s on {available_cores()} cores")
    print(f"desci --help: {min(in_a_process('-m', 'desci_core', '--help')[1] for _ in range(3)):.2f} s")
    heading("", "Traffic", "Runner", "Drop", "Aerial", "Crash", "Seconds a snapshot", "Speed-up", "Peak MB")
    for flag, name in choices:
        runs = []
        for scene, snapshots in SCENES.items():
            with tempfile.TemporaryDirectory() as folder:
                files = (data() / f"benchmark/{scene}_cacti.mat", "-o", Path(folder, "out.npy"))
                options = ("--snapshots", snapshots, flag, name, "--json")
                runs.append(in_a_process("-m", "desci_core", "reconstruct", *files, *options))
        scores = ("{psnr:.2f} / {ssim:.3f}".format(**json.loads(output)) for output, _, _ in runs)
        _, seconds, memory = runs[0]
        row(name, *scores, seconds / 6, f"{floor / (seconds / 6):,.0f}", round(memory))


def other_scenes(presets: tuple[str, ...], short: bool) -> None:
    cases = {
        "Tennis, 4 frames": grey_tennis(4),
        "Tennis, 12 frames, shifted mask": grey_tennis(12, "shifted"),
    }
    if not short:
        cases |= {
            "Tennis, 8 frames, grey masks": grey_tennis(8, "grey"),
            "Tennis, 24 frames": grey_tennis(24),
            "Runner, snapshot 4": Case.stored("benchmark/runner40_cacti", 3),
            "Drop, snapshot 4": Case.stored("benchmark/drop40_cacti", 3),
        }
    heading("Scene", "gap-tv", *presets)
    for name, case in cases.items():
        results = [case.solved(method="gap-tv"), *(case.solved(preset=preset) for preset in presets)]
        row(name, *map(case.psnr, results))


if __name__ == "__main__":
    short = start(__doc__)
    presets = PRESETS[:2] if short else PRESETS
    methods = ("gap-tv",) if short else ("gap-tv", "twist", "gap-wavelet")
    table_one([("--method", name) for name in methods] + [("--preset", name) for name in presets])
    other_scenes(presets, short)
