"""The one loop that takes snapshots, from any source, through a solver."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from desci_core.analysis.display import auto_levels
from desci_core.analysis.metrics import psnr
from desci_core.arrays import Floats
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.pipeline.job import SnapshotJob
from desci_core.pipeline.lanes import Lane, Lanes, Record
from desci_core.pipeline.part import Part, Step
from desci_core.pipeline.reconstruction import Reconstruction
from desci_core.priors.workers import Workers, available_cores
from desci_core.solver.cost import runs_that_fit
from desci_core.solver.plan import Denoiser, Plan, plan_for
from desci_core.solver.records import Progress
from desci_core.solver.run import checked_threads, solve_with
from desci_core.solver.settings import Settings

# What a run does outside its kernels holds the GIL, so more runs would only queue for it.
_MOST_SIDE_BY_SIDE = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Update:
    """A run after one iteration of one snapshot."""

    job: SnapshotJob = field(repr=False)
    progress: Progress
    steps: tuple[Step, ...] = field(repr=False)
    """This snapshot's, so far."""
    position: int
    """How many of the `total` snapshots have ended before it."""
    total: int
    seconds_each: float | None
    """What one snapshot takes, as far as that is known."""
    reconstruction: Reconstruction | None = None
    """When the snapshot has ended: its result. From `run`, all that are solved so far."""
    _ahead: float = 0.0
    """The snapshots' worth of work that is done beyond this update, side by side with it."""

    @property
    def shot(self) -> SnapshotJob:
        """The earlier name of `job`."""
        return self.job

    @property
    def index(self) -> int:
        """The snapshot's place in its recording, counted from 0."""
        return self.job.place

    @property
    def step(self) -> Step:
        return self.steps[-1]

    @property
    def share(self) -> float:
        """How far this snapshot has got."""
        return self.progress.share

    @property
    def fraction(self) -> float:
        """How far the whole run has got."""
        return min(round((self.position + self.share + self._ahead) / self.total, 9), 1.0)

    @property
    def seconds_left(self) -> float | None:
        """Until the whole run ends."""
        if self.seconds_each is None or self.progress.seconds_left is None:
            return None
        waiting = self.total - self.position - 1 - self._ahead
        return max(self.progress.seconds_left + self.seconds_each * waiting, 0.0)

    def estimate(self) -> Floats:
        """This snapshot's current cube, in the order of time. It is copied only now, by any thread."""
        return self.job.in_time(self.progress.estimate())

    def rough(self) -> Reconstruction:
        """The estimate, labelled as its result will be."""
        cube = self.job.relative(self.progress.estimate())
        return replace(self.job.blank(), parts=(Part(index=self.index, cube=cube, levels=auto_levels(cube)),))


@dataclass
class Solver:
    """Solves on this computer. To solve elsewhere, replace `records`."""

    settings: Settings
    threads: int | None = None
    stop: threading.Event | None = None
    denoiser: Denoiser | None = None
    skip: Callable[[SnapshotJob, Exception], object] | None = None
    """Hears of a snapshot that cannot be solved. Without it, such a snapshot ends the run."""
    plan: Callable[[Optics, Settings], Plan] = plan_for

    @property
    def stopped(self) -> bool:
        return self.stop is not None and self.stop.is_set()

    def records(self, jobs: Iterable[SnapshotJob], live_psnr: bool = False) -> Generator[Record | None]:
        """In the order of `jobs`, of which several are solved side by side as cores and memory allow."""
        threads = checked_threads(self.threads)
        jobs, lanes = iter(jobs), Lanes(threads)
        unopened: list[Exception] = []

        def open_lanes(count: int) -> None:
            while len(lanes.open) < count and not unopened and not (lanes.open and self.stopped):
                try:
                    job = next(jobs)
                # Such a fault must wait for the snapshots before it.
                except Exception as error:
                    unopened.append(error)
                else:
                    workers = Workers(threads, self.stop)
                    lanes.add(Lane(job, workers, self._scored(job, workers, live_psnr)))

        with closing(lanes):
            open_lanes(1)
            while lanes.open:
                lane, width = lanes.open[0], 0
                try:
                    for record in lane.records():
                        ahead = sum(each.share for each in lanes.open) - record.progress.share
                        yield record._replace(ahead=ahead)
                        # The first picture does not wait for further snapshots to be read.
                        width = width or self._width(lane.job, threads)
                        open_lanes(width)
                except (InputError, MemoryError) as error:
                    if self.skip is None:
                        raise
                    self.skip(lane.job, error)
                    yield None
                lanes.open.pop(0).close()
                if self.stopped:
                    return
                lanes.share_threads()
                open_lanes(max(width, 1))
        if not isinstance(unopened[0], StopIteration):
            raise unopened[0]

    def _width(self, job: SnapshotJob, threads: int) -> int:
        """A caller's denoiser may not be safe to call from two threads."""
        most = 1 if self.denoiser else min(threads, available_cores(), _MOST_SIDE_BY_SIDE)
        return min(most, runs_that_fit(job.problem, self.settings))

    def _scored(self, job: SnapshotJob, workers: Workers, live_psnr: bool) -> Generator[Record]:
        truth = np.asarray(job.truth) if live_psnr and job.truth is not None else None
        for progress in solve_with(
            workers, job.problem, self.plan(job.problem.optics, self.settings), self.denoiser
        ):
            score = None if truth is None else psnr(job.scorable(progress.estimate()), truth, job.peak)
            yield Record(job, progress, score)

    def updates(
        self, jobs: Iterable[SnapshotJob], total: int = 1, *, live_psnr: bool = False
    ) -> Generator[Update | None]:
        """A job is taken from `jobs` only when there is room to solve it. None is a pause with no news."""
        start, ended, each = time.monotonic(), 0, None
        current: SnapshotJob | None = None
        with closing(self.records(jobs, live_psnr)) as records:
            for record in records:
                if record is None:
                    yield None
                    continue
                job, progress, score, ahead = record
                if job is not current:
                    current, steps = job, list[Step]()
                steps.append(Step(progress.iteration, progress.sigma, progress.fit, score, progress.seconds))
                solved = None
                if progress.result is not None:
                    solved = replace(
                        job.blank(), settings=self.settings, parts=(job.part(progress.result, steps),)
                    )
                    each = (time.monotonic() - start) / (ended + 1 + ahead)
                elif not ended and progress.seconds_left is not None:
                    each = progress.seconds + progress.seconds_left
                yield Update(
                    job=job, progress=progress, steps=tuple(steps), position=ended, total=total,
                    seconds_each=each, reconstruction=solved, _ahead=ahead,
                )  # fmt: skip
                ended += solved is not None
