"""Noticing the files that a camera's software has finished writing."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer

from desci_core.capture import snapshot_files

Signature = tuple[int, int, int]

_LOOK_SECONDS = 0.1
# A closing can go unreported, and some programs never close their last file.
_LONGEST_HELD = 30.0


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

    def has_changed(self) -> bool:
        return _signature(self.path) not in (self.signature, None)


class _Writers(FileSystemEventHandler):
    """Wakes the search, and knows which files are open for writing where the system tells (Linux does)."""

    def __init__(self, changed: threading.Event) -> None:
        self._changed = changed
        self._open: set[str] = set()
        self.writing: set[str] = set()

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
        self.reachable = True

    def __enter__(self) -> Arrivals:
        # The system may have no watches to spare, and a share may refuse them.
        with suppress(OSError):
            self._observer.schedule(self._writers, str(self._folder))
            self._observer.start()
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
        now = time.monotonic()
        return [
            arrival
            for arrival in self._files.values()
            if arrival.due <= now
            and (arrival.path.name not in self._writers.writing or now - arrival.since > _LONGEST_HELD)
        ]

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
                due = float("inf") if self._ignored(path) else now + self._settle
                files[path] = Arrival(path, state, now, due)
        self._files = files
