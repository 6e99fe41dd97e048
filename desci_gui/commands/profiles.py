"""Bench profiles: saved once under a name, after which a new snapshot is one drop."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QObject

from desci_core.capture import (
    PROFILE_SUFFIX,
    Profile,
    list_profiles,
    load_profile,
    profile_path,
    save_profile,
)
from desci_core.errors import InputError
from desci_gui.dialogs import questions
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import Action
from desci_gui.workspace import Workspace

KINDS = f"Bench profiles (*{PROFILE_SUFFIX})"


class Profiles(QObject):
    def __init__(self, window: Workspace) -> None:
        super().__init__(window)
        self._window = window
        self._reader = Latest(self)
        self._name = ""

    def names(self) -> list[str]:
        return list_profiles()

    def choose(self) -> None:
        window = self._window
        if path := questions.choose_file(window, "Open a bench profile", window.preferences.folder(), KINDS):
            self.use(path)

    def use(self, name: str | Path, then: Action | None = None) -> None:
        """Make it the bench for the next snapshot, or for the one that is waiting for its masks."""
        window, loader = self._window, self._window.loader

        def apply(profile: Profile) -> None:
            self._name = profile.name
            if profile.settings is not None:
                window.session.set_settings(profile.settings)
            waiting = None if window.session.capture or then else loader.attempt.snapshot
            side = loader.attempt.side if loader.attempt.snapshot == waiting else None
            loader.open(profile.setup.changed(snapshot=waiting, side=side))
            window.status.say(f"Using the bench “{profile.name}”.")
            if then is not None:
                then()

        window.banner.clear()
        self._reader.submit(lambda: load_profile(name), apply, self._refuse)

    def save(self) -> None:
        """Under a name, among the user's own."""
        question = "A name for this bench. Its masks, calibration, geometry and settings are kept."
        if name := questions.ask_text(self._window, question, self._name):
            self._save(name)

    def save_file(self) -> None:
        """As a file, to take to another computer."""
        suggestion = self._window.preferences.output_folder() / f"{self._name or 'bench'}{PROFILE_SUFFIX}"
        if path := questions.choose_target(self._window, "Save the bench profile", suggestion, KINDS):
            self._save(path)

    def _save(self, name: str | Path) -> None:
        window, capture, settings = self._window, self._window.session.capture, self._window.session.settings
        try:
            path = profile_path(name)
            replacing = path.exists()
        except (InputError, OSError) as error:
            self._refuse(error)
            return
        if capture is None or (replacing and not questions.may_replace(window, path)):
            return

        def done(_: object) -> None:
            self._name = path.stem
            window.status.say(f"Saved the bench “{path.stem}”. A new snapshot is now one drop.")

        window.banner.clear()
        window.writer.start(
            f"Saving {path.stem}",
            lambda *_: save_profile(path, capture.resolved, settings, overwrite=replacing),
            done,
            self._refuse,
        )

    def _refuse(self, error: Exception) -> None:
        self._window.warn(explain(error), "error")
