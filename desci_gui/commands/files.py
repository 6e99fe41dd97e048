"""Opens whatever is dropped or chosen: inputs, a project, a bench profile, a result or spectra."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QObject

from desci_core.capture import PROFILE_SUFFIX, Source, is_result, read_spectra
from desci_core.capture.assignment import is_response
from desci_core.errors import InputError
from desci_core.io.formats import is_table
from desci_core.pipeline import Reconstruction, open_result
from desci_core.project import PROJECT_SUFFIX
from desci_core.solver.settings import Settings
from desci_gui.commands.profiles import Profiles
from desci_gui.commands.projects import Projects
from desci_gui.dialogs import questions
from desci_gui.state.runs import Run
from desci_gui.tasks import Latest
from desci_gui.workspace import Workspace


def _is_batch(path: Path) -> bool:
    from desci_core.batch.record import RECORD_NAME

    return (path / RECORD_NAME).is_file()


def _read_result(path: Path) -> Reconstruction:
    from desci_core.batch import open_batch

    return open_batch(path) if _is_batch(path) else open_result(path).on_disk()


def _holds_spectra(path: Path) -> bool:
    with suppress(InputError):
        return bool(read_spectra(path))
    return False


def _kind_of(path: Path) -> str:
    """What a file that came alone is for. Whatever cannot be read is left for the loader to explain."""
    if is_table(path) and not is_response(Source(str(path))):
        return "spectra" if _holds_spectra(path) else "input"
    with suppress(InputError, OSError):
        if _is_batch(path) or is_result(path):
            return "result"
    return "input"


class Files(QObject):
    def __init__(self, window: Workspace, projects: Projects, profiles: Profiles) -> None:
        super().__init__(window)
        self._window, self._projects, self._profiles = window, projects, profiles
        self._reader = Latest(self)

    def choose_files(self) -> None:
        window = self._window
        kinds = questions.data_kinds(PROJECT_SUFFIX, PROFILE_SUFFIX)
        self.open_paths(
            questions.choose_files(
                window, "Open a snapshot and its masks", window.preferences.folder(), kinds
            )
        )

    def choose_folder(self) -> None:
        window = self._window
        if path := questions.choose_folder(window, "Open a folder", window.preferences.folder()):
            self.open_paths([path])

    def choose_result(self) -> None:
        window = self._window
        if path := questions.choose_file(window, "Open a cube to view", window.preferences.folder()):
            self.view(path)

    def forget_recent(self) -> None:
        self._window.preferences.set_recent([])
        self._window.links_wanted.emit()

    def open_paths(self, paths: Sequence[Path], *, run: bool = False) -> None:
        window, paths = self._window, list(paths)
        self._reader.discard()
        project = next((path for path in paths if path.suffix.lower() == PROJECT_SUFFIX), None)
        profile = next((path for path in paths if path.name.lower().endswith(PROFILE_SUFFIX)), None)
        if project is not None:
            self._projects.open(project, run=run)
        elif profile is not None:
            rest = [path for path in paths if path != profile]
            self._profiles.use(profile, then=(lambda: self.open_paths(rest, run=run)) if rest else None)
        elif len(paths) == 1:
            self._reader.submit(
                lambda: _kind_of(paths[0]),
                lambda kind: self._open_one(paths[0], kind, run),
                window.loader.refuse,
            )
        elif paths:
            self._open_inputs(paths, run)

    def view(self, path: Path) -> None:
        """Show a finished cube, or a batch's folder of them, as a run."""
        window, session = self._window, self._window.session

        def show(result: Reconstruction) -> None:
            session.add_run(
                Run(session.numbered(path.name), result.settings or Settings(), None, result, saved=True)
            )
            window.viewpoint.change(tab="result", index=result.parts[0].index, frame=0)
            window.preferences.add_recent([path])
            window.status.say(f"Opened {path.name}")

        window.banner.clear()
        window.status.say(f"Opening {path.name}…")
        self._reader.submit(lambda: _read_result(path), show, window.refuse)

    def _open_one(self, path: Path, kind: str, run: bool) -> None:
        window = self._window
        if kind == "result":
            self.view(path)
        elif kind == "input":
            self._open_inputs([path], run)
        elif (source := window.viewpoint.result()) and source.wavelengths is not None:
            window.probes.add_references(path)
        else:
            window.warn(
                f"{path.name} holds spectra. Reconstruct a cube with wavelengths first, then drop it again."
            )

    def _open_inputs(self, paths: list[Path], run: bool) -> None:
        def remember() -> None:
            setup = self._window.loader.setup
            needed = [Path(source.path) for source in (setup.snapshot, setup.mask) if source]
            # Numbered pictures that were dropped together are named by their folder.
            together = [path for path in needed if path != paths[0].parent] + paths
            self._window.preferences.add_recent(list(dict.fromkeys(together)))

        self._window.loader.open_files(paths, run=run, then=remember)
