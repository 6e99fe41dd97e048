"""MAT files, with the result as `recon`: (rows, columns, frames) or (rows, columns, 3, frames)."""

from __future__ import annotations

import math
import struct
from typing import Any, BinaryIO

import numpy as np

from desci_core.export.job import ExportJob

# MATLAB reads no variable of 2 GB or more from a version 5 file.
V5_BYTES = 2**31 - 2**10

_INT8, _INT32, _UINT32, _SINGLE, _MATRIX = 1, 5, 6, 7, 14
_SINGLE_CLASS = 7
# SciPy would write the time here, and equal results must give equal files.
_V5_TITLE = b"MATLAB 5.0 MAT-file, Created by DeSCI Studio".ljust(116)
_V73_HEADER = b"MATLAB 7.3 MAT-file, Created by DeSCI Studio, HDF5 schema 1.00 .".ljust(116)
_V73_HEADER += bytes(8) + b"\x00\x02IM"


def write_mat(job: ExportJob) -> None:
    result = job.result
    shape = (*result.shape[1:], result.shape[0])
    others: dict[str, Any] = {"system": result.system, "provenance": job.provenance()}
    if result.wavelengths is not None:
        others["wavelengths"] = np.array([result.wavelengths])
    if result.frame_interval is not None:
        others["frame_interval"] = np.array([[result.frame_interval]])
    if result.pixel_size is not None:
        others["pixel_size_um"] = np.array([[result.pixel_size]])
    with job.staging.add(job.path).open("w+b") as file:
        (_write_v5 if 4 * math.prod(shape) <= V5_BYTES else _write_v73)(job, file, shape, others)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def _write_v5(job: ExportJob, file: BinaryIO, shape: tuple[int, ...], others: dict[str, Any]) -> None:
    from scipy.io import savemat

    savemat(file, others)
    # SciPy would want the whole recording in memory, twice, so this one variable is appended by hand.
    size = 4 * math.prod(shape)
    head = (
        _element(_UINT32, struct.pack("=II", _SINGLE_CLASS, 0))
        + _element(_INT32, struct.pack(f"={len(shape)}i", *shape))
        + _element(_INT8, b"recon")
        + struct.pack("=II", _SINGLE, size)
    )
    padding = bytes(-size % 8)
    file.write(struct.pack("=II", _MATRIX, len(head) + size + len(padding)) + head)
    for frame in job.frames():
        file.write(np.ascontiguousarray(frame.T).data)
    file.write(padding)
    file.seek(0)
    file.write(_V5_TITLE)


def _write_v73(job: ExportJob, file: BinaryIO, shape: tuple[int, ...], others: dict[str, Any]) -> None:
    import h5py

    with h5py.File(file, "w", userblock_size=512) as mat:
        for name, value in others.items():
            if isinstance(value, str):
                mat[name] = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
                mat[name].attrs["MATLAB_int_decode"] = np.int32(2)
                _set_class(mat[name], b"char")
            else:
                mat[name] = value.T
                _set_class(mat[name], b"double")
        recon = mat.create_dataset("recon", shape[::-1], "<f4")
        _set_class(recon, b"single")
        for index, frame in enumerate(job.frames()):
            recon[index] = np.ascontiguousarray(frame.T)
    file.seek(0)
    file.write(_V73_HEADER)


def _set_class(dataset: Any, name: bytes) -> None:
    """With MATLAB's own string type. From h5py's, matio reads all but the last letter."""
    from h5py import h5a, h5s, h5t

    text = h5t.C_S1.copy()
    text.set_size(len(name))
    h5a.create(dataset.id, b"MATLAB_class", text, h5s.create(h5s.SCALAR)).write(np.array(name), mtype=text)
