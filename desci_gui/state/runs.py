"""One press of Reconstruct, from its first rough picture on."""

from __future__ import annotations

from dataclasses import dataclass

from desci_core.analysis.look import Look
from desci_core.arrays import Floats
from desci_core.capture import Setup
from desci_core.pipeline import Part, Reconstruction, Step
from desci_core.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Preview:
    """The snapshot being solved, as it stands."""

    index: int
    cube: Floats
    steps: tuple[Step, ...]
    iterations: int
    noise: float | None
    white: float
    position: int
    total: int
    fraction: float
    seconds_left: float | None
    finished: Reconstruction | None
    """The snapshots before it."""

    @property
    def seconds(self) -> float:
        return self.steps[-1].seconds if self.steps else 0.0


@dataclass(eq=False)
class Run:
    name: str
    settings: Settings
    setup: Setup | None
    """With every inference pinned. None for a cube that was opened only to be viewed."""
    result: Reconstruction | None = None
    preview: Preview | None = None
    saved: bool = False
    may_flicker: bool = False
    """As its result will say, for the previews before it."""

    def evens(self, look: Look) -> bool:
        """Whether `look` evens out its flicker."""
        if self.result is not None:
            return look.evens(self.result.system, by_default=self.result.may_flicker)
        return self.setup is not None and look.evens(str(self.setup.system), by_default=self.may_flicker)

    def part(self, index: int) -> Part | None:
        """The solved snapshot nearest to `index`."""
        parts = self.result.parts if self.result else ()
        return min(parts, key=lambda part: abs(part.index - index), default=None)

    def shows(self, setup: Setup | None) -> bool:
        """Whether it was made from the snapshots of `setup`."""
        return self.setup is not None and setup is not None and self.setup.snapshot == setup.snapshot
