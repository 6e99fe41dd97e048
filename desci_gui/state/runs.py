"""One press of Reconstruct, from its first rough picture on."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from desci_core.analysis.look import Look
from desci_core.arrays import Floats
from desci_core.axis import Axis
from desci_core.capture import Setup, Source
from desci_core.pipeline import Part, Reconstruction, Update
from desci_core.solver.settings import Settings

FileStamps = dict[Path, tuple[int, int]]
"""Each file's size and time of change."""


@dataclass(frozen=True, eq=False)
class Preview:
    """The snapshot being solved, as it stands."""

    update: Update
    cube: Floats
    """The update's estimate, copied off the GUI thread."""
    finished: Reconstruction | None
    """The snapshots before it."""


class RunTitle(NamedTuple):
    number: int | None
    label: str

    @classmethod
    def stored(cls, name: str) -> RunTitle:
        """A project file has only a name, which a script may have given with no number."""
        match = re.fullmatch(r"([1-9]\d{0,8})  (.*)", name)
        return cls(int(match[1]), match[2]) if match else cls(None, name)


@dataclass(eq=False)
class Run:
    title: RunTitle
    settings: Settings
    setup: Setup | None
    """With every inference pinned. None for a cube that was opened only to be viewed."""
    result: Reconstruction | None = None
    preview: Preview | None = None
    saved: bool = False
    may_flicker: bool = False
    """As its result will say, for the previews before it."""
    note: str = ""
    stamps: FileStamps = field(default_factory=dict)

    @property
    def name(self) -> str:
        number, label = self.title
        return f"{number}  {label}" if number else label

    def named(self, label: str) -> RunTitle:
        """Its title with another label. An empty one changes nothing."""
        return RunTitle(self.title.number, label.strip() or self.title.label)

    @property
    def subject(self) -> Subject:
        return (self.setup and self.setup.snapshot) or self

    @property
    def axis(self) -> Axis | None:
        """None until it has a picture."""
        return self.result.axis if self.result else self.preview.update.job.axis if self.preview else None

    def evens(self, look: Look) -> bool:
        """Whether `look` evens out its flicker."""
        by_default = self.result.may_flicker if self.result else self.may_flicker
        return self.axis is not None and look.evens(self.axis, by_default=by_default)

    def part(self, index: int) -> Part | None:
        """The solved snapshot nearest to `index`."""
        parts = self.result.parts if self.result else ()
        return min(parts, key=lambda part: abs(part.index - index), default=None)

    def shows(self, setup: Setup | None) -> bool:
        """Whether it was made from the snapshots of `setup`."""
        return self.setup is not None and setup is not None and self.setup.snapshot == setup.snapshot


Subject = Source | Run
"""What probes, measurements and a look belong to: a snapshot with all its runs, or a cube that has none."""
