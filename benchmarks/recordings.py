"""Memory against the length of a recording, and how soon a watch shows a snapshot.

Run as `python benchmarks/recordings.py [--short]`. The snapshots are generated, at 256×256×8.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import tifffile

from desci_core.batch import watch
from desci_core.capture import Setup
from desci_core.simulation import Recipe, simulate
from desci_core.solver.settings import Settings
from desci_core.solver.warmup import compile_kernels

# A solver's memory is per snapshot, so the quickest one shows any growth best.
QUICK = ("--mask", "masks.npy", "--method", "gap-tv", "--iterations", "5")
COMMANDS = {
    "reconstruct, one TIFF to MP4": ("reconstruct", "all.tif", "-o", "a.mp4"),
    "reconstruct, a folder to MAT": ("reconstruct", "camera", "-o", "a.mat"),
    "batch, a folder joined to MP4": ("batch", "camera", "-o", "out", "--join", "b.mp4"),
}


def save_recording(folder: Path, count: int, side: int = 256) -> np.ndarray:
    """Write `masks.npy`, and the snapshots both as `all.tif` and into `camera/`. Returns the snapshots."""
    filmed = simulate(Recipe(size=(side, side), frames=8, snapshots=2))
    snapshots = np.array([filmed.snapshots[index % 2] * (1 + index / 1000) for index in range(count)])
    (folder / "camera").mkdir(parents=True)
    np.save(folder / "masks.npy", filmed.masks)
    tifffile.imwrite(folder / "all.tif", snapshots, photometric="minisblack")
    for number, snapshot in enumerate(snapshots, 1):
        tifffile.imwrite(folder / "camera" / f"{number}.tif", snapshot)
    return snapshots


def peak_megabytes(folder: Path, arguments: tuple[str, ...]) -> float:
    """Of the command and its file readers together, sampled every 20 ms."""
    command = [sys.executable, "-m", "desci_core", *arguments, *QUICK]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while (status := process.poll()) is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
        time.sleep(0.02)
    if status:
        raise SystemExit(f"desci {' '.join(arguments)} ended with status {status}")
    return peak / 1e6


def preview_delays(folder: Path, count: int, pause: float, settings: Settings) -> tuple[list[float], int]:
    """The seconds from closing each file to a preview of it or a newer one, and the longest backlog."""
    snapshots = save_recording(folder, count)
    (folder / "live").mkdir()
    written: list[float] = []

    def camera() -> None:
        for number, snapshot in enumerate(snapshots, 1):
            time.sleep(pause)
            tifffile.imwrite(folder / "live" / f"{number}.tif", snapshot)
            written.append(time.monotonic())

    delays: list[float] = []
    backlog = 0
    with closing(
        watch(folder / "live", folder / "out", Setup(mask=folder / "masks.npy"), settings)
    ) as reports:
        next(reports)
        threading.Thread(target=camera, daemon=True).start()
        for report in reports:
            backlog = max(backlog, report.backlog)
            if report.kind == "failed":
                raise SystemExit(report.message)
            if report.kind == "preview" and report.entry is not None:
                shown = int(Path(report.entry.name).stem)
                delays += [time.monotonic() - moment for moment in written[len(delays) : shown]]
            if len(delays) == count:
                break
    return delays, backlog


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="4 and 12 snapshots, and fewer previews")
    short = parser.parse_args().short
    lengths, drops = ((4, 12), 3) if short else ((20, 200), 12)
    compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        for length in lengths:
            save_recording(root / str(length), length)
        print(f"| Peak memory, MB | {lengths[0]} snapshots | {lengths[1]} snapshots |\n|---|---|---|")
        for label, arguments in COMMANDS.items():
            peaks = (f"{peak_megabytes(root / str(length), arguments):.0f}" for length in lengths)
            print(f"| {label} | {' | '.join(peaks)} |", flush=True)
        print("\n| Seconds to a preview | Median | Longest | Longest backlog |\n|---|---|---|---|")
        for label, pause, settings in (
            ("a snapshot every 2 s, gap-tv", 2.0, Settings(method="gap-tv")),
            ("a snapshot every second, balanced", 1.0, Settings()),
            ("four snapshots a second, balanced", 0.25, Settings()),
        ):
            delays, backlog = preview_delays(root / f"watch {pause}", drops, pause, settings)
            print(f"| {label} | {median(delays):.2f} | {max(delays):.2f} | {backlog} |", flush=True)


if __name__ == "__main__":
    main()
