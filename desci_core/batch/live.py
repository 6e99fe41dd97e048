"""Watching a camera's folder: a quick preview of the newest snapshot, and a full solution of every one."""

from __future__ import annotations

import hashlib
import math
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from desci_core.batch.arrivals import Arrival, Arrivals
from desci_core.batch.backlog import Backlog, Parked
from desci_core.batch.collector import Collector, job_for
from desci_core.batch.folder import ResultFolder, hold_folder
from desci_core.batch.inputs import calibration_test, check_apart
from desci_core.batch.opener import Opener
from desci_core.batch.record import BatchConfig, Entry, input_name, new_entry
from desci_core.batch.report import Report
from desci_core.batch.sides import check_side_folder, side_named_like
from desci_core.capture import Setup, file_hash
from desci_core.errors import InputError
from desci_core.io.atomic import OutputError, PathName
from desci_core.io.source import Source, SourceLike
from desci_core.pipeline import SnapshotJob, Solver
from desci_core.solver.quick_look import Preview
from desci_core.solver.settings import Settings
from desci_core.warmup import PREVIEW, warm_up

# An iteration costs several times as much in colour and for spectra, and the later ones add less.
PATIENCE = 5.0
"""The seconds that an unreadable file may stay unchanged before it is reported as bad."""
_IDLE_SECONDS = 0.03
_INTAKE_SECONDS = 0.25
_MANY = 3
UNSOLVED = "The watch ended before it was solved, and it has not been seen since."


def watch(
    source: SourceLike,
    folder: PathName,
    setup: Setup | None = None,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    settle: float = 0.2,
    restart: bool = False,
    stop: threading.Event | None = None,
) -> Generator[Report]:
    """Solve into `folder` every snapshot that is or appears in the folder `source`, until `stop` is set.

    A file is read once it has not changed for `settle` seconds. Snapshots are solved oldest first. A watch
    resumes as a batch does.
    """
    source, setup, settings = Source.parse(source), setup or Setup(), settings or Settings()
    if not Path(source.path).is_dir():
        mend = "Name the folder that the camera saves to."
        raise InputError("There is no such folder.", mend, file=source.path, field="snapshot")
    check_apart(Path(source.path), Path(folder))
    config = BatchConfig.of("watch", setup, settings)
    if setup.side is not None and not Path(setup.side.path).is_dir():
        cause = "A watch needs a folder of pictures, as each snapshot has its own."
        mend = "Name the folder that the second camera saves to."
        raise InputError(cause, mend, file=setup.side.path, field="side")
    check_side_folder(setup, [source], Path(folder))
    with (
        hold_folder(folder, config, overwrite=restart) as results,
        Arrivals(Path(source.path), settle, calibration_test(setup)) as arrivals,
    ):
        # Each is waiting again as soon as its file is found.
        earlier = [
            replace(entry, status="failed", error=UNSOLVED) if entry.status == "waiting" else entry
            for entry in results.resume(config, restart)
        ]
        results.begin(config, earlier)
        warm_up(stop := stop or threading.Event())
        yield Report("planned", f"Watching {source.path}. {results.remark}".rstrip(), results.entries)
        yield from _Watcher(source, results, setup, settings, threads, stop).run(arrivals)


