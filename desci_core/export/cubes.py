"""NPY, TIFF and ENVI: the exact numbers, written a frame at a time."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from desci_core.export.job import ExportJob

# ImageJ knows no BigTIFF. Past 4 GB it wants one directory, with all frames behind it.
_CLASSIC_TIFF_BYTES = 2**32 - 2**26


def write_npy(job: ExportJob) -> None:
    with job.staging.add(job.path).open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": job.result.shape}
        np.lib.format.write_array_header_1_0(file, header)
        _write_frames(job, file)
    job.write_sidecar()


def _write_frames(job: ExportJob, file: BinaryIO) -> None:
    for frame in job.frames():
        file.write(np.ascontiguousarray(frame, "<f4").data)


def write_tiff(job: ExportJob) -> None:
    import tifffile

    result = job.result
    frames, rows, columns = result.shape[:3]
    low, high = result.levels
    metadata: dict[str, Any] = {"Info": job.provenance(), "min": low, "max": high}
    planes = job.frames()
    shape: tuple[int, ...] = (frames, rows, columns)
    if result.camera.spectral:
        shape = (len(result.parts), result.frames_per_snapshot, rows, columns)
        metadata |= {"axes": "TZYX", "mode": None, "Labels": [result.label(i) for i in range(frames)]}
    elif result.camera.coloured:
        # ImageJ's RGB type has 8 bits; floats are three channels, shown as a composite.
        shape = (frames, 3, rows, columns)
        metadata |= {"axes": "TCYX", "mode": "composite", "Ranges": (low, high) * 3}
        planes = (np.ascontiguousarray(frame[..., channel]) for frame in planes for channel in range(3))
    else:
        metadata["axes"] = "TYX"
    if result.frame_interval is not None:
        metadata |= {"finterval": result.frame_interval, "tunit": "sec"}
    metadata["unit"] = None if result.pixel_size is None else "micron"
    # Given arrays, tifffile writes through NumPy, whose errors do not say that the disk is full.
    with job.staging.add(job.path).open("wb") as file:
        tifffile.imwrite(
            file,
            (plane.astype("<f4", copy=False).tobytes() for plane in planes),
            shape=shape,
            dtype="<f4",
            byteorder="<",
            imagej=True,
            resolution=None if result.pixel_size is None else (1 / result.pixel_size,) * 2,
            photometric="minisblack",
            truncate=4 * math.prod(shape) > _CLASSIC_TIFF_BYTES,
            metadata={key: value for key, value in metadata.items() if value is not None},
        )


def envi_data(header: Path) -> Path:
    return header.with_suffix(".img")


def write_envi(job: ExportJob) -> None:
    result = job.result
    bands, lines, samples = result.shape
    fields = {
        "description": "{Reconstructed by DeSCI Studio}",
        "samples": samples,
        "lines": lines,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bsq",
        "byte order": 0,
        "band names": "{" + ",\n ".join(result.label(i).replace("µ", "u") for i in range(bands)) + "}",
    }
    if result.wavelengths is not None:
        fields["wavelength units"] = "Nanometers"
        fields["wavelength"] = "{" + ",\n ".join(map(repr, result.wavelengths * len(result.parts))) + "}"
    if result.pixel_size is not None:
        fields["pixel size"] = "{{{0!r}, {0!r}, units=Meters}}".format(result.pixel_size / 1e6)
    text = "ENVI\n" + "".join(f"{name} = {value}\n" for name, value in fields.items())
    job.staging.add(job.path).write_text(text, encoding="ascii")
    with job.staging.add(envi_data(job.path)).open("wb") as file:
        _write_frames(job, file)
    job.write_sidecar()
