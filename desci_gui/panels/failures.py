"""Shows a failure to load beside the field it is about, with its mends."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from desci_core.capture import ChoiceError, RawLayout, Source
from desci_core.io.errors import RawLayoutNeeded
from desci_gui.dialogs import questions
from desci_gui.dialogs.picker import Picker
from desci_gui.dialogs.raw_layout import RawLayoutDialog
from desci_gui.state.loader import Failure, Loader, SnapshotWanted
from desci_gui.state.session import Session
from desci_gui.tasks import explain
from desci_gui.widgets.controls import Action, Notice

_MOST_BUTTONS = 4
# What a new snapshot may have inherited from the one before, and can do without.
_OPTIONAL = {
    "dark": "the dark frame", "flat": "the flat field", "truth": "the truth", "crop": "the region",
    "wavelengths": "the wavelengths", "white": "the white reference",
    "side": "the second camera", "side_response": "the response",
}  # fmt: skip


class FailureNotice(Notice):
    """Speaks for the inputs named in `fields`."""

    def __init__(self, session: Session, loader: Loader, fields: Collection[str]) -> None:
        super().__init__()
        self._session, self._loader, self.fields = session, loader, fields
        self._shown: Failure | None = None
        loader.changed.connect(self._refresh)

    def _refresh(self) -> None:
        failure = self._loader.failure
        if failure is not None and failure.field not in self.fields:
            failure = None
        if failure is self._shown:
            return
        self._shown = failure
        if failure is None:
            self.clear()
            return
        error, tried, capture = failure.error, failure.setup, self._session.capture
        mends: list[tuple[str, Action]] = []
        asks = isinstance(error, ChoiceError | RawLayoutNeeded | SnapshotWanted)
        if isinstance(error, ChoiceError):
            pictured = sum(choice.preview is not None for choice in error.choices) > 1
            if pictured or len(error.choices) > _MOST_BUTTONS:
                mends.append(("Choose…", partial(self._pick, error)))
            else:
                mends += [
                    (choice.label, partial(self._loader.open, choice.setup)) for choice in error.choices
                ]
            if pictured:
                self._pick(error)
        elif isinstance(error, RawLayoutNeeded):
            mends.append(("Give the size and type…", partial(self._ask_layout, failure)))
        elif isinstance(error, SnapshotWanted) and tried and capture:
            with_open = tried.changed(snapshot=capture.setup.snapshot, side=tried.side or capture.setup.side)
            mends.append(("Use the one that is open", partial(self._loader.open, with_open)))
        elif (
            tried
            and failure.field in _OPTIONAL
            and not (capture and capture.setup.snapshot == tried.snapshot)
        ):
            without = tried.changed(**{failure.field: None}, use_truth=failure.field != "truth")
            mends.append((f"Open it without {_OPTIONAL[failure.field]}", partial(self._loader.open, without)))
        elif failure.field == "mask" and tried and tried.mask is None:
            mends.append(("Choose the masks…", self._choose_masks))
            asks = failure.picture is not None
        if capture is not None:
            mends.append(("Keep what is loaded", self._loader.dismiss))
        self.say(explain(error), "warning" if asks else "error", mends)

    def _choose_masks(self) -> None:
        snapshot = self._loader.attempt.snapshot
        if snapshot and (path := questions.choose_file(self, "Masks", Path(snapshot.path).parent)):
            self._loader.change(mask=Source(str(path)))

    def _pick(self, error: ChoiceError) -> None:
        picker = Picker(self.window(), explain(error), error.choices)
        picker.picked.connect(self._loader.open)
        picker.open()

    def _ask_layout(self, failure: Failure) -> None:
        tried, field = failure.setup, failure.field
        if tried is None or field not in tried.sources:
            return
        source = tried.sources[field]
        known = [
            each.raw for each in (*tried.sources.values(), *self._loader.setup.sources.values()) if each.raw
        ]
        dialog = RawLayoutDialog(self.window(), Path(source.path), known[0] if known else RawLayout(256, 256))
        dialog.chosen.connect(
            lambda raw: self._loader.open(tried.changed(**{field: replace(source, raw=raw)}))
        )
        dialog.open()
