"""CSV: spectra, time traces and convergence."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from desci_core.analysis.probes import Probe, curve
from desci_core.arrays import Region
from desci_core.capture.setup import STORED_REGION
from desci_core.export.job import Job


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    csv.writer(table := io.StringIO()).writerows([_as_text(cell) for cell in row] for row in rows)
    text = table.getvalue()
    # Excel knows UTF-8 only by a byte order mark. Plain ASCII goes without, since scripts stumble on one.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and (cell.lstrip().startswith(tuple("=+-@")) or cell[:1] in ("\t", "\r"))
    return f"'{cell}" if risky else cell


def write_curves(job: Job) -> None:
    write_table(job.staging.add(job.path), _curves(job))
    job.write_sidecar(
        probes=[{"number": probe.number, **STORED_REGION.write(probe.region)} for probe in job.probes]
    )


def _curves(job: Job) -> Iterator[list[object]]:
    result = job.result
    probes = job.probes or [Probe(1, Region(0, 0, *result.shape[1:3]))]
    channels = (" red", " green", " blue") if result.camera.coloured else ("",)
    header: list[object] = list(_axes(job, 0))
    for probe in probes:
        region = probe.region
        place = f"x={region.left} y={region.top}"
        if _is_wide(probe):
            place += f" w={region.width} h={region.height}"
        for kind in ("", " spread") if _is_wide(probe) else ("",):
            header += [f"probe {probe.number}{channel}{kind} ({place})" for channel in channels]
    yield header
    for index, frame in enumerate(job.frames()):
        row: list[object] = list(_axes(job, index).values())
        for probe in probes:
            values = curve(frame[None], probe.region)
            row += values.mean.ravel().tolist() + (values.spread.ravel().tolist() if _is_wide(probe) else [])
        yield row


def _is_wide(probe: Probe) -> bool:
    return probe.region.height * probe.region.width > 1


def _axes(job: Job, index: int) -> dict[str, float]:
    result = job.result
    position, band = divmod(index, result.frames_per_snapshot)
    if not result.axis.spectral:
        number, interval = result.number(index), result.frame_interval
        return {"frame": number + 1} | (
            {} if interval is None else {"time (s)": float(f"{number * interval:.12g}")}
        )
    axes = {"band": band + 1} if result.wavelengths is None else {"wavelength (nm)": result.wavelengths[band]}
    return axes | ({"snapshot": result.parts[position].index + 1} if len(result.parts) > 1 else {})


def write_convergence(job: Job) -> None:
    def rows() -> Iterator[Sequence[object]]:
        yield "snapshot", "iteration", "sigma (of 255)", "fit to snapshot", "PSNR (dB)", "seconds"
        for position in job.steps(len(job.result.parts)):
            part = job.result.parts[position]
            yield from ((part.index + 1, *step) for step in part.history)

    write_table(job.staging.add(job.path), rows())
    job.write_sidecar()
