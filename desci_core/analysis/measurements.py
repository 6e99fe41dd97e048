"""What a user has drawn on a cube to measure it, and its stored form."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np

from desci_core.analysis.lines import Line, Point, point_inside
from desci_core.analysis.probes import Probe, Reference, curve, lies_inside, resampled
from desci_core.analysis.spectra import Normalisation, angle_map
from desci_core.analysis.tracking import Mark, Track
from desci_core.arrays import Floats, Region
from desci_core.errors import InputError
from desci_core.keys import Keys

_STORED_LINE = Keys("number start end width")
_STORED_REFERENCE = Keys("name wavelengths values")
_STORED_REGION = Keys("top left height width")


@dataclass(frozen=True, kw_only=True)
class Measurements:
    lines: tuple[Line, ...] = ()
    """The last one gives the kymograph."""
    tracks: tuple[Track, ...] = ()
    angle_to: int | Reference | None = None
    """What the map of spectral angles compares with: a probe's number or a curve. None: the first probe."""
    largest_angle: float = 20.0
    """The degrees at which that map's colours end."""
    normalisation: Normalisation = "none"
    """Of the probes' curves."""

    def __post_init__(self) -> None:
        if not 0 < self.largest_angle <= 180:
            cause = f"The largest angle cannot be {self.largest_angle!r}."
            raise InputError(cause, "Use up to 180 degrees.", field="largest_angle")
        if self.normalisation not in (known := get_args(Normalisation)):
            cause = f"There is no normalisation {self.normalisation!r}."
            raise InputError(cause, f"Use one of {', '.join(known)}.", field="normalisation")

    def to_dict(self) -> dict[str, Any]:
        target = self.angle_to
        return {
            "lines": [_STORED_LINE.write(line) for line in self.lines],
            "tracks": [
                {"number": each.number, "marks": [[*mark] for mark in each.marks], "radius": each.radius}
                for each in self.tracks
            ],
            "angle_to": _STORED_REFERENCE.write(target) if isinstance(target, Reference) else target,
            "largest_angle": self.largest_angle,
            "normalisation": self.normalisation,
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Measurements:
        target = values["angle_to"]
        return cls(
            lines=tuple(
                Line(int(line["number"]), _point(line["start"]), _point(line["end"]), int(line["width"]))
                for line in values["lines"]
            ),
            tracks=tuple(map(_track, values["tracks"])),
            angle_to=reference_from(target) if isinstance(target, Mapping) else target and int(target),
            largest_angle=float(values["largest_angle"]),
            normalisation=values["normalisation"],
        )


@dataclass(frozen=True)
class Survey:
    """Probes and measurements, laid over one result."""

    probes: Sequence[Probe] = ()
    measurements: Measurements = field(default_factory=Measurements)
    corner: tuple[int, int] = (0, 0)
    """The row and column, as they count them, of the result's first pixel."""

    def local(self, probe: Probe) -> Region:
        region = probe.region
        return replace(region, top=region.top - self.corner[0], left=region.left - self.corner[1])

    def inside(self, size: tuple[int, ...], frames: Container[int]) -> Survey:
        """Without what lies outside a result of this size, or in none of its `frames`."""
        (top, left), drawn = self.corner, self.measurements
        lines = tuple(line for line in drawn.lines if line.moved(-left, -top).lies_inside(size))
        tracks = tuple(
            track
            for track in drawn.tracks
            if any(frame in frames and point_inside((x - left, y - top), size) for frame, x, y in track.marks)
        )
        probes = tuple(probe for probe in self.probes if lies_inside(self.local(probe), size))
        return Survey(probes, replace(drawn, lines=lines, tracks=tracks), self.corner)

    @property
    def target(self) -> Probe | Reference | None:
        """What the spectral angles are measured to."""
        wanted = self.measurements.angle_to
        if isinstance(wanted, Reference):
            return wanted
        return next((probe for probe in self.probes if wanted in (None, probe.number)), None)

    @property
    def target_name(self) -> str:
        target = self.target
        return f"probe {target.number}" if isinstance(target, Probe) else target.name if target else ""

    def angles(self, cube: Floats, wavelengths: Sequence[float] | None) -> Floats:
        """The map of degrees to `target`, which must exist."""
        target = self.target
        assert target is not None
        if isinstance(target, Probe):
            return angle_map(cube, curve(cube, self.local(target)).mean)
        if wavelengths is None:
            cause = "The bands have no wavelengths, so they cannot be compared with a reference."
            raise InputError(cause, "Give the wavelengths.", field="wavelengths", options=("wavelengths",))
        return angle_map(cube, resampled(np.asarray(wavelengths), target.wavelengths, target.values))

    def to_dict(self) -> dict[str, Any]:
        return {
            "probes": [probe_record(probe) for probe in self.probes],
            "measurements": self.measurements.to_dict(),
            "corner": list(self.corner),
        }


def probe_record(probe: Probe) -> dict[str, int]:
    return {"number": probe.number, **_STORED_REGION.write(probe.region)}


def probe_from(values: Mapping[str, Any]) -> Probe:
    region = Region(**{name: int(values[key]) for key, name in _STORED_REGION.attributes.items()})
    return Probe(int(values["number"]), region)


def reference_record(reference: Reference) -> dict[str, Any]:
    return _STORED_REFERENCE.write(reference)


def reference_from(values: Mapping[str, Any]) -> Reference:
    wavelengths, measured = (tuple(map(float, values[name])) for name in ("wavelengths", "values"))
    if len(wavelengths) != len(measured):
        raise ValueError("a reference spectrum has not one value a wavelength")
    return Reference(str(values["name"]), wavelengths, measured)


def _point(values: Sequence[float]) -> Point:
    x, y = map(float, values)
    return x, y


def _track(values: Mapping[str, Any]) -> Track:
    marks = sorted(Mark(int(frame), *_point(point)) for frame, *point in values["marks"])
    return Track(int(values["number"]), tuple(marks), values["radius"] and int(values["radius"]))
