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
from desci_core.pipeline.job import SnapshotJob
from desci_core.pipeline.part import Part, Step
from desci_core.pipeline.reconstruction import Reconstruction
from desci_core.solver.plan import Denoiser
from desci_core.solver.records import Progress
from desci_core.solver.settings import Settings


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
        return 1.0 if self.progress.result else self.progress.iteration / max(self.progress.iterations, 1)

    @property
    def fraction(self) -> float:
        """How far the whole run has got."""
        return (self.position + self.share) / self.total

    @property
    def seconds_left(self) -> float | None:
        """Until the whole run ends."""
        if self.seconds_each is None or self.progress.seconds_left is None:
            return None
        return self.progress.seconds_left + self.seconds_each * (self.total - self.position - 1)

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

    @property
    def stopped(self) -> bool:
        return self.stop is not None and self.stop.is_set()

    def records(self, jobs: Iterable[SnapshotJob]) -> Generator[tuple[SnapshotJob, Progress] | None]:
        from desci_core.solver.run import solve

        for job in jobs:
            try:
                for progress in solve(
                    job.problem, self.settings, threads=self.threads, stop=self.stop, denoiser=self.denoiser
                ):
                    yield job, progress
            except (InputError, MemoryError) as error:
                if self.skip is None:
                    raise
                self.skip(job, error)
                yield None
            if self.stopped:
                return

    def updates(
        self, jobs: Iterable[SnapshotJob], total: int = 1, *, live_psnr: bool = False
    ) -> Generator[Update | None]:
        """A job is taken from `jobs` only when its turn has come. None is a pause with no news."""
        start, ended, each = time.monotonic(), 0, None
        current: SnapshotJob | None = None
        with closing(self.records(jobs)) as records:
            for record in records:
                if record is None:
                    yield None
                    continue
                job, progress = record
                if job is not current:
                    current, steps = job, list[Step]()
                    truth = np.asarray(job.truth) if live_psnr and job.truth is not None else None
                score = None if truth is None else psnr(job.scorable(progress.estimate()), truth, job.peak)
                steps.append(Step(progress.iteration, progress.sigma, progress.fit, score, progress.seconds))
                solved = None
                if progress.result is not None:
                    solved = replace(
                        job.blank(), settings=self.settings, parts=(job.part(progress.result, steps),)
                    )
                    each = (time.monotonic() - start) / (ended + 1)
                elif not ended and progress.seconds_left is not None:
                    each = progress.seconds + progress.seconds_left
                yield Update(
                    job=job, progress=progress, steps=tuple(steps), position=ended, total=total,
                    seconds_each=each, reconstruction=solved,
                )  # fmt: skip
                ended += solved is not None
