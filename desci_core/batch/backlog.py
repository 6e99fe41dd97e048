"""Snapshots that wait their turn on disk, safe from a camera that deletes or overwrites its files."""

from __future__ import annotations

import hashlib
import pickle
from collections import deque
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from weakref import WeakValueDictionary

import numpy as np

from desci_core.io.atomic import PathName
from desci_core.optics import Optics
from desci_core.pipeline import SnapshotJob
from desci_core.pipeline.spool import LazyArray, Spool


def name_of(optics: Optics) -> str:
    """What equal cameras share."""
    return hashlib.sha256(pickle.dumps(optics)).hexdigest()


@dataclass(frozen=True)
class Parked:
    """A job whose problem lacks its pixels."""

    job: SnapshotJob
    pixels: LazyArray
    side: LazyArray | None

    def restored(self) -> SnapshotJob:
        problem, pixels = copy(self.job.problem), np.asarray(self.pixels)
        problem.valid, problem.snapshot = ~np.isnan(pixels), np.nan_to_num(pixels)
        if problem.side is not None:
            problem.side = replace(problem.side, picture=np.asarray(self.side))
        return replace(self.job, problem=problem)


class Backlog:
    def __init__(self, scratch: PathName) -> None:
        self._scratch = scratch
        self._queue: deque[Parked] = deque()
        self._cameras: WeakValueDictionary[str, Optics] = WeakValueDictionary()
        self._spool: Spool | None = None

    def __len__(self) -> int:
        return len(self._queue)

    def park(self, job: SnapshotJob) -> Parked:
        spool = self._spool = self._spool or Spool(self._scratch)
        problem = copy(job.problem)
        pixels = spool.add(np.where(problem.valid, problem.snapshot, np.float32("nan")))
        del problem.valid, problem.snapshot
        side = None if problem.side is None else spool.add(problem.side.picture)
        problem.side = problem.side and replace(problem.side, picture=np.empty(0, np.float32))
        problem.optics = self._cameras.setdefault(name_of(problem.optics), copy(problem.optics))
        truth = None if job.truth is None else spool.add(job.truth)
        job = replace(job, problem=problem, picture=spool.add(job.picture), truth=truth)
        return Parked(job, pixels, side)

    def extend(self, parked: Iterable[Parked]) -> None:
        self._queue.extend(parked)

    def newest(self) -> SnapshotJob:
        return self._queue[-1].restored()

    def pop(self) -> SnapshotJob:
        """The oldest."""
        # A spool cannot shrink, but it goes with its last array: so later arrivals get a new one.
        if len(self._queue) == 1:
            self._spool = None
        return self._queue.popleft().restored()
