"""DeSCI Studio's library. The names listed here are its public API; all else may change."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from desci_core.version import __version__ as __version__

if TYPE_CHECKING:
    from desci_core.analysis.metrics import psnr as psnr
    from desci_core.analysis.metrics import ssim as ssim
    from desci_core.arrays import Region as Region
    from desci_core.batch import open_batch as open_batch
    from desci_core.batch import run_batch as run_batch
    from desci_core.batch import watch as watch
    from desci_core.calibration.bare_problem import solve as solve
    from desci_core.capture import Capture as Capture
    from desci_core.capture import Setup as Setup
    from desci_core.capture import capture_of_arrays as capture_of_arrays
    from desci_core.capture import load_profile as load_profile
    from desci_core.capture import open_capture as open_capture
    from desci_core.capture import save_profile as save_profile
    from desci_core.errors import InputError as InputError
    from desci_core.export import Presentation as Presentation
    from desci_core.export import export_result as export_result
    from desci_core.optics import BayerCacti as BayerCacti
    from desci_core.optics import Cacti as Cacti
    from desci_core.optics import Cassi as Cassi
    from desci_core.optics import Dispersion as Dispersion
    from desci_core.optics import Optics as Optics
    from desci_core.pipeline import Reconstruction as Reconstruction
    from desci_core.pipeline import open_result as open_result
    from desci_core.pipeline import reconstruct as reconstruct
    from desci_core.pipeline import run as run
    from desci_core.project import Project as Project
    from desci_core.project import SavedRun as SavedRun
    from desci_core.project import open_project as open_project
    from desci_core.project import save_project as save_project
    from desci_core.simulation import Recipe as Recipe
    from desci_core.simulation import simulate as simulate
    from desci_core.solver.cost import estimate_cost as estimate_cost
    from desci_core.solver.problem import Problem as Problem
    from desci_core.solver.settings import Settings as Settings

# Each name is imported on first use, so that `desci --help` does not wait for NumPy.
_HOMES = {
    "analysis.metrics": ("psnr", "ssim"),
    "arrays": ("Region",),
    "batch": ("open_batch", "run_batch", "watch"),
    "capture": ("Capture", "Setup", "capture_of_arrays", "load_profile", "open_capture", "save_profile"),
    "errors": ("InputError",),
    "export": ("Presentation", "export_result"),
    "optics": ("BayerCacti", "Cacti", "Cassi", "Dispersion", "Optics"),
    "pipeline": ("Reconstruction", "open_result", "reconstruct", "run"),
    "project": ("Project", "SavedRun", "open_project", "save_project"),
    "simulation": ("Recipe", "simulate"),
    "solver.cost": ("estimate_cost",),
    "solver.problem": ("Problem",),
    "calibration.bare_problem": ("solve",),
    "solver.settings": ("Settings",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
