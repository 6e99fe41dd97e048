"""Solving on dask.distributed. Files are read and written here, so workers need no shared disk."""

from __future__ import annotations

import logging
import threading
import warnings
from collections import Counter, OrderedDict, deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from typing import Any

from desci_core import version
from desci_core.batch.backlog import name_of
from desci_core.batch.report import Report
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.pipeline import SnapshotJob, Solver
from desci_core.pipeline.lanes import Record
from desci_core.solver.problem import Problem
from desci_core.solver.records import Progress
from desci_core.solver.settings import Settings

CONNECT_SECONDS = 10.0
_LOOK_SECONDS = 0.25
_CAMERAS_KEPT = 2


class ClusterError(InputError):
    """The cluster cannot be used. No snapshot is at fault."""


@contextmanager
def cluster_solver(address: str, like: Solver) -> Iterator[Solver]:
    """Each of a worker's threads takes one snapshot at a time, and solves it with `threads` (default 1)."""
    client = _connect(address)
    try:
        yield Cluster(client, address, like)
    except (OSError, CancelledError) as error:
        mend = "Start it again and repeat the command: what was finished is kept."
        raise ClusterError("The scheduler was lost.", mend, file=address, field="scheduler") from error
    finally:
        with suppress(OSError):
            client.close(timeout=2)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        mend = 'Install it with: pip install "desci-studio[cluster]"'
        raise ClusterError(
            "A scheduler needs Dask, which is not installed.", mend, field="scheduler"
        ) from None
    # Dask would log with a traceback what is said here in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        mend = "Check that `dask scheduler` is running, and give the address it prints (tcp://HOST:PORT)."
        raise ClusterError(
            "No Dask scheduler answers there.", mend, file=address, field="scheduler"
        ) from error


class Cluster(Solver):
    def __init__(self, client: Any, address: str, like: Solver) -> None:
        super().__init__(like.settings, like.threads or 1, like.stop, skip=like.skip)
        self._client, self._address = client, address
        self._workers: dict[str, int] = {}
        self._ended = threading.Event()
        self._cameras: OrderedDict[str, Any] = OrderedDict()
        self.flights: dict[Any, tuple[SnapshotJob, str]] = {}
        """The future of each snapshot that is away, with its job and the worker it was meant for."""
        self.check_scheduler()
        self.find_workers()

    @property
    def state(self) -> Report:
        if count := len(self._workers):
            return Report("solving", f"solving on {count} worker{'s' * (count > 1)}")
        return Report("waiting", "waiting for a worker to join the scheduler")

    def records(self, jobs: Iterable[SnapshotJob], live_psnr: bool = False) -> Generator[Record | None]:
        upcoming = next(jobs := iter(jobs), None)
        while (upcoming is not None or self.flights) and not self.stopped:
            self.find_workers()
            while upcoming is not None and self.has_room():
                self.send(upcoming)
                upcoming = next(jobs, None)
            yield from self.collect()
            yield None

    def check_scheduler(self) -> None:
        """It unpacks every task, and so needs the package as the workers do."""
        try:
            found = self._client.run_on_scheduler(_installed_version)
        except OSError:
            raise
        except Exception:
            found = None
        _require_version(version.__version__, found, self._address, "scheduler")

    def find_workers(self) -> None:
        if self._client.status != "running":
            raise ConnectionError
        workers = self._client.nthreads()
        for worker in workers.keys() - self._workers.keys():
            try:
                found = self._client.run(_installed_version, workers=[worker])[worker]
            except (OSError, KeyError):
                del workers[worker]  # It has left meanwhile.
                continue
            # Dask hands on a failed import as a bare Exception.
            except Exception:
                found = None
            _require_version(version.__version__, found, worker)
        self._workers = workers

    def has_room(self) -> bool:
        # One more than it can work on keeps a worker busy while a result travels.
        return len(self.flights) < sum(self._workers.values()) + len(self._workers)

    def send(self, job: SnapshotJob) -> None:
        load = Counter(worker for _, worker in self.flights.values())
        worker = min(self._workers, key=lambda name: load[name] / self._workers[name])
        problem = copy(job.problem)
        del problem.optics
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Left to itself, Dask would queue everything on the first worker that has the masks.
            future = self._client.submit(
                solve_snapshot,
                self._camera(job.problem.optics),
                problem,
                self.settings,
                self.threads,
                version.__version__,
                pure=False,
                workers=[worker],
                allow_other_workers=True,
            )
        future.add_done_callback(lambda _: self._ended.set())
        self.flights[future] = job, worker

    def _camera(self, optics: Optics) -> Any:
        """The masks as a task of their own: each worker fetches them once, and none takes them with it."""
        key = name_of(optics)
        if key not in self._cameras:
            self._cameras[key] = self._client.submit(hold_masks, optics, pure=False)
        self._cameras.move_to_end(key)
        if len(self._cameras) > _CAMERAS_KEPT:
            self._cameras.popitem(last=False)
        return self._cameras[key]

    def collect(self) -> Iterator[Record]:
        from distributed import KilledWorker

        assert self.skip is not None
        self._ended.wait(_LOOK_SECONDS)
        self._ended.clear()
        for future in [future for future in self.flights if future.done()]:
            job, _ = self.flights.pop(future)
            try:
                result = future.result()
            except ClusterError:
                raise
            except KilledWorker:
                mend = "Give the workers more memory, or fewer threads."
                self.skip(job, InputError("Every worker that tried it has died.", mend))
            except (InputError, MemoryError) as error:
                self.skip(job, error)
            else:
                yield Record(job, result)


def _require_version(wanted: str, found: str | None, address: str, role: str = "worker") -> None:
    if found != wanted:
        has = "cannot load DeSCI Studio" if found is None else f"has version {found} of DeSCI Studio"
        cause = f"This {role} {has}, and the batch has version {wanted}."
        raise ClusterError(cause, "Install the same one on every machine.", file=address, field="scheduler")


def _installed_version() -> str:
    return version.__version__


def hold_masks(optics: Optics) -> Optics:
    return optics


def solve_snapshot(
    optics: Optics, problem: Problem, settings: Settings, threads: int, wanted: str
) -> Progress:
    from distributed import get_worker

    from desci_core.solver.run import solve

    # A worker that has just joined can be handed a snapshot before it has been asked for its version.
    _require_version(wanted, version.__version__, get_worker().address)
    problem = copy(problem)
    problem.optics = optics
    last = deque(solve(problem, settings, threads=threads), maxlen=1)[0]
    # The result's cube is the only one that need travel.
    return replace(last, _unit_cube=last._unit_cube[:0].copy(), _unit_fitted=None)
