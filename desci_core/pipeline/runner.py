"""Solving the chosen snapshots of a capture, one after another."""

from __future__ import annotations

import re
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from desci_core.analysis import metrics
from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.io.atomic import PathName
from desci_core.pipeline.part import Step
from desci_core.pipeline.reconstruction import Reconstruction
from desci_core.pipeline.shot import Shot
from desci_core.pipeline.spool import Spool
from desci_core.solver.records import Progress
from desci_core.solver.settings import Settings

if TYPE_CHECKING:
    from desci_core.capture import Capture
    from desci_core.solver.plan import Denoiser


@dataclass(frozen=True, kw_only=True, eq=False)
class Update:
    """A run after one iteration of one snapshot."""

    index: int
    """The snapshot being solved, counted from 0."""
    position: int
    """Its place among the `total` chosen ones."""
    total: int
    progress: Progress
    step: Step
    fraction: float
    """Of the whole run."""
    seconds_left: float | None
    """Until the whole run ends."""
    reconstruction: Reconstruction | None = None
    """Whenever a snapshot has ended, as on the last update: all that are solved so far."""
    _shot: Shot = field(repr=False)

    def estimate(self) -> Floats:
        """This snapshot's current cube, in the order of time. It is copied only now, by any thread."""
        return self._shot.in_time(self.progress.estimate())


def choose_snapshots(text: str, count: int, *, file: PathName | None = None) -> list[int]:
    """The indices meant by text such as "1", "2-5", "3-" or "1,4-6", which counts from 1."""
    mend = f"Give a number or a range from 1 to {count}." if count > 1 else "There is only snapshot 1."
    chosen: set[int] = set()
    for piece in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:([-–])\s*(\d{0,9})\s*)?", piece)
        if match is None:
            raise InputError(f"{text!r} names no snapshots.", mend, file=file, field="snapshots")
        first, last = int(match[1]), int(match[3] or count) if match[2] else int(match[1])
        if not 1 <= first <= last <= count:
            raise InputError(f"There is no snapshot {piece.strip()}.", mend, file=file, field="snapshots")
        chosen.update(range(first - 1, last))
    return sorted(chosen)


def run(
    capture: Capture,
    settings: Settings | None = None,
    *,
    snapshots: Iterable[int] | None = None,
    threads: int | None = None,
    stop: threading.Event | None = None,
    denoiser: Denoiser | None = None,
    live_psnr: bool = True,
    scratch: PathName | None = None,
) -> Iterator[Update]:
    """Solve `snapshots` (counted from 0; all by default), with an update after every iteration.

    Setting `stop` ends the run with the latest estimate. The cubes of several snapshots go to a temporary
    file, in `scratch` if given. Without `live_psnr`, only the finished cubes are scored.
    """
    from desci_core.solver.run import solve

    indices = _checked(snapshots, capture.count)
    settings = settings or Settings()
    spool = Spool(scratch) if len(indices) > 1 else None
    solved: Reconstruction | None = None
    for position, index in enumerate(indices):
        shot = Shot.of(capture, index)
        truth = np.asarray(shot.truth) if live_psnr and shot.truth is not None else None
        spent = 0.0 if solved is None else solved.seconds
        history: list[Step] = []
        for progress in solve(shot.problem, settings, threads=threads, stop=stop, denoiser=denoiser):
            psnr = (
                None if truth is None else metrics.psnr(shot.in_time(progress.estimate()), truth, shot.peak)
            )
            history.append(Step(progress.iteration, progress.sigma, progress.fit, psnr, progress.seconds))
            if progress.result is not None:
                part = shot.part(progress.result, history)
                # Hashing the inputs waits until now, so that it cannot delay the first picture.
                solved = solved or Reconstruction.of_capture(capture, settings)
                solved = replace(solved, parts=(*solved.parts, part.spooled(spool) if spool else part))
            share = 1.0 if progress.result else progress.iteration / max(progress.iterations, 1)
            yield Update(
                index=index,
                position=position,
                total=len(indices),
                progress=progress,
                step=history[-1],
                fraction=(position + share) / len(indices),
                seconds_left=_seconds_left(progress, spent, position, len(indices)),
                reconstruction=solved if progress.result else None,
                _shot=shot,
            )
        if stop is not None and stop.is_set():
            return


def reconstruct(
    capture: Capture,
    settings: Settings | None = None,
    *,
    snapshots: Iterable[int] | None = None,
    threads: int | None = None,
    denoiser: Denoiser | None = None,
) -> Reconstruction:
    """Solve `snapshots` (counted from 0; all by default) and return the outcome."""
    updates = run(capture, settings, snapshots=snapshots, threads=threads, denoiser=denoiser, live_psnr=False)
    outcome = deque(updates, maxlen=1)[0].reconstruction
    assert outcome is not None
    return outcome


def _checked(snapshots: Iterable[int] | None, count: int) -> list[int]:
    indices = list(range(count) if snapshots is None else snapshots)
    wrong = [index for index in indices if index not in range(count)]
    if wrong or not indices:
        cause = f"There is no snapshot with the index {wrong[0]!r}." if wrong else "No snapshot is chosen."
        raise InputError(cause, f"Use indices from 0 to {count - 1}.", field="snapshots")
    return [int(index) for index in indices]


def _seconds_left(progress: Progress, spent: float, position: int, total: int) -> float | None:
    left = 0.0 if progress.result else progress.seconds_left
    if left is None:
        return None
    each = (spent + progress.seconds + left) / (position + 1)
    return left + each * (total - position - 1)
