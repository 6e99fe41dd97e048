"""What a project holds, and its form as JSON."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from desci_core.analysis.look import Look
from desci_core.analysis.measurements import (
    Measurements,
    probe_from,
    probe_record,
    reference_from,
    reference_record,
)
from desci_core.analysis.probes import Probe, Reference
from desci_core.capture.setup import Setup
from desci_core.pipeline import Reconstruction
from desci_core.pipeline.spool import LazyArray
from desci_core.solver.settings import Settings
from desci_core.version import __version__

PROJECT_SUFFIX = ".desci"
FORMAT, FORMAT_VERSION = "desci-project", 3
RECORD = "project.json"


@dataclass(frozen=True)
class Markup:
    """What a user has set and drawn on the results of one capture, in the pixels of its whole scene."""

    look: Look = field(default_factory=Look)
    probes: Sequence[Probe] = ()
    references: Sequence[Reference] = ()
    measurements: Measurements = field(default_factory=Measurements)


@dataclass(frozen=True, eq=False)
class SavedRun:
    name: str
    setup: Setup | None
    """None for a cube that was opened only to be viewed."""
    result: Reconstruction
    note: str = ""
    markup: Markup | None = None
    """Of its capture, if that is not the one on display, whose markup the project itself holds."""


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
    measurements: Measurements = field(default_factory=Measurements)

    @property
    def markup(self) -> Markup:
        return Markup(self.look, self.probes, self.references, self.measurements)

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
            {
                "name": run.name,
                "setup": run.setup and run.setup.to_dict(),
                "result": run.result.to_dict(),
                "note": run.note,
                "markup": run.markup and _markup_record(run.markup),
            }
            for run in project.runs
        ],
        "shown": project.shown,
        **_markup_record(project.markup),
        "view": dict(project.view),
    }


def from_record(record: Mapping[str, Any], read: Callable[[str], LazyArray | None]) -> Project:
    """The inverse of `to_record`. `read` gives an array by its name, or None if there is none."""
    record = _from_version_1(record) if record["format_version"] == 1 else record
    runs = tuple(_run(place, values, read) for place, values in enumerate(record["runs"]))
    if record["shown"] not in (None, *range(len(runs))):
        raise ValueError("the run on display is not among the runs")
    return Project(
        setup=_setup(record["setup"]),
        settings=Settings.from_dict(record["settings"]),
        runs=runs,
        shown=record["shown"],
        **vars(_markup(record)),
        view=dict(record["view"]),
    )


def _setup(values: Mapping[str, Any] | None) -> Setup | None:
    return None if values is None else Setup.from_dict(values)


def _run(place: int, values: Mapping[str, Any], read: Callable[[str], LazyArray | None]) -> SavedRun:
    parts = range(len(values["result"]["parts"]))
    cubes = [cube for part in parts if (cube := read(array_name(place, part, "cube"))) is not None]
    if len(cubes) < len(parts) or len({cube.shape for cube in cubes}) != 1:
        raise ValueError(f"run {place + 1} lacks a cube")
    snapshots = [read(array_name(place, part, "snapshot")) for part in parts]
    result = Reconstruction.from_dict(values["result"], cubes, snapshots)
    if len(result.shape) != 3 + result.camera.coloured:
        raise ValueError(f"the cube of run {place + 1} does not suit its camera")
    markup = values["markup"] and _markup(values["markup"])
    return SavedRun(str(values["name"]), _setup(values["setup"]), result, str(values["note"]), markup)


def _markup_record(markup: Markup) -> dict[str, Any]:
    return {
        "look": markup.look.to_dict(),
        "probes": [probe_record(probe) for probe in markup.probes],
        "references": [reference_record(reference) for reference in markup.references],
        "measurements": markup.measurements.to_dict(),
    }


def _markup(values: Mapping[str, Any]) -> Markup:
    return Markup(
        Look.from_dict(values["look"]),
        tuple(map(probe_from, values["probes"])),
        tuple(map(reference_from, values["references"])),
        Measurements.from_dict(values["measurements"]),
    )


def _from_version_1(record: Mapping[str, Any]) -> dict[str, Any]:
    """It had no notes and no measurements, and one markup for all captures."""
    runs = [{**run, "note": "", "markup": None} for run in record["runs"]]
    return {**record, "runs": runs, "measurements": Measurements().to_dict()}
