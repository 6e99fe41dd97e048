"""Solving the chosen snapshots of a capture."""

from __future__ import annotations

import re
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from desci_core.capture import Capture
from desci_core.errors import InputError
from desci_core.io.atomic import PathName
from desci_core.pipeline.job import SnapshotJob
from desci_core.pipeline.part import Part
from desci_core.pipeline.reconstruction import Reconstruction
from desci_core.pipeline.solving import Solver, Update
from desci_core.pipeline.spool import Spool
from desci_core.solver.plan import Denoiser
from desci_core.solver.settings import Settings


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
    indices = _checked(snapshots, capture.count)
    spool = Spool(scratch) if len(indices) > 1 else None
    solver, parts = Solver(settings or Settings(), threads, stop, denoiser), list[Part]()
    capture = capture.solved_by(solver.settings)
    jobs = (SnapshotJob.of(capture, index) for index in indices)
    for update in filter(None, solver.updates(jobs, len(indices), live_psnr=live_psnr)):
        if (solved := update.reconstruction) is not None:
            parts += [part.spooled(spool) if spool else part for part in solved.parts]
            update = replace(update, reconstruction=replace(solved, parts=tuple(parts)))
        yield update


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
