"""The last finished run, kept on disk until the window closes properly."""

from __future__ import annotations

import secrets
import threading
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from desci_core.io.atomic import PARTIAL_SUFFIX, write_failure
from desci_core.io.held import discard
from desci_core.io.locks import Lock
from desci_core.project.contents import PROJECT_SUFFIX, Project
from desci_core.project.saving import save_project


def _folder() -> Path:
    return user_state_path("desci-studio", appauthor=False) / "recovery"


def _lock(path: Path) -> Lock:
    return Lock(path.with_suffix(".lock"))


class Recovery:
    """One window's copy. Any thread may call its methods."""

    def __init__(self) -> None:
        self._path = _folder() / f"{secrets.token_hex(8)}{PROJECT_SUFFIX}"
        self._owned: Lock | None = None
        self._turn = threading.Lock()
        self._stop = threading.Event()

    def keep(self, project: Project) -> None:
        """Replace the copy. It only points to the inputs. A `clear` meanwhile raises `Cancelled` here."""
        stop = self._stop
        with self._turn:
            try:
                if self._owned is None:
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    self._owned = _lock(self._path)
            except OSError as error:
                raise write_failure(self._path, error) from error
            save_project(project, self._path, overwrite=True, embed_inputs=False, stop=stop)

    def clear(self) -> None:
        """There is nothing left to recover."""
        stopped, self._stop = self._stop, threading.Event()
        stopped.set()
        with self._turn:
            if self._owned is not None:
                self._owned.release()
                self._owned = None
                self.discard(self._path)

    @staticmethod
    def abandoned() -> list[Path]:
        """The copies whose process ended without clearing them, newest first."""
        found = []
        for path in _folder().glob(f"*{PROJECT_SUFFIX}"):
            # A lock that another window holds raises an OSError too.
            with suppress(OSError):
                _lock(path).release()
                found.append((path.stat().st_mtime_ns, path))
        return [path for _, path in sorted(found, reverse=True)]

    @staticmethod
    def discard(path: Path) -> None:
        """Delete a copy that was taken back or declined."""
        for file in (path, path.with_suffix(".lock"), *path.parent.glob(f".{path.stem}.*{PARTIAL_SUFFIX}")):
            discard(file)
