"""From an opened capture to a reconstruction, for the window, the command line and the API alike."""

from desci_core.pipeline.job import SnapshotJob
from desci_core.pipeline.part import Part, Scores, Step
from desci_core.pipeline.reconstruction import Reconstruction, open_result
from desci_core.pipeline.runner import choose_snapshots, reconstruct, run
from desci_core.pipeline.solving import Solver, Update

__all__ = [
    "Part", "Reconstruction", "Scores", "SnapshotJob", "Solver", "Step", "Update", "choose_snapshots",
    "open_result", "reconstruct", "run",
]  # fmt: skip
