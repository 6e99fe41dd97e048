"""The probes' spectra or time traces, beside the truth's or a spectrometer's. This runs in a worker."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desci_core.analysis import probes as probing
from desci_core.analysis.probes import Curve, Probe, Values
from desci_core.arrays import Region
from desci_core.project import Reference
from desci_gui.state.frame_sources import FrameSource, Key

# A trace follows a recording for as many snapshots around the one in view as can be read at once.
_MOST_BYTES = 256 * 2**20


@dataclass(frozen=True, eq=False)
class Trace:
    probe: Probe
    curve: Curve
    reference: Values | None
    reference_name: str
    correlation: float | None


@dataclass(frozen=True, eq=False)
class Traces:
    source: FrameSource
    indices: Sequence[int]
    x: Values
    x_label: str
    traces: Sequence[Trace]

    def x_at(self, index: int, frame: int) -> float | None:
        if index not in self.indices or frame >= self.source.depth:
            return None
        return float(self.x[self.indices.index(index) * self.source.depth + frame])


class Tracer:
    """Keeps the curves of its last call, so that a growing recording is not read again and again."""

    def __init__(self) -> None:
        self._curves: dict[tuple[Key, Region], Curve] = {}

    def trace(
        self,
        source: FrameSource,
        truth: FrameSource | None,
        index: int,
        probes: Sequence[Probe],
        references: Sequence[Reference],
    ) -> Traces:
        nearest = sorted(source.indices, key=lambda each: abs(each - index))
        most = 1 if source.spectral else max(1, _MOST_BYTES // source.stack(nearest[0]).nbytes)
        indices = sorted(nearest[:most])
        kept, self._curves = self._curves, {}
        own = self._measure(source, indices, probes, kept)
        true = self._measure(truth, indices, probes, kept) if truth and truth.depth == source.depth else {}
        x, x_label = _axis(source, indices)
        traces = []
        for probe, curve in own.items():
            reference, name = (true[probe].mean, "truth") if probe in true else (None, "")
            if source.wavelengths is not None and probe.number <= len(references):
                measured = references[probe.number - 1]
                values = probing.resampled(x, measured.wavelengths, measured.values)
                reference, name = values * probing.matching_gain(curve.mean, values), measured.name
            correlation = None if reference is None else probing.correlation(curve.mean, reference)
            traces.append(Trace(probe, curve, reference, name, correlation))
        return Traces(source, indices, x, x_label, traces)

    def _measure(
        self,
        source: FrameSource,
        indices: Sequence[int],
        probes: Sequence[Probe],
        kept: dict[tuple[Key, Region], Curve],
    ) -> dict[Probe, Curve]:
        present = set(indices) & set(source.indices)
        if not present:
            return {}
        gap = Curve(*np.full((2, source.depth), np.nan))
        pieces: dict[Probe, list[Curve]] = {p: [] for p in probes if source.holds(p.region, min(present))}
        for index in indices:
            for probe, curves in pieces.items():
                if index not in present:
                    curves.append(gap)
                    continue
                key = (source.key(index), probe.region)
                self._curves[key] = kept.get(key) or _grey_curve(source, index, probe.region)
                curves.append(self._curves[key])
        return {
            probe: Curve(np.concatenate([c.mean for c in curves]), np.concatenate([c.spread for c in curves]))
            for probe, curves in pieces.items()
        }


def _grey_curve(source: FrameSource, index: int, region: Region) -> Curve:
    curve = probing.curve(source.stack(index), source.local(region))
    return curve if curve.mean.ndim == 1 else Curve(curve.mean.mean(axis=1), curve.spread.mean(axis=1))


def _axis(source: FrameSource, indices: Sequence[int]) -> tuple[Values, str]:
    numbers = (index * source.depth + frame for index in indices for frame in range(source.depth))
    return np.array([source.axis.position(number) for number in numbers], float), source.axis.title
