"""Several methods on the same snapshots, scored alike."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from desci_core.arrays import Flags
from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.pipeline.job import SnapshotJob
from desci_core.pipeline.part import Part
from desci_core.pipeline.reconstruction import Reconstruction
from desci_core.pipeline.solving import Solver
from desci_core.pipeline.spool import Spool
from desci_core.solver.problem import Problem
from desci_core.solver.settings import Settings

_HIDDEN_SHARE = 0.03
# Not the seed of the pixels that DeSCI hides from itself, which it still needs.
_SEED = 2019
_FEWEST_HIDDEN = 10

Cell = str | float | None


@dataclass(frozen=True, eq=False)
class MethodResult:
    """What one method made."""

    title: str
    result: Reconstruction
    hidden_error: float | None
    """Without a truth: the mean error in predicting the hidden pixels, in percent of their mean.

    A few pixels on edges would decide an RMS error, and rank the methods by chance.
    """


@dataclass(frozen=True, eq=False)
class Comparison:
    capture: Capture
    snapshots: tuple[int, ...]
    outcomes: tuple[MethodResult, ...] = ()

    @property
    def has_truth(self) -> bool:
        return all(map(self.capture.has_truth, self.snapshots))

    def table(self) -> list[list[Cell]]:
        """A heading, and a row for each method."""
        scores = ["PSNR (dB)", "SSIM"] if self.has_truth else ["Error on hidden pixels (%)"]
        rows: list[list[Cell]] = [["Method", *scores, "Seconds"]]
        for each in self.outcomes:
            values = [each.result.psnr, each.result.ssim] if self.has_truth else [each.hidden_error]
            rows.append([each.title, *values, each.result.seconds])
        return rows

    def table_texts(self) -> list[list[str]]:
        heading, *rows = self.table()
        digits = [{"SSIM": 4, "Seconds": 1}.get(str(name), 2) for name in heading]
        return [
            [
                f"{cell:.{places}f}" if isinstance(cell, float) else cell or "–"
                for cell, places in zip(row, digits, strict=True)
            ]
            for row in (heading, *rows)
        ]

    def by_frame(self) -> tuple[list[float], dict[str, list[float]]]:
        """Each frame's place on the capture's axis, and each method's PSNR there. It needs a truth."""
        axis = self.capture.axis
        places = [
            axis.position(index * axis.count + k) for index in self.snapshots for k in range(axis.count)
        ]
        return places, {
            each.title: [value for part in each.result.parts if part.scores for value in part.scores.psnr]
            for each in self.outcomes
        }

    @property
    def warnings(self) -> list[str]:
        """The capture's, and then each method's own."""
        found = list(self.capture.warnings)
        for each in self.outcomes:
            own = [text for text in each.result.warnings if text not in self.capture.warnings]
            found += [f"{each.title}: {text}" for text in own]
        return found

    @property
    def provenance(self) -> dict[str, Any]:
        shared = self.outcomes[0].result.provenance
        own = ("settings", "snapshots", "warnings")
        return {key: value for key, value in shared.items() if key not in own} | {
            "hidden_share": 0 if self.has_truth else _HIDDEN_SHARE,
            "methods": [
                {"title": each.title} | {key: each.result.provenance[key] for key in own}
                for each in self.outcomes
            ],
        }


@dataclass(frozen=True)
class ComparisonUpdate:
    comparison: Comparison
    """With the methods that have finished."""
    text: str
    fraction: float


def estimate_seconds(capture: Capture, settings: Settings, index: int, threads: int | None = None) -> float:
    """For one snapshot. Raises `InputError` if the method does not suit the camera."""
    from desci_core.solver.cost import estimate_cost

    return estimate_cost(capture.problem(index), settings, threads=threads).seconds


def compare(
    comparison: Comparison,
    methods: Sequence[Settings],
    *,
    threads: int | None = None,
    stop: threading.Event | None = None,
) -> Iterator[ComparisonUpdate]:
    """Add `methods` one by one. Without a truth, the same few pixels are hidden from all of them.

    Setting `stop` drops the method that is running, as half a run compares with nothing.
    """
    capture, snapshots = comparison.capture, comparison.snapshots
    costs = [estimate_seconds(capture, settings, snapshots[0], threads) for settings in methods]
    spool = Spool() if len(snapshots) > 1 else None
    for place, settings in enumerate(methods):
        done, text = sum(costs[:place]), f"{settings.title}, {place + 1} of {len(methods)}"
        solver, solved, parts = Solver(settings, threads, stop), capture.solved_by(settings), list[Part]()
        missed = light = 0.0
        for job in (SnapshotJob.of(solved, index) for index in snapshots):
            whole, hidden = job.problem, _hidden(job.problem) & (not comparison.has_truth)
            if not comparison.has_truth and hidden.sum() < _FEWEST_HIDDEN:
                cause = "There is no truth, and too few pixels to hide some and score the methods by them."
                raise InputError(cause, "Compare on a larger region.", field="crop")
            trial = replace(job, problem=whole.without(hidden, margin=True))
            for _, progress, *_ in filter(None, solver.records([trial])):
                share = (len(parts) + progress.share) / len(snapshots)
                yield ComparisonUpdate(comparison, text, (done + share * costs[place]) / sum(costs))
            result = progress.result
            if result is None or result.status == "stopped":
                return
            missed += _total((whole.snapshot - whole.optics.forward(result.cube))[hidden])
            light += _total(whole.snapshot[hidden])
            part = job.part(replace(result, cube=np.ascontiguousarray(whole._wanted(result.cube))))
            parts.append(part.spooled(spool) if spool else part)
        error = 100 * missed / light if light else None
        outcome = MethodResult(settings.title, Reconstruction.of_capture(solved, settings, parts), error)
        comparison = replace(comparison, outcomes=(*comparison.outcomes, outcome))
    yield ComparisonUpdate(comparison, "finished", 1.0)


def _hidden(problem: Problem) -> Flags:
    chosen = np.random.default_rng(_SEED).random(problem.valid.shape, np.float32) < _HIDDEN_SHARE
    return chosen & problem.valid & (problem.optics.psi > 0)


def _total(values: np.ndarray) -> float:
    return float(np.abs(values).sum(dtype=np.float64))
