"""The files of one recording, opened in turn: what one shows of the bench is only rechecked in the next."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from desci_core.batch.timeline import provenance_of
from desci_core.capture import Capture, Setup, open_capture
from desci_core.errors import InputError
from desci_core.io.source import Source
from desci_core.solver.settings import Settings


class Opener:
    def __init__(self, setup: Setup, settings: Settings) -> None:
        self._given, self._setup, self._settings = setup, setup, settings

    def open(self, source: Source, side: Source | None) -> Capture:
        capture = open_capture(self._setup.changed(snapshot=source, side=side)).solved_by(self._settings)
        self._keep(capture.resolved.drift)
        return capture

    def go_on_from(self, result: Path) -> None:
        """Take up the fit that a saved result records, so that a resumed run equals an unbroken one."""
        with suppress(InputError):
            self._keep(provenance_of(result).get("calibration", {}).get("drift"))

    def _keep(self, drift: object) -> None:
        # Files that bring their own masks need not come from one bench.
        if self._given.mask is not None:
            self._setup = self._given.changed(drift=drift or self._given.drift)
