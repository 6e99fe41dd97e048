"""What a batch or watch is to be solved with, and where its files are."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desci_core.capture import Profile, Setup, Source, list_profiles, load_profile, profile_path
from desci_core.errors import InputError
from desci_core.io.roles import role_of
from desci_core.solver.settings import Settings
from desci_gui.dialogs import questions
from desci_gui.widgets.controls import button, row
from desci_gui.widgets.fields import Text

_USUAL = (*(Settings(preset=preset) for preset in ("fast", "balanced", "best")), Settings(method="gap-tv"))


class FolderField(QWidget):
    """A folder, typed or browsed for."""

    changed = Signal()

    def __init__(self, title: str, start: Path, hint: str = "Choose a folder") -> None:
        super().__init__()
        self._title, self._start = title, start
        self._suggested = ""
        self.text = Text(hint)
        self.text.setAccessibleName(title)
        self.text.textChanged.connect(self.changed)
        self.setLayout(row(self.text, button("Browse…", self._browse)))

    @property
    def path(self) -> Path | None:
        """A relative one starts from the folder in which the file dialogs do."""
        text = self.text.text().strip()
        if text == "~" or text.startswith(("~/", "~\\")):
            return Path.home() / text[2:]
        return self._start / text if text else None

    def set_path(self, path: Path) -> None:
        self.text.setText(str(path))

    def suggest(self, path: Path) -> None:
        """Unless the user has chosen one."""
        if self.text.text() in ("", self._suggested):
            self._suggested = str(path)
            self.set_path(path)

    def _browse(self) -> None:
        if path := questions.choose_folder(self, self._title, self.path or self._start):
            self.set_path(path)


def methods(*own: Settings | None) -> dict[Settings, str]:
    """The window's or a profile's settings, then the usual ones, with their names."""
    return {
        each: each.title
        + ", with Advanced settings" * (each != Settings(method=each.method, preset=each.preset))
        for each in (*own, *_USUAL)
        if each is not None
    }


def saved_profiles() -> list[Profile]:
    """Those that can be read. Using a damaged one in the main window says what is wrong with it."""
    profiles = []
    for name in list_profiles():
        with suppress(InputError):
            profiles.append(load_profile(profile_path(name)))
    return profiles


def benches(bench: Setup | None, profiles: Sequence[Profile], *, own_masks_first: bool) -> dict[Setup, str]:
    """The main window's bench, none, and the profiles: each as a `Setup` without a snapshot, with its name.

    With `own_masks_first`, masks that came with the window's snapshot are not forced on other files.
    """
    choices = {}
    if bench is not None and bench.mask is not None:
        shared = bench.bench
        choices[shared] = f"The window's, with masks from {Path(bench.mask.path).name}"
        if bench.snapshot is not None and bench.mask.path == bench.snapshot.path:
            inside = {name: None for name, source in shared.sources.items() if source.path == bench.mask.path}
            own = {shared.changed(**inside): "The window's, with each file's own masks"}
            choices = own | choices if own_masks_first else choices | own
    return choices | {Setup(): "What each file holds"} | {p.setup: f"Profile: {p.name}" for p in profiles}


def read_like(path: Path, bench: Setup | None) -> Source:
    """`path`, with the raw layout or the unusual variable that the user gave for the window's snapshot."""
    known = bench and bench.snapshot
    if not known or not (path.is_dir() or path.suffix.lower() == Path(known.path).suffix.lower()):
        return Source(str(path))
    picked = known.variable and role_of(known.variable) != "snapshot" and not Path(known.path).is_dir()
    return replace(known, path=str(path), variable=known.variable if picked else None, axes=None)
