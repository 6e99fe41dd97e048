"""What a batch or a watch reports as it goes: the solver's update, and the state of the folder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from desci_core.arrays import Floats
from desci_core.batch.record import Entry
from desci_core.pipeline import Reconstruction, Update

Kind = Literal["opening", "planned", "waiting", "preview", "solving", "finished", "failed"]


@dataclass(frozen=True, eq=False)
class Report:
    kind: Kind
    message: str
    entries: tuple[Entry, ...] = field(default=(), repr=False)
    """Every snapshot of the folder, in order."""
    entry: Entry | None = None
    """The one that this is about."""
    seconds_left: float | None = None
    update: Update | None = None
    """The solver's record of that snapshot."""

    @property
    def reconstruction(self) -> Reconstruction | None:
        """That snapshot alone, on "preview" and "finished"."""
        return self.update.reconstruction if self.update else None

    @property
    def estimate(self) -> Callable[[], Floats] | None:
        """Its current cube in the order of time, while it is being solved on this computer."""
        return self.update.estimate if self.update and self.kind == "solving" else None

    @property
    def share(self) -> float:
        """How far that solving has got."""
        return self.update.share if self.update and self.kind == "solving" else 0.0

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred or corrected in opening its file."""
        return self.update.job.notes if self.update else ()

    @property
    def total(self) -> int:
        return len(self.entries)

    @property
    def done(self) -> int:
        return sum(entry.solved for entry in self.entries)

    @property
    def failed(self) -> int:
        return sum(entry.status == "failed" for entry in self.entries)

    @property
    def backlog(self) -> int:
        """The snapshots still to be solved, with the one under way."""
        return sum(entry.status == "waiting" for entry in self.entries)

    @property
    def fraction(self) -> float:
        return (self.total - self.backlog + self.share) / max(self.total, 1)
