"""CSV: spectra, time traces and convergence."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from desci_core.analysis.probes import Probe, Values, curve
from desci_core.analysis.spectra import normalising_gain
from desci_core.arrays import Region
from desci_core.export.job import ExportJob

CHANNELS = (" red", " green", " blue")
WHOLE_PICTURE = 0
"""The number of a probe that stands for the whole picture."""


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    csv.writer(table := io.StringIO()).writerows([_as_text(cell) for cell in row] for row in rows)
    text = table.getvalue()
    # Excel knows UTF-8 only by a byte order mark. Plain ASCII goes without, since scripts stumble on one.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and (cell.lstrip().startswith(tuple("=+-@")) or cell[:1] in ("\t", "\r"))
    return f"'{cell}" if risky else cell


def write_curves(job: ExportJob) -> None:
    write_table(job.staging.add(job.path), _curves(job))
    job.write_sidecar(**job.survey.to_dict())


def _curves(job: ExportJob) -> Iterator[Sequence[object]]:
    result, survey = job.result, job.survey
    probes = survey.probes or [Probe(1, Region(*survey.corner, *result.shape[1:3]))]
    channels = CHANNELS if result.camera.coloured else ("",)
    curves = [[curve(frame[None], survey.local(probe)) for probe in probes] for frame in job.frames()]
    header, columns = list(axis_cells(job, 0)), list[Values]()
    for place, probe in enumerate(probes):
        region, how = probe.region, survey.measurements.normalisation
        means = np.array([each[place].mean.ravel() for each in curves])
        kinds, where = {"": means}, f"x={region.left} y={region.top}"
        if _is_wide(probe):
            kinds[" spread"] = np.array([each[place].spread.ravel() for each in curves])
            where += f" w={region.width} h={region.height}"
        if how != "none":
            pieces = np.split(means, len(result.parts) if result.axis.spectral else 1)
            kinds[f" over its {how}"] = np.concatenate(
                [p * normalising_gain(p.mean(axis=1), how) for p in pieces]
            )
        name = f"probe {probe.number}" if probe.number != WHOLE_PICTURE else "whole picture"
        header += [f"{name}{channel}{kind} ({where})" for kind in kinds for channel in channels]
        columns += kinds.values()
    yield header
    for index, values in enumerate(np.hstack(columns)):
        yield [*axis_cells(job, index).values(), *values.tolist()]


def _is_wide(probe: Probe) -> bool:
    return probe.region.height * probe.region.width > 1


def axis_cells(job: ExportJob, index: int) -> dict[str, float]:
    result = job.result
    position, band = divmod(index, result.frames_per_snapshot)
    if not result.axis.spectral:
        number, interval = result.number(index), result.frame_interval
        return {"frame": number + 1} | (
            {} if interval is None else {"time (s)": float(f"{number * interval:.12g}")}
        )
    axes = {"band": band + 1} if result.wavelengths is None else {"wavelength (nm)": result.wavelengths[band]}
    return axes | ({"snapshot": result.parts[position].index + 1} if len(result.parts) > 1 else {})


def write_convergence(job: ExportJob) -> None:
    def rows() -> Iterator[Sequence[object]]:
        yield "snapshot", "iteration", "sigma (of 255)", "fit to snapshot", "PSNR (dB)", "seconds"
        for position in job.steps(len(job.result.parts)):
            part = job.result.parts[position]
            yield from ((part.index + 1, *step) for step in part.history)

    write_table(job.staging.add(job.path), rows())
    job.write_sidecar()
