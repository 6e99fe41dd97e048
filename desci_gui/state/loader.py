"""Opens inputs in the background. What fails to open never replaces what is loaded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from desci_core.arrays import Floats
from desci_core.cameras.model import SHEAR_FIELDS
from desci_core.capture import Capture, Setup, assign_files, read_cube
from desci_core.capture.opening import Reopener, file_stamps
from desci_core.capture.setup import SOURCE_FIELDS
from desci_core.errors import InputError
from desci_core.solver.settings import Settings
from desci_gui.state.runs import FileStamps
from desci_gui.state.session import Session
from desci_gui.tasks import Latest

GEOMETRY = frozenset({"system", "bayer", *SHEAR_FIELDS})
# What can mend a snapshot that did not open: changes to these carry on from the failed attempt.
_BENCH = GEOMETRY | {"mask", "first_mask", "mask_count", "mask_step", "transpose_masks"}
_INPUTS = {item.name for item in fields(Setup)} - {"use_truth", "use_side"}


class SnapshotWanted(InputError):
    """No fault: a bench or its masks came first."""

    def __init__(self) -> None:
        super().__init__("Only the snapshot is still missing.", "Drop it on the window.", field="snapshot")


@dataclass(frozen=True, eq=False)
class Failure:
    error: Exception
    setup: Setup | None = None
    """What was tried."""
    picture: Floats | None = None
    """Its snapshot, if that much could be read."""

    @property
    def field(self) -> str:
        """The input beside which it is shown."""
        field = getattr(self.error, "field", "")
        return field if field in _INPUTS else "snapshot"

    @property
    def carries_on(self) -> bool:
        """Whether the next file or change belongs to this attempt, rather than to what is loaded."""
        return self.field in _BENCH or isinstance(self.error, SnapshotWanted)


def _open(
    make: Callable[[], Setup], settings: Settings, opener: Reopener
) -> tuple[Capture, FileStamps] | Failure:
    setup = None
    try:
        setup = make()
        if setup.snapshot is None:
            raise SnapshotWanted
        capture = opener.open(setup).solved_by(settings)
        # Worked out here, so that the panels find them ready.
        _ = capture.fit, capture.warnings, capture.bad_pixels(0).summary, capture.masks_text
    except InputError as error:
        return Failure(error, setup, _first_picture(setup) if error.field in _BENCH else None)
    return capture, file_stamps(capture)


def _first_picture(setup: Setup | None) -> Floats | None:
    try:
        return read_cube(setup.snapshot, count=1).values[0] if setup and setup.snapshot else None
    except InputError:
        return None


class Loader(QObject):
    changed = Signal()
    """Loading began, ended or failed."""
    ready_to_run = Signal()
    refused = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._jobs, self._opener = Latest(self), Reopener()
        self._asked: Setup | None = None
        self._dropped: Callable[[], Setup] | None = None
        self.busy = False
        self.failure: Failure | None = None
        self._waiting: list[Callable[[], object]] = []
        self._self_calibrated = True
        session.capture_wanted.connect(lambda setup: self.open(setup, keep_shown=True))
        session.settings_changed.connect(self._follow_settings)

    @property
    def _outdated(self) -> bool:
        return self._self_calibrated != (self._session.settings.self_calibration != "off")

    def _follow_settings(self) -> None:
        """Self-calibration changes the masks, and what there is to warn of."""
        if self._outdated and not self.busy and (capture := self._session.capture) is not None:
            self.open(capture.setup, keep_shown=True)

    @property
    def setup(self) -> Setup:
        """What the controls show: the change under way, else what is loaded, else what was tried."""
        capture = self._session.capture
        return self._asked or (capture.setup if capture else self.attempt)

    @property
    def attempt(self) -> Setup:
        """As `setup`, but a failed attempt comes before what is loaded."""
        capture, tried = self._session.capture, self.failure and self.failure.setup
        mendable = self.failure is not None and (capture is None or self.failure.carries_on)
        return self._asked or (tried if mendable else None) or (capture.setup if capture else Setup())

    @property
    def settled(self) -> bool:
        """Whether the controls show the capture that is open."""
        return self._session.capture is not None and self.attempt == self._session.capture.setup

    @property
    def runnable(self) -> bool:
        """A file that did not open leaves what is loaded ready to solve. A refused value does not."""
        bad_file = self.failure is not None and self.failure.field in SOURCE_FIELDS
        return self._session.capture is not None and (self.settled or bad_file)

    def when_ready(self, action: Callable[[], object]) -> None:
        """Act now, or as soon as the change under way is loaded. If that fails, nothing happens."""
        if not self.busy:
            action()
        elif action not in self._waiting:
            self._waiting.append(action)

    def change(self, **changes: Any) -> None:
        try:
            self.open((self.attempt if changes.keys() <= _BENCH else self.setup).changed(**changes))
        except InputError as error:
            self.refuse(error)

    def change_with(self, changes: Callable[[], dict[str, Any]]) -> None:
        """As `change`, for values that take a look at the disk."""
        setup = self.setup
        self._submit(lambda: setup.changed(**changes()), None, False, None)

    def refuse(self, error: Exception) -> None:
        """Show an error beside its field."""
        tried = self.failure.setup if self.failure else None
        self.failure = Failure(error, tried)
        self.refused.emit()
        self.changed.emit()

    def dismiss(self) -> None:
        self.failure = None
        self.changed.emit()

    def open(
        self,
        setup: Setup,
        *,
        run: bool = False,
        then: Callable[[], object] | None = None,
        keep_shown: bool = False,
    ) -> None:
        self._submit(lambda: setup, setup, run, then, keep_shown)

    def open_files(self, paths: Sequence[Path], *, run: bool, then: Callable[[], object]) -> None:
        bench, earlier = self.attempt, self._dropped if self.busy else None

        def make() -> Setup:
            # Files that are still being opened, such as a picture that is being fitted, are not lost.
            with suppress(InputError):
                if earlier is not None:
                    return assign_files(paths, earlier())
            return assign_files(paths, bench)

        self._submit(make, None, run, then)
        self._dropped = make

    def open_demo(self, name: str, *, run: bool = False) -> None:
        def make() -> Setup:
            from desci_core.simulation import demo_file

            return Setup().changed(snapshot=demo_file(name))

        self._submit(make, None, run, None)

    def reset(self) -> None:
        self._jobs.discard()
        self.busy, self._asked, self.failure, self._waiting = False, None, None, []
        self.changed.emit()

    def _submit(
        self,
        make: Callable[[], Setup],
        asked: Setup | None,
        run: bool,
        then: Callable[[], object] | None,
        keep_shown: bool = False,
    ) -> None:
        def opened(outcome: tuple[Capture, FileStamps] | Failure) -> None:
            if self._outdated:
                self._submit(make, asked, run, then, keep_shown)
                return
            self.busy, self._asked, waiting, self._waiting = False, None, self._waiting, []
            self.failure = outcome if isinstance(outcome, Failure) else None
            if not isinstance(outcome, Failure):
                self._session.set_capture(*outcome, keep_shown=keep_shown)
            self.changed.emit()
            if self.failure is None:
                if then is not None:
                    then()
                if run:
                    self.ready_to_run.emit()
                for action in waiting:
                    self.when_ready(action)

        self._jobs.discard()
        self._dropped = None
        settings = self._session.settings
        self._self_calibrated = settings.self_calibration != "off"
        if asked is not None and asked.snapshot is None:
            opened(Failure(SnapshotWanted(), asked))
            return
        self.busy, self._asked = True, asked
        self._jobs.submit(
            lambda: _open(make, settings, self._opener), opened, lambda error: opened(Failure(error, asked))
        )
        self.changed.emit()
