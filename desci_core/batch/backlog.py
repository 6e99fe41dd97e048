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
from desci_core.pipeline import Shot
from desci_core.pipeline.spool import Spool, Stack


def name_of(optics: Optics) -> str:
    """What equal cameras share."""
    return hashlib.sha256(pickle.dumps(optics)).hexdigest()


@dataclass(frozen=True)
class Parked:
    """A shot whose problem lacks its pixels."""

    shot: Shot
    pixels: Stack

    def restored(self) -> Shot:
        problem, pixels = copy(self.shot.problem), np.asarray(self.pixels)
        problem.valid, problem.snapshot = ~np.isnan(pixels), np.nan_to_num(pixels)
        return replace(self.shot, problem=problem)


class Backlog:
    def __init__(self, scratch: PathName) -> None:
        self._scratch = scratch
        self._queue: deque[Parked] = deque()
        self._cameras: WeakValueDictionary[str, Optics] = WeakValueDictionary()
        self._spool: Spool | None = None

    def __len__(self) -> int:
        return len(self._queue)

    def park(self, shot: Shot) -> Parked:
        spool = self._spool = self._spool or Spool(self._scratch)
        problem = copy(shot.problem)
        pixels = spool.add(np.where(problem.valid, problem.snapshot, np.float32("nan")))
        del problem.valid, problem.snapshot
        problem.optics = self._cameras.setdefault(name_of(problem.optics), copy(problem.optics))
        truth = None if shot.truth is None else spool.add(shot.truth)
        shot = replace(shot, problem=problem, picture=spool.add(shot.picture), truth=truth)
        return Parked(shot, pixels)

    def extend(self, parked: Iterable[Parked]) -> None:
        self._queue.extend(parked)

    def newest(self) -> Shot:
        return self._queue[-1].restored()

    def pop(self) -> Shot:
        """The oldest."""
        # A spool cannot shrink, but it goes with its last array: so later arrivals get a new one.
        if len(self._queue) == 1:
            self._spool = None
        return self._queue.popleft().restored()
