"""What lines, tracks and the spectral angle give: tables, and maps as exact TIFF or as PNG."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from desci_core.analysis.display import Orientation, Picture, render
from desci_core.analysis.lines import Line, kymograph
from desci_core.analysis.montage import keyed
from desci_core.analysis.scale import length_unit, speed_unit
from desci_core.analysis.spectra import angle_colours
from desci_core.analysis.tracking import follow_from
from desci_core.arrays import Floats
from desci_core.export.job import ExportJob
from desci_core.export.painter import Painter
from desci_core.export.pictures import save_png
from desci_core.export.tables import CHANNELS, axis_cells, write_table

Rows = Iterator[Sequence[object]]

# Not a result's own format name, or the file would open again as a cube with that result's bands.
_MAP_FORMAT = "desci-measurement"


def _write(job: ExportJob, rows: Callable[[ExportJob], Rows]) -> None:
    write_table(job.staging.add(job.path), ([_cell(each) for each in row] for row in rows(job)))
    job.write_sidecar(**job.survey.to_dict())


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else float(f"{value:.{7 if isinstance(value, np.float32) else 12}g}")
    return value


def _headed(quantity: str, unit: str) -> str:
    """In plain ASCII, as a spreadsheet guesses the encoding."""
    return f"{quantity} ({unit.replace('µ', 'u')})"


def _kymograph(job: ExportJob, line: Line) -> Floats:
    top, left = job.survey.corner
    return kymograph(job.frames(), line.moved(-left, -top))


def write_lines(job: ExportJob) -> None:
    def rows(job: ExportJob) -> Rows:
        unit = length_unit(job.result.pixel_size)
        yield "line", "x1", "y1", "x2", "y2", "width (px)", _headed("length", unit.name), "angle (degrees)"
        lines = sorted(job.survey.measurements.lines, key=lambda line: line.number)
        for line in map(lines.__getitem__, job.steps(len(lines))):
            yield line.number, *line.start, *line.end, line.width, line.length * unit.per_pixel, line.angle

    _write(job, rows)


def write_profiles(job: ExportJob) -> None:
    def rows(job: ExportJob) -> Rows:
        result, unit = job.result, length_unit(job.result.pixel_size)
        channels = CHANNELS if result.camera.coloured else ("",)
        repeats = result.axis.spectral and len(result.parts) > 1
        labels = [
            f"snapshot {result.number(index) // result.frames_per_snapshot + 1} " * repeats
            + result.label(index).replace("µ", "u")
            for index in range(result.shape[0])
        ]
        yield "line", "x", "y", _headed("distance", unit.name), *(a + b for a in labels for b in channels)
        for line in sorted(job.survey.measurements.lines, key=lambda line: line.number):
            values = np.moveaxis(_kymograph(job, line), 1, 0)
            for distance, sample in zip(line.distances, values, strict=True):
                yield line.number, *line.point_at(distance), distance * unit.per_pixel, *sample.ravel()

    _write(job, rows)


def write_tracks(job: ExportJob) -> None:
    def rows(job: ExportJob) -> Rows:
        result = job.result
        places = {result.number(index): index for index in range(result.shape[0])}
        length, speed = length_unit(result.pixel_size), speed_unit(result.pixel_size, result.frame_interval)
        real = ("x", "y") if result.pixel_size else ()

        def read(number: int) -> Floats | None:
            job.check_stop()
            return result.frame(places[number]) if number in places else None

        yield (
            "track", *axis_cells(job, 0), "x (px)", "y (px)", *(_headed(name, length.name) for name in real),
            *(_headed(name, speed.name) for name in ("vx", "vy", "speed")), "placed", "match",
        )  # fmt: skip
        tracks = sorted(job.survey.measurements.tracks, key=lambda track: track.number)
        for track in map(tracks.__getitem__, job.steps(len(tracks))):
            if (found := follow_from(job.survey.corner, track, read)) is None:
                continue
            motion = np.column_stack([found.velocities, found.speeds]) * speed.per_pixel
            for frame, point, moving, match in zip(
                found.frames, found.points, motion, found.matches, strict=True
            ):
                if frame in places:
                    placed = "lost" if np.isnan(point[0]) else "by hand" if np.isnan(match) else "found"
                    when = axis_cells(job, places[frame]).values()
                    in_units = point[: len(real)] * length.per_pixel
                    yield (
                        track.number,
                        *when,
                        *np.concatenate([point, in_units, moving], dtype=np.float32),
                        placed,
                        match.round(3),
                    )

    _write(job, rows)


def write_kymograph(job: ExportJob) -> None:
    """One row a frame. Snapshots that were not solved leave rows of NaN, so that slopes are speeds."""
    result, line = job.result, job.survey.measurements.lines[-1]
    solved = _kymograph(job, line)
    rows = np.array([result.number(index) for index in range(len(solved))]) - result.number(0)
    values = np.full((rows[-1] + 1, *solved.shape[1:]), np.nan, np.float32)
    values[rows] = solved
    if job.path.suffix.lower() != ".png":
        _write_map(job, values if values.ndim == 2 else np.moveaxis(values, -1, 0), "CYX", square=False)
        return
    painter = job.painter()
    picture = render(values, painter.style.look.upright())
    save_png(job, job.path, painter.enlarged(picture), _record(job))


def write_angles(job: ExportJob) -> None:
    result, survey = job.result, job.survey
    maps = np.stack(
        [survey.angles(result.cube_of(place), result.wavelengths) for place in job.steps(len(result.parts))]
    )
    if job.path.suffix.lower() != ".png":
        _write_map(job, maps[0] if len(maps) == 1 else maps, "TYX", square=True)
        return
    painter = job.painter()
    pictures = [angles_picture(painter, each, survey.measurements.largest_angle) for each in maps]
    save_png(job, job.path, np.vstack(pictures), _record(job))


def angles_picture(painter: Painter, angles: Floats, largest: float) -> Picture:
    """The map, over a key to its colours."""
    look = painter.style.look
    picture = painter.finished(Orientation(look, angles.shape).apply(angle_colours(angles, largest)))
    ramp = np.tile(
        np.linspace(0, largest, picture.shape[1], dtype=np.float32), (max(16, picture.shape[1] // 16), 1)
    )
    return np.vstack([picture, keyed(angle_colours(ramp, largest), "0", f"{largest:g} degrees")])


def _record(job: ExportJob) -> str:
    return json.dumps(job.result.provenance | job.survey.to_dict() | {"format": _MAP_FORMAT})


def _write_map(job: ExportJob, values: Floats, axes: str, *, square: bool) -> None:
    """A kymograph has no length along its rows, so only a `square` map is given a scale."""
    import tifffile

    size = job.result.pixel_size if square else None
    metadata = {"axes": axes[-values.ndim :], "Info": _record(job)} | ({"unit": "micron"} if size else {})
    # Through memory, as NumPy's own writing does not say that a disk is full.
    tifffile.imwrite(
        stored := io.BytesIO(), values, imagej=True, photometric="minisblack", metadata=metadata,
        resolution=(1 / size,) * 2 if size else None,
    )  # fmt: skip
    job.staging.add(job.path).write_bytes(stored.getbuffer())
