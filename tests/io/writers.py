"""Stacks of (frames, rows, columns), saved as other programs save them. Each returns what to open."""

import h5py
import numpy as np
import scipy.io
import tifffile
from PIL import Image


def matlab_order(frames):
    return np.moveaxis(frames, 0, -1)


def mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            kind = {"float64": "double", "float32": "single", "bool": "logical"}.get(values.dtype.name)
            dataset = file.create_dataset(name, data=values.T.astype("u1") if kind == "logical" else values.T)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind or values.dtype.name)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _file(suffix, write):
    def save(stem, frames):
        write(path := stem.with_suffix(suffix), frames)
        return str(path)

    return save


def _tiff(**options):
    return _file(
        ".tif", lambda path, frames: tifffile.imwrite(path, frames, photometric="minisblack", **options)
    )


def _pages(path, frames):
    with tifffile.TiffWriter(path) as tiff:
        for frame in frames:
            tiff.write(frame, metadata=None)


def _hdf5(path, frames):
    with h5py.File(path, "w") as file:
        file.create_dataset(
            "run 1/data", data=frames.astype(frames.dtype.newbyteorder(">")), compression="gzip"
        )


def _cells(path, frames):
    cells = np.empty(len(frames), object)
    cells[:] = list(frames)
    scipy.io.savemat(path, {"data": cells})


def _folder(suffix, write):
    def save(stem, frames):
        stem.mkdir()
        for number, frame in enumerate(frames, 8):
            write(stem / f"Bild {number}{suffix}", frame)
        (stem / "Thumbs.db").write_bytes(b"\xd0\xcf\x11\xe0")
        (stem / f"._Bild 8{suffix}").write_bytes(b"\0\5\x16\7")
        (stem / "notes.txt").write_text("f/2.8")
        Image.new("RGB", (5, 4), "red").save(stem / "overview.png")
        return str(stem)

    return save


def _pgm(path, frame):
    header = f"P5\n# camera 2\n{frame.shape[1]} {frame.shape[0]}\n4095\n"
    path.write_bytes(header.encode() + frame.astype(">u2").tobytes())


def _raw(stem, frames):
    stem.with_suffix(".raw").write_bytes(bytes(32) + frames.astype(">u2").tobytes())
    return f"{stem}.raw:raw={frames.shape[1]}x{frames.shape[2]},uint16,big,32"


def _envi(interleave):
    def write(path, frames):
        from spectral.io import envi

        envi.save_image(str(path), matlab_order(frames), interleave=interleave, byteorder=1)

    return _file(".hdr", write)


WRITERS = {
    "mat": _file(".mat", lambda path, frames: scipy.io.savemat(path, {"A": matlab_order(frames)})),
    "mat, compressed struct": _file(
        ".MAT",
        lambda path, f: scipy.io.savemat(
            path, {"s": {"a": matlab_order(f), "n": 3}}, False, do_compression=True
        ),
    ),
    "mat, cells": _file(".mat", _cells),
    "mat 7.3": _file(".mat", lambda path, frames: mat73(path, A=matlab_order(frames))),
    "npy": _file(".npy", np.save),
    "npy, last, big-endian": _file(
        ".npy", lambda path, frames: np.save(path, matlab_order(frames).astype(">f8"))
    ),
    "npy, Fortran": _file(".npy", lambda path, frames: np.save(path, np.asfortranarray(frames))),
    "npz": _file(".npz", np.savez_compressed),
    "hdf5": _file(".h5", _hdf5),
    "tiff": _tiff(),
    "tiff, pages": _file(".TIFF", _pages),
    "tiff, ImageJ": _tiff(imagej=True, byteorder=">"),
    "tiff, OME": _tiff(ome=True, metadata={"axes": "TYX"}),
    "tiff, big, LZW": _tiff(bigtiff=True, compression="lzw", predictor=True),
    "tiff, tiled, deflate": _tiff(compression="zlib", tile=(16, 16)),
    "tiff, grey as RGB": _file(
        ".tif", lambda p, f: tifffile.imwrite(p, np.stack([f] * 3, -1), photometric="rgb")
    ),
    "png folder": _folder(".PNG", lambda path, frame: Image.fromarray(frame).save(path)),
    "tiff folder": _folder(".tif", tifffile.imwrite),
    "pgm folder": _folder(".pgm", _pgm),
    "raw": _raw,
    "envi, bsq": _envi("bsq"),
    "envi, bil": _envi("bil"),
    "envi, bip": _envi("bip"),
}
