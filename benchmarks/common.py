"""What the solver's benchmarks share: the public data, scenes made from it, timing and tables."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from collections import deque
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from desci_core import Cacti, Optics, Problem, Settings, open_capture, psnr, solve, ssim
from desci_core.arrays import Floats
from desci_core.solver.records import Result
from desci_core.solver.warmup import compile_kernels

PRESETS = ("fast", "balanced", "best")


def start(description: str | None) -> bool:
    """Reads the command line and compiles the kernels. Returns whether the short form is wanted."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--short", action="store_true", help="fewer and smaller cases")
    short = parser.parse_args().short
    compile_kernels()
    return bool(short)


def data() -> Path:
    return Path(os.environ.get("DESCI_DATA") or sys.exit("Set DESCI_DATA to the folder of public test data."))


def heading(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|", flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join(f'{c:.2f}' if isinstance(c, float) else str(c) for c in cells)} |", flush=True)


@dataclass(frozen=True)
class Case:
    problem: Problem
    truth: Floats
    peak: float = 255.0

    @classmethod
    def filmed(cls, optics: Optics, truth: Floats, peak: float = 255.0) -> Case:
        return cls(Problem(optics, optics.forward(truth)), truth, peak)

    @classmethod
    def stored(cls, name: str, index: int = 0, peak: float = 255.0) -> Case:
        capture = open_capture(data() / f"{name}.mat")
        return cls(capture.problem(index), np.asarray(capture.truth(index)), peak)

    def solved(self, **settings: object) -> Result:
        result = deque(solve(self.problem, Settings.from_dict(settings)), 1)[0].result
        assert result is not None
        return result

    def psnr(self, result: Result) -> float:
        return psnr(result.cube, self.truth, self.peak)

    def ssim(self, result: Result) -> str:
        return f"{ssim(result.cube, self.truth, self.peak):.3f}"


@cache
def pictures(folder: str, pattern: str) -> Floats:
    return np.stack([Image.open(path) for path in sorted((data() / folder).glob(pattern))]).astype(np.float32)


def grey_tennis(frames: int, masks: str = "binary") -> Case:
    """A 160×192 part of the tennis video."""
    truth = pictures("truth/tennis", "*")[:frames, 40:200, 130:322] @ np.float32([0.299, 0.587, 0.114])
    random = np.random.default_rng(frames).random(truth.shape)
    if masks == "shifted":
        random = np.stack([np.roll(random[0], k, axis=0) for k in range(frames)])
    return Case.filmed(Cacti(random if masks == "grey" else random < 0.5), truth)


def in_a_process(*arguments: object) -> tuple[str, float, float]:
    """Runs Python with `arguments`. Returns its output, its seconds and its peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert child.stdout is not None
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    return (
        output,
        time.perf_counter() - began,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
    )
