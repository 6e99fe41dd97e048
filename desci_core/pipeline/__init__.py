"""From an opened capture to a reconstruction: the one path of the window, the command line and the API."""

from desci_core.pipeline.part import Part, Scores, Step
from desci_core.pipeline.reconstruction import Reconstruction, open_result
from desci_core.pipeline.runner import Update, choose_snapshots, reconstruct, run

__all__ = [
    "Part",
    "Reconstruction",
    "Scores",
    "Step",
    "Update",
    "choose_snapshots",
    "open_result",
    "reconstruct",
    "run",
]
