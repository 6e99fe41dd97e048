"""A batch: many snapshots into one folder, resumed wherever it was left."""

from __future__ import annotations

import os
import threading
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from itertools import groupby
from pathlib import Path

from desci_core.batch.cluster import Cluster, cluster_solver
from desci_core.batch.collector import Collector, job_for
from desci_core.batch.folder import hold_folder
from desci_core.batch.inputs import BatchInput, examine, list_entries, list_sources
from desci_core.batch.opener import Opener
from desci_core.batch.record import BatchConfig, BatchConflict, Entry
from desci_core.batch.report import Report
from desci_core.batch.sides import check_side_folder, with_sides
from desci_core.capture import Setup, file_hash
from desci_core.errors import InputError
from desci_core.io.atomic import PathName
from desci_core.io.source import Source, SourceLike
from desci_core.pipeline import SnapshotJob, Solver
from desci_core.solver.settings import Settings


def run_batch(
    inputs: SourceLike | Iterable[SourceLike],
    folder: PathName,
    setup: Setup | None = None,
    settings: Settings | None = None,
    *,
    snapshots: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    stop: threading.Event | None = None,
) -> Generator[Report]:
    """Solve the snapshots of `inputs`, files or folders, into `folder`, as one TIFF each.

    What the folder holds already is kept, if it was made the same way; otherwise `BatchConflict` is raised,
    unless `restart` allows deleting it. A bad input is reported and skipped. `snapshots` is text such as
    "2-5", counted from 1 through all inputs. `scheduler` is the address of a Dask scheduler.
    """
    setup, settings = setup or Setup(), settings or Settings()
    named = [inputs] if isinstance(inputs, str | os.PathLike | Source) else inputs
    config = BatchConfig.of("batch", setup, settings)
    with hold_folder(folder, config, overwrite=restart) as results:
        earlier = results.resume(config, restart)
        counts = {(entry.name, entry.sha256): entry.count for entry in earlier if entry.sha256}
        found = []
        for source in list_sources(named, setup, results.path, results.entries):
            yield Report("opening", f"reading {source.name}")
            if stop is not None and stop.is_set():
                return
            found.append(examine(source, setup, counts))
        check_side_folder(setup, [each.source for each in found], results.path)
        found = with_sides(found, setup)
        try:
            entries, sources = list_entries(found, setup, snapshots, earlier, results.path)
        except BatchConflict:
            if not restart:
                raise
            entries, sources = list_entries(found, setup, snapshots, (), results.path)
        collector = Collector(results)
        here = Solver(settings, threads, stop, skip=collector.skip)
        # Nothing is deleted for a cluster that cannot be used.
        with cluster_solver(scheduler, here) if scheduler and sources else nullcontext(here) as solver:
            results.begin(config, entries)
            yield Report("planned", f"{_plan_text(entries)} {results.remark}".rstrip(), results.entries)
            for entry in entries:
                if entry.status == "failed":
                    yield Report("failed", f"{entry.label}: {entry.error}", results.entries, entry)
            jobs = _jobs(entries, sources, Opener(setup, settings), results.path, collector)
            with closing(solver.updates(jobs, len(sources))) as updates:
                for update in updates:
                    yield from collector.take(update)
                    if update is None and isinstance(solver, Cluster):
                        yield collector.report(solver.state)
            yield from collector.take()


def _plan_text(entries: Sequence[Entry]) -> str:
    done, waiting = sum(e.solved for e in entries), sum(e.status == "waiting" for e in entries)
    text = f"{waiting} snapshot{'s' * (waiting != 1)} to solve"
    return f"{text}, {done} done before." if done else f"{text}."


def _jobs(
    entries: Sequence[Entry],
    sources: Mapping[int, BatchInput],
    opener: Opener,
    folder: Path,
    collector: Collector,
) -> Iterator[SnapshotJob]:
    """Each snapshot is read only when its turn has come."""
    skipped: Entry | None = None
    for _, group in groupby(entries, lambda entry: entry.rank):
        of_file = list(group)
        if not (waiting := [entry for entry in of_file if entry.number in sources]):
            skipped = of_file[-1] if of_file[-1].solved else skipped
            continue
        if skipped is not None:
            opener.go_on_from(folder / skipped.file)
        each, capture, skipped = sources[waiting[0].number], None, None
        for entry in waiting:
            try:
                if each.side_error is not None:
                    raise each.side_error
                capture = capture or opener.open(each.source, each.side)
                job = job_for(entry, capture)
                side_hash = file_hash(each.side.path) if each.side and each.side_sha256 else ""
                if (file_hash(each.source.path), side_hash) != (entry.sha256, entry.side_sha256):
                    raise InputError("It has changed since the batch began.", "Run the batch again.")
            # As in planning, no file may end the batch.
            except Exception as error:
                collector.fail(entry, error)
            else:
                yield job
