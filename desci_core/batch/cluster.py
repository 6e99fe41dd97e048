"""Solving on dask.distributed. Files are read and written here, so workers need no shared disk."""

from __future__ import annotations

import logging
import threading
import warnings
from collections import Counter, OrderedDict
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from copy import copy
from typing import Any

from desci_core import version
from desci_core.batch.report import Report
from desci_core.batch.tasks import READY, Event, Failure, Task, bare_optics
from desci_core.errors import InputError
from desci_core.optics import Optics
from desci_core.solver.problem import Problem
from desci_core.solver.records import Result
from desci_core.solver.settings import Settings

CONNECT_SECONDS = 10.0
_LOOK_SECONDS = 0.25
_CAMERAS_KEPT = 2


class ClusterError(InputError):
    """The cluster cannot be used. No snapshot is at fault."""


def solve_on_cluster(
    address: str,
    tasks: Iterator[Task | Failure],
    settings: Settings,
    threads: int | None,
    stop: threading.Event | None,
) -> Generator[Event]:
    """Each of a worker's threads takes one snapshot at a time, and solves it with `threads` (default 1)."""
    client = _connect(address)
    try:
        cluster = _Cluster(client, address, settings, threads or 1)
        cluster.check_scheduler()
        cluster.find_workers()
        yield READY
        upcoming = next(tasks, None)
        while (upcoming is not None or cluster.flights) and not (stop is not None and stop.is_set()):
            cluster.find_workers()
            while upcoming is not None and cluster.has_room():
                if isinstance(upcoming, Failure):
                    yield upcoming
                else:
                    cluster.send(upcoming)
                upcoming = next(tasks, None)
            yield from cluster.collect()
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


class _Cluster:
    def __init__(self, client: Any, address: str, settings: Settings, threads: int) -> None:
        self._client, self._address, self._settings, self._threads = client, address, settings, threads
        self._workers: dict[str, int] = {}
        self._ended = threading.Event()
        self._cameras: OrderedDict[str, Any] = OrderedDict()
        self.flights: dict[Any, tuple[Task, str]] = {}
        """The future of each snapshot that is away, with its task and the worker it was meant for."""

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

    def send(self, task: Task) -> None:
        load = Counter(worker for _, worker in self.flights.values())
        worker = min(self._workers, key=lambda name: load[name] / self._workers[name])
        problem = copy(task.shot.problem)
        del problem.optics
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Left to itself, Dask would queue everything on the first worker that has the masks.
            future = self._client.submit(
                solve_snapshot,
                self._camera(task.shot.problem.optics),
                problem,
                self._settings,
                self._threads,
                version.__version__,
                pure=False,
                workers=[worker],
                allow_other_workers=True,
            )
        future.add_done_callback(lambda _: self._ended.set())
        self.flights[future] = task, worker

    def _camera(self, optics: Optics) -> Any:
        """The masks as a task of their own: each worker fetches them once, and none takes them with it."""
        key, bare = bare_optics(optics)
        if key not in self._cameras:
            self._cameras[key] = self._client.submit(hold_masks, bare, pure=False)
        self._cameras.move_to_end(key)
        if len(self._cameras) > _CAMERAS_KEPT:
            self._cameras.popitem(last=False)
        return self._cameras[key]

    def collect(self) -> Iterator[Event]:
        from distributed import KilledWorker

        self._ended.wait(_LOOK_SECONDS)
        self._ended.clear()
        for future in [future for future in self.flights if future.done()]:
            task, _ = self.flights.pop(future)
            try:
                result = future.result()
            except ClusterError:
                raise
            except KilledWorker:
                mend = "Give the workers more memory, or fewer threads."
                yield Failure(task.entry, InputError("Every worker that tried it has died.", mend))
            except (InputError, MemoryError) as error:
                yield Failure(task.entry, error)
            else:
                yield task, result
        count = len(self._workers)
        yield (
            Report("solving", f"solving on {count} worker{'s' * (count > 1)}")
            if count
            else Report("waiting", "waiting for a worker to join the scheduler")
        )


def _require_version(wanted: str, found: str | None, address: str, role: str = "worker") -> None:
    if found != wanted:
        has = "cannot load DeSCI Studio" if found is None else f"has version {found} of DeSCI Studio"
        cause = f"This {role} {has}, and the batch has version {wanted}."
        raise ClusterError(cause, "Install the same one on every machine.", file=address, field="scheduler")


def _installed_version() -> str:
    return version.__version__


def hold_masks(optics: Optics) -> Optics:
    return optics


def solve_snapshot(optics: Optics, problem: Problem, settings: Settings, threads: int, wanted: str) -> Result:
    from distributed import get_worker

    from desci_core.solver.run import reconstruct

    # A worker that has just joined can be handed a snapshot before it has been asked for its version.
    _require_version(wanted, version.__version__, get_worker().address)
    problem = copy(problem)
    problem.optics = optics
    return reconstruct(problem, settings, threads=threads)
