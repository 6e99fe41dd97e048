"""What a project holds, and its form as JSON."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from desci_core.analysis.look import Look
from desci_core.analysis.probes import Probe
from desci_core.arrays import Region
from desci_core.capture.setup import STORED_REGION, Setup
from desci_core.keys import Keys
from desci_core.pipeline import Reconstruction
from desci_core.pipeline.spool import Stack
from desci_core.solver.settings import Settings
from desci_core.version import __version__

PROJECT_SUFFIX = ".desci"
FORMAT, FORMAT_VERSION = "desci-project", 1
RECORD = "project.json"


@dataclass(frozen=True)
class Reference:
    """A spectrometer's curve."""

    name: str
    wavelengths: Sequence[float]
    values: Sequence[float]


@dataclass(frozen=True, eq=False)
class SavedRun:
    name: str
    setup: Setup | None
    """None for a cube that was opened only to be viewed."""
    result: Reconstruction


@dataclass(frozen=True, eq=False)
class Project:
    setup: Setup | None = None
    """The inputs and their calibration."""
    settings: Settings = field(default_factory=Settings)
    runs: Sequence[SavedRun] = ()
    shown: int | None = None
    """The place in `runs` of the one on display."""
    look: Look = field(default_factory=Look)
    probes: Sequence[Probe] = ()
    references: Sequence[Reference] = ()
    view: Mapping[str, Any] = field(default_factory=dict)
    """The window's own state, as JSON values."""
    warnings: tuple[str, ...] = ()
    """From opening: inputs that are missing or have changed. They are not saved."""

    @property
    def input_paths(self) -> list[str]:
        """Every file or folder that the setups name, once each."""
        setups = filter(None, (self.setup, *(run.setup for run in self.runs)))
        return list(dict.fromkeys(source.path for setup in setups for source in setup.sources.values()))

    def with_paths(self, move: Callable[[str], str]) -> Project:
        runs = tuple(replace(run, setup=run.setup and run.setup.with_paths(move)) for run in self.runs)
        return replace(self, setup=self.setup and self.setup.with_paths(move), runs=runs)


def array_name(run: int, part: int, kind: str) -> str:
    """The archive's name for the "cube" or "snapshot" of a run's part, both counted from 0."""
    return f"runs/{run + 1}/{kind}-{part + 1:04}.npy"


def to_record(project: Project) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": f"DeSCI Studio {__version__}",
        "setup": project.setup and project.setup.to_dict(),
        "settings": project.settings.to_dict(),
        "runs": [
            {"name": run.name, "setup": run.setup and run.setup.to_dict(), "result": run.result.to_dict()}
            for run in project.runs
        ],
        "shown": project.shown,
        "look": project.look.to_dict(),
        "probes": [{"number": probe.number, **STORED_REGION.write(probe.region)} for probe in project.probes],
        "references": [Keys("name wavelengths values").write(reference) for reference in project.references],
        "view": dict(project.view),
    }


def from_record(record: Mapping[str, Any], read: Callable[[str], Stack | None]) -> Project:
    """The inverse of `to_record`. `read` gives an array by its name, or None if there is none."""
    runs = tuple(_run(place, values, read) for place, values in enumerate(record["runs"]))
    if record["shown"] not in (None, *range(len(runs))):
        raise ValueError("the run on display is not among the runs")
    return Project(
        setup=_setup(record["setup"]),
        settings=Settings.from_dict(record["settings"]),
        runs=runs,
        shown=record["shown"],
        look=Look.from_dict(record["look"]),
        probes=tuple(map(_probe, record["probes"])),
        references=tuple(map(_reference, record["references"])),
        view=dict(record["view"]),
    )


def _setup(values: Mapping[str, Any] | None) -> Setup | None:
    return None if values is None else Setup.from_dict(values)


def _run(place: int, values: Mapping[str, Any], read: Callable[[str], Stack | None]) -> SavedRun:
    parts = range(len(values["result"]["parts"]))
    cubes = [cube for part in parts if (cube := read(array_name(place, part, "cube"))) is not None]
    if len(cubes) < len(parts) or len({cube.shape for cube in cubes}) != 1:
        raise ValueError(f"run {place + 1} lacks a cube")
    snapshots = [read(array_name(place, part, "snapshot")) for part in parts]
    result = Reconstruction.from_dict(values["result"], cubes, snapshots)
    if len(result.shape) != 3 + result.camera.coloured:
        raise ValueError(f"the cube of run {place + 1} does not suit its camera")
    return SavedRun(str(values["name"]), _setup(values["setup"]), result)


def _probe(values: Mapping[str, Any]) -> Probe:
    region = Region(*(int(values[name]) for name in ("top", "left", "height", "width")))
    return Probe(int(values["number"]), region)


def _reference(values: Mapping[str, Any]) -> Reference:
    wavelengths, measured = (tuple(map(float, values[name])) for name in ("wavelengths", "values"))
    if len(wavelengths) != len(measured):
        raise ValueError("a reference spectrum has not one value a wavelength")
    return Reference(str(values["name"]), wavelengths, measured)