class _Watcher:
    """Takes in what arrives and previews the newest, while a second thread solves the oldest."""

    def __init__(
        self,
        source: Source,
        results: ResultFolder,
        setup: Setup,
        settings: Settings,
        threads: int | None,
        stop: threading.Event,
    ) -> None:
        self._source, self._results, self._settings = source, results, settings
        self._opener, self._pictures = Opener(setup, settings), setup.side
        self._threads, self._stop = threads, stop
        self._backlog = Backlog(results.path)
        self._collector = Collector(results)
        self._previewed: Arrival | None = None

    def run(self, arrivals: Arrivals) -> Iterator[Report]:
        said = None
        while not self._stop.is_set():
            yield from self._take_in(arrivals)
            if self._backlog:
                said = None
                yield from self._refine(self._backlog.pop(), arrivals)
                continue
            message = (
                "waiting for a snapshot" if arrivals.reachable else f"{self._source.path} is out of reach"
            )
            if message != said:
                yield Report("waiting", said := message, self._results.entries)
            self._stop.wait(_IDLE_SECONDS)

    def _refine(self, job: SnapshotJob, arrivals: Arrivals) -> Iterator[Report]:
        """An iteration can take longer than a preview may wait."""
        abandon = threading.Event()
        updates = Solver(self._settings, self._threads, abandon, skip=self._collector.skip).updates([job])
        with closing(updates), ThreadPoolExecutor(1, "desci-refine") as thread:
            try:
                step = thread.submit(next, updates)
                while not self._stop.is_set():
                    if wait([step], _IDLE_SECONDS).done:
                        if isinstance(step.exception(), StopIteration):
                            return
                        update, step = step.result(), thread.submit(next, updates)
                        yield from self._collector.take(update)
                    yield from self._take_in(arrivals)
            finally:
                abandon.set()

    def _take_in(self, arrivals: Arrivals) -> Iterator[Report]:
        waiting, ready = len(self._backlog), arrivals.ready()
        if newest := self._newest_of_many(ready):
            yield from self._preview(*newest)
        deadline = time.monotonic() + _INTAKE_SECONDS
        for place, arrival in enumerate(ready):
            # A flood is taken in by turns with previews of its newest file.
            if self._stop.is_set() or (time.monotonic() > deadline and len(ready) - place >= _MANY):
                return
            self._read(arrival)
            yield from self._collector.take()
        if len(self._backlog) > waiting:
            job = self._backlog.newest()
            yield from self._preview(self._collector.entry_of(job), job)

    def _newest_of_many(self, ready: list[Arrival]) -> tuple[Entry, SnapshotJob] | None:
        """Taking in many files is too slow for a preview to wait for."""
        if len(ready) < _MANY or ready[-1] is self._previewed:
            return None
        self._previewed = ready[-1]
        source = replace(self._source, path=str(ready[-1].path))
        if self._entries_of(source):
            return None
        try:
            capture = self._opener.open(source, side_named_like(source, self._pictures))
            # Its number is not known yet. The lowest that it can get holds back no later picture.
            entry = new_entry(source, number := self._next_number(), number, capture.count, capture.count)
            return entry, job_for(entry, capture)
        # Its fault is dealt with when its turn comes.
        except Exception:
            return None

    def _preview(self, entry: Entry, job: SnapshotJob) -> Iterator[Report]:
        # A fault is dealt with when the snapshot's turn comes.
        solver = Solver(PREVIEW, self._threads, self._stop, skip=lambda *_: None, plan=Preview)
        for update in solver.updates([replace(job, truth=None)]):
            if update and update.reconstruction and not solver.stopped:
                yield self._collector.report(
                    Report("preview", f"preview of {entry.label}", entry=entry, update=update)
                )

    def _read(self, arrival: Arrival) -> None:
        """Queue the snapshots of a file that are new."""
        source = replace(self._source, path=str(arrival.path))
        try:
            found = list(self._snapshots(source, arrival.completes_earlier()))
        except OutputError:
            raise
        # Half a file can do anything to a reader.
        except Exception as error:
            self._unreadable(arrival, source, error)
            return
        arrival.due = math.inf
        if arrival.has_changed():
            return  # It is being written again, and will come back.
        if queued := [(entry, each) for entry, each in found if isinstance(each, Parked)]:
            self._results.update(*(entry for entry, _ in queued))
            self._backlog.extend(parked for _, parked in queued)
        for entry, each in found:
            if isinstance(each, InputError):
                self._collector.fail(entry, each)

    def _snapshots(self, source: Source, replaces: bool) -> Iterator[tuple[Entry, Parked | InputError]]:
        """With `replaces`, what was last read from this file was half written, and gives up its place."""
        side = side_named_like(source, self._pictures)
        capture, side_hash = self._opener.open(source, side), file_hash(side.path) if side else ""
        # A camera may write the same names again and again, and the snapshot may come before its picture.
        used = {
            e.snapshot
            for e in self._entries_of(source)
            if e.side_sha256 == side_hash and e.status != "failed"
        }
        latest = {entry.snapshot: entry for entry in self._entries_of(source) if replaces}
        earlier = {(entry.snapshot, entry.sha256): entry for entry in self._entries_of(source)}
        numbers = count(self._next_number())
        for index in range(capture.count):
            pixels = hashlib.sha256(np.ascontiguousarray(capture.raw(index), np.float32).data).hexdigest()
            known = earlier.get((index + 1, pixels)) or earlier.get((index + 1, ""))
            if known is not None and known.status != "failed":
                continue
            if side and not replaces and index + 1 in used:
                mend = "Save a new picture with each snapshot."
                raise InputError("The second camera's picture is still that of the last snapshot.", mend)
            known = known or latest.get(index + 1)
            number = known.number if known else next(numbers)
            entry = replace(
                new_entry(source, number, number, index + 1, capture.count),
                sha256=pixels,
                side_sha256=side_hash,
            )
            try:
                job = job_for(entry, capture)
            except InputError as error:
                yield entry, error
            else:
                yield replace(entry, backwards=job.axis.backwards(job.place)), self._backlog.park(job)

    def _unreadable(self, arrival: Arrival, source: Source, error: Exception) -> None:
        """It may be unfinished, or locked by its writer: try again, ever more rarely."""
        age = time.monotonic() - arrival.since
        arrival.due = time.monotonic() + max(age / 4, 0.1)
        if age < PATIENCE or arrival.reported:
            return
        arrival.reported = True
        number = next((e.number for e in self._entries_of(source) if not e.sha256), self._next_number())
        self._collector.fail(new_entry(source, number, number), error)

    def _entries_of(self, source: Source) -> list[Entry]:
        name = input_name(str(source))
        return [entry for entry in self._results.entries if entry.name == name]

    def _next_number(self) -> int:
        return self._results.entries[-1].number + 1 if self._results.entries else 1
