"""From a solver's updates to files in the folder, and to reports."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from desci_core.batch.folder import ResultFolder
from desci_core.batch.record import Entry
from desci_core.batch.report import Report
from desci_core.capture import Capture
from desci_core.pipeline import Reconstruction, SnapshotJob, Update
from desci_core.solver.settings import Settings


def job_for(entry: Entry, capture: Capture) -> SnapshotJob:
    """It no longer needs the capture or its file."""
    blank = Reconstruction.of_capture(capture, Settings())
    blank = replace(blank, origin={**blank.origin, "snapshot_in_file": entry.snapshot})
    job = SnapshotJob.of(capture, entry.snapshot - 1, entry.number - 1)
    return replace(job, blank=lambda: blank)


class Collector:
    def __init__(self, folder: ResultFolder) -> None:
        self._folder = folder
        self._failures: deque[tuple[Entry, Exception]] = deque()
        self._each: float | None = None

    def fail(self, entry: Entry, error: Exception) -> None:
        """Any thread may call this. It takes effect with the next `take`."""
        self._failures.append((entry, error))

    def skip(self, job: SnapshotJob, error: Exception) -> None:
        self.fail(self.entry_of(job), error)

    def take(self, update: Update | None = None) -> Iterator[Report]:
        while self._failures:
            entry, error = self._failures.popleft()
            self._folder.update(entry := entry.failing(error))
            yield self.report(Report("failed", f"{entry.label}: {entry.error}", entry=entry))
        if update is None:
            return
        entry, solved = self.entry_of(update.job), update.reconstruction
        self._each = update.seconds_each or self._each
        if solved is None:
            yield self.report(Report("solving", f"solving {entry.label}", entry=entry, update=update))
        elif solved.status != "stopped":
            entry = self._folder.save(entry, solved)
            yield self.report(Report("finished", f"{entry.label} → {entry.file}", entry=entry, update=update))

    def report(self, news: Report) -> Report:
        """With the state of the folder, and the time that is left."""
        news = replace(news, entries=self._folder.entries)
        return replace(news, seconds_left=self._each and self._each * max(news.backlog - news.share, 0))

    def entry_of(self, job: SnapshotJob) -> Entry:
        entries = self._folder.entries
        return entries[bisect_left(entries, job.place + 1, key=lambda entry: entry.number)]
