"""One press of Reconstruct, from its first rough picture on."""

from __future__ import annotations

from dataclasses import dataclass

from desci_core.arrays import Floats
from desci_core.capture import Setup
from desci_core.pipeline import Reconstruction, Step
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


@dataclass(eq=False)
class Run:
    name: str
    settings: Settings
    setup: Setup | None
    """With every inference pinned. None for a cube that was opened only to be viewed."""
    result: Reconstruction | None = None
    preview: Preview | None = None
    saved: bool = False

    @property
    def status(self) -> str:
        """ "finished", "stopped" or "diverged"."""
        states = [part.status for part in self.result.parts] if self.result else []
        return next((state for state in ("diverged", "stopped") if state in states), "finished")

    def shows(self, setup: Setup | None) -> bool:
        """Whether it was made from the snapshots of `setup`."""
        return self.setup is not None and setup is not None and self.setup.snapshot == setup.snapshot
