"""A folder that a camera's own program saves to, as a camera that gives the newest snapshot."""

from __future__ import annotations

import math
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from desci_core.acquisition.device import Abilities, Controls, Device, Grab
from desci_core.batch import live
from desci_core.batch.arrivals import Arrival, Arrivals
from desci_core.batch.inputs import calibration_test
from desci_core.capture import Setup, Source
from desci_core.capture.selection import inner_snapshots, options_for, pick, pick_pair
from desci_core.errors import InputError

_SETTLE_SECONDS = 0.1


class Folder(Device):
    """Files that are passed over stay on disk, so none counts as lost."""

    steady = False

    def __init__(self, source: Source, bench: Setup | None = None) -> None:
        """`bench` tells which files are calibration, and which array of a file is the snapshot."""
        super().__init__()
        self.source = replace(source, path=str(inner_snapshots(source) or source.path))
        self._bench, folder = bench or Setup(), Path(self.source.path)
        if not folder.is_dir():
            mend = "Name the folder that the camera saves to."
            raise InputError("There is no such folder.", mend, file=folder, field="snapshot")
        self.name, self.abilities, self.controls = folder.name, Abilities(), Controls()
        self._away = InputError("It is out of reach.", "It is waited for.", file=folder)
        self._stack = ExitStack()
        self._arrivals = self._stack.enter_context(
            Arrivals(folder, _SETTLE_SECONDS, calibration_test(self._bench))
        )

    def _grab(self, timeout: float) -> Grab | None:
        if not self._arrivals.reachable:
            self.trouble = self._away
        elif self.trouble is self._away:
            self.trouble = None
        # Files that were found together are in the order of their names.
        for arrival in sorted(self._arrivals.ready(), key=lambda each: each.since)[::-1]:
            if (grab := self._read(arrival)) is not None:
                for older in self._arrivals.ready():
                    older.due = math.inf if older.since <= arrival.since else older.due
                return grab
        time.sleep(timeout)
        return None

    def _read(self, arrival: Arrival) -> Grab | None:
        source = replace(self.source, path=str(arrival.path))
        try:
            if self._bench.mask is not None:
                stack = pick_pair(self._bench.changed(snapshot=source))[0].stack
            else:
                stack = pick("snapshot", options_for("snapshot", source), Setup()).stack
            counts = stack.read_grey(len(stack) - 1, len(stack))[0]
        # Half a file can do anything to a reader: it is tried again, ever more rarely.
        except Exception as error:
            age = time.monotonic() - arrival.since
            arrival.due = time.monotonic() + max(age / 4, 0.1)
            if age > live.PATIENCE and not arrival.reported:
                arrival.reported, self.trouble = True, error
            return None
        self.trouble = None
        whole = stack.array.dtype.kind == "u" and not stack.coloured
        return Grab(counts.astype(stack.array.dtype.newbyteorder("=")) if whole else counts, source=source)

    def _release(self) -> None:
        self._stack.close()

    def _get(self) -> Controls:
        return self.controls

    def _set(self, control: str, value: Any) -> None:
        """It has no controls."""

    def _start(self) -> None:
        """It looks from the moment that it is opened."""

    _stop = _fire = _start
