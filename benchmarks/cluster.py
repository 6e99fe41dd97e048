"""The throughput of a batch on one and on two Dask workers of one thread each, on this computer.

Run as `python benchmarks/cluster.py [--short]`. The snapshots are generated, at 256×256×8.
"""

from __future__ import annotations

import argparse
import logging
import tempfile
import time
from pathlib import Path

from distributed import LocalCluster
from recordings import save_recording

from desci_core.batch import run_batch
from desci_core.capture import Setup
from desci_core.solver.settings import Settings
from desci_core.solver.warmup import compile_kernels


def seconds_for(root: Path, name: str, count: int, settings: Settings, scheduler: str | None) -> float:
    """A whole batch: connecting, reading, solving and writing."""
    setup, start = Setup(mask=root / "masks.npy"), time.perf_counter()
    choices = {"snapshots": f"1-{count}", "threads": 1, "scheduler": scheduler}
    reports = run_batch(root / "all.tif", root / name, setup, settings, **choices)
    if sum(report.kind == "finished" for report in reports) != count:
        raise SystemExit(f"{name}: not every snapshot was solved")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="4 snapshots of 96×96, not 12 of 256×256")
    count, side = (4, 96) if parser.parse_args().short else (12, 256)
    settings, warming = Settings(preset="fast"), Settings(preset="fast", iterations=2)
    compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        save_recording(root, count, side)
        seconds = {"no scheduler, one thread": seconds_for(root, "local", count, settings, None)}
        for workers, label in (1, "one worker"), (2, "two workers"):
            with LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.ERROR,
            ) as cluster:
                seconds_for(root, f"warming {label}", 4, warming, cluster.scheduler_address)
                seconds[label] = seconds_for(root, label, count, settings, cluster.scheduler_address)
        results = [[path.read_bytes() for path in sorted(root.glob(f"{n}/*.tif"))] for n in ("local", label)]
    print(f"| {count} snapshots of {side}×{side}×8, fast | Seconds | Snapshots a minute |\n|---|---|---|")
    for label, spent in seconds.items():
        print(f"| {label} | {spent:.1f} | {60 * count / spent:.1f} |")
    print(
        f"\nTwo workers reach {seconds['one worker'] / seconds['two workers'] / 2:.0%} of twice one worker."
    )
    print(f"Their files {'equal' if results[0] == results[1] else 'DIFFER FROM'} the local ones.")


if __name__ == "__main__":
    main()
