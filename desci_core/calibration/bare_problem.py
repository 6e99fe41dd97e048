"""The public `solve`, which gives a spectral problem that no capture has made the same self-calibration."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from desci_core.calibration.survey import MaskModel
from desci_core.optics import Cassi
from desci_core.solver import run
from desci_core.solver.plan import Denoiser
from desci_core.solver.problem import Problem
from desci_core.solver.records import Progress
from desci_core.solver.settings import Settings


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    stop: threading.Event | None = None,
    denoiser: Denoiser | None = None,
) -> Iterator[Progress]:
    """Reconstruct step by step. The last record has the `result`.

    Setting `stop` ends the run with the latest estimate. A `denoiser` takes the place of the low-rank step.
    The result does not depend on `threads`, which defaults to all cores.
    """
    settings = settings or Settings()
    wanted = settings.self_calibration != "off" and settings.method == "desci" and settings.preset != "paper"
    better = _calibrated(problem) if wanted else problem
    records = run.solve(better, settings, threads=threads, stop=stop, denoiser=denoiser)
    return records if better is problem else _marked(records)


def _calibrated(problem: Problem) -> Problem:
    if problem.mask_doubt is not None or not isinstance(problem.optics, Cassi):
        return problem
    model = MaskModel(problem.optics)
    findings = model.survey(problem.snapshot, problem.valid)
    if findings.drift is None or not any(findings.gains.values()):
        return problem
    drift = findings.drift.levels if findings.fit.alarming else findings.drift
    better = problem.corrected(model.under(drift)[0], problem.snapshot - np.float32(drift.black))
    better.mask_doubt = findings.mask_doubt
    return better


def _marked(records: Iterator[Progress]) -> Iterator[Progress]:
    for record in records:
        result = record.result
        chosen = {**result.chosen, "self_calibration": "on"} if result else {}
        yield replace(record, result=result and replace(result, chosen=chosen))
