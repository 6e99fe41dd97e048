"""Projects: inputs, calibration, settings, runs, probes and display, in one file that opens anywhere."""

from desci_core.analysis.probes import Reference
from desci_core.project.contents import PROJECT_SUFFIX, Markup, Project, SavedRun
from desci_core.project.opening import open_project
from desci_core.project.recovery import Recovery
from desci_core.project.saving import save_project

__all__ = [
    "PROJECT_SUFFIX",
    "Markup",
    "Project",
    "Recovery",
    "Reference",
    "SavedRun",
    "open_project",
    "save_project",
]
