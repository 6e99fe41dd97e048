"""What `desci batch` and `desci watch` have in common."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli.terminal import Bar, plain, print_json, say, warn
from desci_core.cli.wording import worded
from desci_core.durations import duration_text

if TYPE_CHECKING:
    from desci_core.batch import Entry, Report

folder_option = click.option(
    "-o",
    "--output",
    "folder",
    required=True,
    metavar="DIR",
    help="The folder for the results; made if need be.",
)
restart_option = click.option(
    "--force", is_flag=True, help="Delete results in DIR that were made another way, and start afresh."
)


class Narrator:
    """Tells the progress, and at the end the outcome."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._said: set[str] = set()
        self._solved_now = 0
        self.entries: Sequence[Entry] = ()

    def tell(self, report: Report, bar: Bar) -> None:
        self.entries = report.entries or self.entries
        for note in report.notes:
            if self._is_news(note):
                say(note)
        if report.kind == "planned":
            say(report.message)
        elif report.kind == "failed" and report.entry is not None:
            say(f"Skipped {report.entry.label}: {worded(report.entry.error)}")
        elif report.kind == "finished" and report.entry is not None:
            self._solved_now += 1
            say(f"[{report.done}/{report.total}] {report.message}")
            for warning in report.entry.warnings:
                if self._is_news(warning):
                    warn(warning, f"{report.entry.label}: ")
        elif report.kind != "preview":
            waiting = f", {report.backlog} to go" if report.backlog else ""
            bar.show(report.message + waiting, report.fraction, report.seconds_left if waiting else None)

    def _is_news(self, text: str) -> bool:
        new = text not in self._said
        self._said.add(text)
        return new

    @property
    def failed(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.status == "failed"]

    def conclude(self, as_json: bool) -> None:
        solved = [entry for entry in self.entries if entry.solved]
        seconds = sum(entry.seconds or 0 for entry in solved)
        waiting = len(self.entries) - len(solved) - len(self.failed)
        scores = {
            name: fmean(values)
            for name in ("psnr", "ssim")
            if (values := [value for entry in solved if (value := getattr(entry, name)) is not None])
        }
        if not as_json:
            text = f"{len(solved)} of {len(self.entries)} solved in {duration_text(seconds)}"
            text += f", {len(self.failed)} skipped" * bool(self.failed) + f", {waiting} left" * bool(waiting)
            text += f", PSNR {scores['psnr']:.2f} dB" if scores else ""
            click.echo(plain(f"{text}. The results are in {self._folder}"))
            return
        shapes = {entry.shape for entry in solved}
        outcome: dict[str, Any] = {
            "shape": [len(solved) * solved[0].shape[0], *solved[0].shape[1:]] if len(shapes) == 1 else None,
            "seconds": seconds,
            "warnings": list(dict.fromkeys(warning for entry in solved for warning in entry.warnings)),
            **scores,
            "solved": len(solved),
            "solved_now": self._solved_now,
            "waiting": waiting,
            "failed": [{"input": e.input, "snapshot": e.snapshot, "error": e.error} for e in self.failed],
            "results": [entry.file for entry in solved],
        }
        print_json(outcome)
