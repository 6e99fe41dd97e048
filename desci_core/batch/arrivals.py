"""Noticing the files that a camera's software has finished writing."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer

from desci_core.batch.blanks import SHORTEST_BLANK, Blank
from desci_core.capture import snapshot_files
from desci_core.io.held import is_open_for_writing

Signature = tuple[int, int, int]

_LOOK_SECONDS = 0.1
# A closing can go unreported, and some programs never close their last file.
_LONGEST_HELD = 30.0
# How long a file that ends in zeros is waited for, and how long if its writer was seen to close it.
_LONGEST_BLANK, _LONGEST_BLANK_CLOSED = 10.0, 2.0


def _signature(path: Path) -> Signature | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


@dataclass
class Arrival:
    """One state of one file."""

    path: Path
    signature: Signature
    since: float
    due: float
    """When it is next to be read; infinite once it has been."""
    reported: bool = False
    finished: bool = False
    """Whether its writer is taken to have done with it."""
    blank: Blank | None = None
    """The zeros at its end, once they have been looked for."""
    taken_blank: Blank | None = None
    """The zeros with which an earlier state of this file was taken for finished."""

    def completes_earlier(self) -> bool:
        """Whether what was read from this file before turns out to have been half written."""
        try:
            return self.taken_blank is not None and self.taken_blank.is_being_filled(self.path)
        except OSError:
            return False

    def has_changed(self) -> bool:
        return _signature(self.path) not in (self.signature, None)


def _taken_blank(earlier: Arrival | None, state: Signature) -> Blank | None:
    if earlier is None or earlier.signature[0] != state[0]:
        return None
    if not earlier.finished:
        return earlier.taken_blank
    return earlier.blank if earlier.blank and earlier.blank.length >= SHORTEST_BLANK else None


class _Writers(FileSystemEventHandler):
    """Wakes the search, and knows which files are open for writing where the system tells (Linux does)."""

    def __init__(self, changed: threading.Event) -> None:
        self._changed = changed
        self._open: set[str] = set()
        self.writing: set[str] = set()
        self.tells_closings = False

    def on_any_event(self, event: FileSystemEvent) -> None:
        name = Path(os.fsdecode(event.src_path)).name
        if event.event_type == "opened":
            self._open.add(name)
        elif event.event_type == "closed_no_write":
            self._open.discard(name)
        elif event.event_type == "modified":
            if name in self._open:
                self.writing.add(name)
        elif event.event_type in ("closed", "created", "deleted", "moved"):
            self._open.discard(name)
            self.writing.discard(name)
            self.tells_closings |= event.event_type == "closed"
            self._changed.set()


class Arrivals:
    """Change events only hasten and restrain: the folder is listed regardless, as shares send none."""

    def __init__(self, folder: Path, settle: float, ignored: Callable[[Path], bool]) -> None:
        self._folder, self._settle, self._ignored = folder, settle, ignored
        self._files: dict[Path, Arrival] = {}
        self._changed, self._closing = threading.Event(), threading.Event()
        self._writers = _Writers(self._changed)
        self._observer = Observer()
        self._thread = threading.Thread(target=self._keep_looking, name="desci-watch", daemon=True)
        self._first_found: set[Path] = set()
        self._usual_blank = 0
        """The most zeros that a finished file of this camera has ended in: padding, or a black border."""
        self.reachable = True

    def __enter__(self) -> Arrivals:
        # The system may have no watches to spare, and a share may refuse them.
        with suppress(OSError):
            self._observer.schedule(self._writers, str(self._folder))
            self._observer.start()
        self._look()
        self._first_found = set(self._files)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._changed.set()
        if self._observer.is_alive():
            self._observer.stop()
        self._thread.join(1)

    def ready(self) -> list[Arrival]:
        """The files that have stopped changing and are due to be read, in natural order."""
        now, ready = time.monotonic(), []
        for arrival in self._files.values():
            if arrival.due > now:
                continue
            if not arrival.finished:
                if self._is_open(arrival, now):
                    continue
                if self._may_be_half_filled(arrival, now):
                    # Where its zeros are likely to be its picture's, it keeps its place in the order.
                    if self._writers.tells_closings or self._usual_blank >= SHORTEST_BLANK:
                        break
                    continue
                arrival.finished = True
            ready.append(arrival)
        return ready

    def _is_open(self, arrival: Arrival, now: float) -> bool:
        if now - arrival.since > _LONGEST_HELD:
            return False
        return arrival.path.name in self._writers.writing or is_open_for_writing(arrival.path)

    def _may_be_half_filled(self, arrival: Arrival, now: float) -> bool:
        size, changed_ns, _ = arrival.signature
        try:
            # Writing through a memory map, or to a share, need not change a file's time.
            if arrival.blank is not None and arrival.blank.is_being_filled(arrival.path):
                arrival.blank, arrival.since = None, now
            arrival.blank = arrival.blank or Blank.of(arrival.path, size)
        except OSError:
            return False  # Its reader will say why.
        if arrival.completes_earlier():
            self._usual_blank = 0
        if arrival.blank.length < self._usual_blank + SHORTEST_BLANK:
            return False
        longest = _LONGEST_BLANK_CLOSED if self._writers.tells_closings else _LONGEST_BLANK
        # The clock of a share may be wrong, so only what was there from the start counts as old.
        is_old = arrival.path in self._first_found and time.time() - changed_ns / 1e9 > _LONGEST_HELD
        if now - arrival.since < longest and not is_old:
            return True
        if arrival.blank.start:
            self._usual_blank = arrival.blank.length
        return False

    def _keep_looking(self) -> None:
        while not self._closing.is_set():
            self._changed.clear()
            start = time.thread_time()
            self._look()
            # A folder of thousands must not take the solver's time.
            self._closing.wait(10 * (time.thread_time() - start))
            self._changed.wait(_LOOK_SECONDS)

    def _look(self) -> None:
        try:
            self.reachable = self._folder.is_dir()
            paths = snapshot_files(self._folder) if self.reachable else []
        except (OSError, ValueError):
            self.reachable = False
        if not self.reachable:
            return
        files, now = {}, time.monotonic()
        for path in paths:
            known, state = self._files.get(path), _signature(path)
            if known is not None and known.signature == state:
                files[path] = known
            elif state is not None:
                due = math.inf if self._ignored(path) else now + self._settle
                files[path] = Arrival(path, state, now, due, taken_blank=_taken_blank(known, state))
        self._files = files
