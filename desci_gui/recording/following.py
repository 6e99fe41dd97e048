"""The worker's side: from the reports of a batch or watch to what the window should show now."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from desci_core.batch import Entry, Report
from desci_core.pipeline import Reconstruction, open_result
from desci_gui.recording.viewer import CaptionedResult
from desci_gui.tasks import Task

_SECONDS_BETWEEN_ESTIMATES = 0.4
# Large estimates come seldom enough to cost little of the solving time.
_SECONDS_PER_BYTE = 2.5e-8


@dataclass(frozen=True, eq=False)
class Status:
    """Complete in itself, because a busy window is given only the latest."""

    report: Report
    captioned: CaptionedResult | None = None
    """The newest snapshot that has a picture."""
    inferred: tuple[str, ...] = ()
    """What was last inferred about the inputs."""
    note: str = ""

    @property
    def solving(self) -> int | None:
        entry = self.report.entry
        return entry.number if entry and self.report.kind == "solving" else None


def follow(reports: Generator[Report], task: Task) -> Status | None:
    """Pass on `reports` until they end, and return the last status.

    A finished picture stays until the next is finished or previewed, and does not give way to a rough one.
    """
    status, captioned, newest, due = None, None, 0, 0.0
    inferred: tuple[str, ...] = ()
    with closing(reports):
        for report in reports:
            entry, inferred = report.entry, report.notes or inferred
            if entry is not None and entry.number >= newest:
                if report.reconstruction is not None:
                    stage = "quick preview" if report.kind == "preview" else "done"
                    captioned, newest = _captioned(entry, stage, report.reconstruction), entry.number
                elif (
                    report.update and report.share and newest in (0, entry.number) and time.monotonic() >= due
                ):
                    rough = report.update.rough()
                    captioned = _captioned(entry, f"refining, {report.share:.0%}", rough)
                    newest = entry.number
                    due = time.monotonic() + max(
                        _SECONDS_BETWEEN_ESTIMATES, rough.cube.nbytes * _SECONDS_PER_BYTE
                    )
            task.report(status := Status(replace(report, update=None), captioned, inferred))
    return status


def saved_result(folder: Path, entry: Entry) -> CaptionedResult:
    return _captioned(entry, "done", open_result(folder / entry.file))


def _captioned(entry: Entry, stage: str, result: Reconstruction) -> CaptionedResult:
    return CaptionedResult(f"{entry.label}  ·  {stage}", result, entry.warnings or result.warnings)
