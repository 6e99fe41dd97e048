"""A folder of results, read back as one recording."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from desci_core.arrays import Floats, size_text
from desci_core.batch.record import RECORD_NAME, Entry, Record
from desci_core.capture import Setup
from desci_core.capture.opening import open_as_saved
from desci_core.errors import InputError
from desci_core.io.atomic import PathName
from desci_core.io.source import Source
from desci_core.pipeline import Part, Reconstruction
from desci_core.pipeline.job import picture_of
from desci_core.pipeline.spool import Spool
from desci_core.solver.settings import Settings

_UNREADABLE = (OSError, ValueError, LookupError, TypeError)


class _SavedCube:
    """A result's TIFF, read a frame at a time. No file stays open."""

    def __init__(self, path: Path, shape: tuple[int, ...]) -> None:
        self._path, self.shape = path, shape

    def __getitem__(self, index: int) -> Floats:
        return self._read(range(self.shape[0])[index], 1)[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._read(0, self.shape[0])

    def _read(self, first: int, count: int) -> Floats:
        import tifffile

        planes = (count, math.prod(self.shape[3:]), *self.shape[1:3])
        try:
            with tifffile.TiffFile(self._path) as tiff:
                # An ImageJ stack lies in one piece behind its first page.
                tiff.filehandle.seek(tiff.pages.first.dataoffsets[0] + 4 * first * math.prod(planes[1:]))
                values = tiff.filehandle.read_array(f"{tiff.byteorder}f4", math.prod(planes))
            return np.moveaxis(values.reshape(planes), 1, -1).reshape(count, *self.shape[1:])
        except _UNREADABLE as error:
            raise _damaged(self._path) from error


def _damaged(path: Path) -> InputError:
    return InputError("This result is missing or damaged.", "Run the batch again to make it anew.", file=path)


def is_whole(path: Path, entry: Entry) -> bool:
    """Whether the result is there. Saved again by a viewer, it may differ in size and still be whole."""
    try:
        if path.stat().st_size != entry.size:
            _SavedCube(path, entry.shape)[-1]
    except _UNREADABLE:
        return False
    return True


def open_batch(folder: PathName) -> Reconstruction:
    """The finished results of a batch or watch, in order. Frames are read as they are needed."""
    path = Path(folder).absolute()
    record = Record.read(path)
    entries = [entry for entry in record.entries if entry.solved] if record else []
    if record is None or not entries:
        raise InputError("It holds no results of a batch.", "Choose the output folder of one.", file=folder)
    for entry in entries:
        if entry.shape != entries[0].shape:
            cause = f"It is {size_text(entry.shape)}, but {entries[0].file} is {size_text(entries[0].shape)}."
            raise InputError(cause, "Give recordings of each size their own folder.", file=path / entry.file)
    first = provenance_of(path / entries[0].file)
    sources = [
        value["path"] for value in record.config.setup.values() if isinstance(value, dict) and "path" in value
    ]
    inputs = {(entry.input, entry.sha256): None for entry in entries}
    return Reconstruction(
        parts=tuple(_part(path, entry) for entry in entries),
        system=first["system"],
        settings=Settings.from_dict(record.config.settings),
        wavelengths=first["wavelengths"] and tuple(first["wavelengths"]),
        exposure=first["exposure"],
        pixel_size=first.get("pixel_size"),
        origin={
            "setup": record.config.setup,
            "inputs": [{"path": name, "sha256": sha} for name, sha in inputs],
            "calibration": first.get("calibration", {}),
            "grey_masks": first.get("grey_masks", False),
        },
        files=(
            *(str(path / name) for name in (RECORD_NAME, *(entry.file for entry in entries))),
            *(Source.parse(name).path for name in {entry.input for entry in record.entries}),
            *sources,
        ),
    )


def with_snapshots(whole: Reconstruction, folder: Path, setup: Setup) -> Reconstruction:
    """`whole`, from `open_batch(folder)`, with each cube's snapshot read again from its input."""
    record = Record.read(folder)
    assert record is not None
    entries, spool = {entry.number - 1: entry for entry in record.entries}, Spool(folder)
    opened = lru_cache(1)(lambda source: open_as_saved(setup.changed(snapshot=source, side=None)))
    parts = []
    for part in whole.parts:
        entry = entries[part.index]
        parts.append(replace(part, snapshot=spool.add(picture_of(opened(entry.input), entry.snapshot - 1))))
    return replace(whole, parts=tuple(parts))


def _part(folder: Path, entry: Entry) -> Part:
    return Part(
        index=entry.number - 1,
        cube=_SavedCube(folder / entry.file, entry.shape),
        levels=(entry.levels[0], entry.levels[1]),
        status="diverged" if entry.status == "diverged" else "finished",
        noise=entry.noise,
        seconds=entry.seconds or 0.0,
        warnings=entry.warnings,
    )


def provenance_of(path: Path) -> dict[str, Any]:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return json.loads((tiff.imagej_metadata or {})["Info"])
    except _UNREADABLE as error:
        raise _damaged(path) from error
