"""Writing a project: one ZIP archive, whole or not at all."""

from __future__ import annotations

import hashlib
import json
import math
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from desci_core.errors import InputError
from desci_core.export import Cancelled
from desci_core.io.atomic import PathName, atomic_file
from desci_core.io.hashes import digest
from desci_core.pipeline.spool import LazyArray
from desci_core.project.contents import RECORD, Project, array_name, to_record
from desci_core.project.inputs import Input, InputFile

LARGEST_EMBEDDED = 2 * 2**30
"""An input of more bytes than this is only pointed to."""
# Larger inputs that are only pointed to are known by their sizes, so that saving stays quick.
_LARGEST_HASHED = 256 * 2**20
_CHUNK = 2**20


def save_project(
    project: Project,
    path: PathName,
    *,
    overwrite: bool = False,
    embed_inputs: bool = True,
    progress: Callable[[float], object] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Write `project`, with copies of its inputs unless `embed_inputs` is off.

    `progress` hears the share that is done. Setting `stop` raises `Cancelled` and leaves `path` as it was.
    """
    keys = {each: f"input-{number}" for number, each in enumerate(project.input_paths, 1)}
    inputs = {key: Input.at(each, Path(path)) for each, key in keys.items()}
    copied = {key for key, each in inputs.items() if embed_inputs and each.size <= LARGEST_EMBEDDED}
    arrays = dict(_arrays(project))
    total = sum(inputs[key].size for key in copied) + sum(4 * math.prod(a.shape) for a in arrays.values())
    protected = [Path(each.folder, file.name) for each in inputs.values() for file in each.files]
    with (
        atomic_file(path, overwrite=overwrite, inputs=protected) as partial,
        ZipFile(partial, "w") as archive,
    ):
        writer = _Writer(archive, total, progress, stop)
        for name, stack in arrays.items():
            writer.add_array(name, stack)
        record = to_record(project.with_paths(keys.__getitem__))
        record["inputs"] = {
            key: (writer.add_input(key, each) if key in copied else _hashed(each)).to_dict()
            for key, each in inputs.items()
        }
        archive.writestr(_entry(RECORD), json.dumps(record, indent=1, default=_plain), ZIP_DEFLATED)


def _arrays(project: Project) -> Iterator[tuple[str, LazyArray]]:
    for place, run in enumerate(project.runs):
        for number, part in enumerate(run.result.parts):
            yield array_name(place, number, "cube"), part.cube
            if part.snapshot is not None:
                yield array_name(place, number, "snapshot"), part.snapshot


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else list(value)


def _entry(name: str) -> ZipInfo:
    """With no date, so that equal projects give equal files."""
    entry = ZipInfo(name)
    entry.external_attr = 0o644 << 16
    return entry


def _hashed(source: Input) -> Input:
    if source.size > _LARGEST_HASHED:
        return source
    files = []
    for file in source.files:
        try:
            files.append(replace(file, sha256=digest(Path(source.folder, file.name))))
        except OSError:
            files.append(file)
    return replace(source, files=tuple(files))


def _chunks(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                yield chunk
    except OSError as error:
        cause = f"This input cannot be copied into the project ({error.strerror})."
        raise InputError(cause, "Check that its disk is connected, and save again.", file=path) from error


class _Writer:
    def __init__(
        self,
        archive: ZipFile,
        total: int,
        progress: Callable[[float], object] | None,
        stop: threading.Event | None,
    ) -> None:
        self._archive, self._total, self._progress, self._stop = archive, total, progress, stop
        self._written = 0

    def add_array(self, name: str, stack: LazyArray) -> None:
        with self._archive.open(_entry(name), "w", force_zip64=True) as member:
            header = {"descr": "<f4", "fortran_order": False, "shape": tuple(map(int, stack.shape))}
            np.lib.format.write_array_header_1_0(member, header)
            pieces = (stack[i] for i in range(stack.shape[0])) if len(stack.shape) > 2 else [stack]
            for piece in pieces:
                self._write(member, np.asarray(piece, "<f4").tobytes())

    def add_input(self, key: str, source: Input) -> Input:
        files = []
        for number, file in enumerate(source.files, 1):
            name = f"{key}/{number:04}-" + re.sub(r"[^\w.-]", "_", Path(file.name).name, flags=re.ASCII)
            sha256, size = hashlib.sha256(), 0
            with self._archive.open(_entry(name), "w", force_zip64=True) as member:
                for chunk in _chunks(Path(source.folder, file.name)):
                    sha256.update(chunk)
                    size += len(chunk)
                    self._write(member, chunk)
            files.append(InputFile(file.name, size, sha256.hexdigest(), name))
        return replace(source, files=tuple(files))

    def _write(self, member: IO[bytes], data: bytes) -> None:
        if self._stop is not None and self._stop.is_set():
            raise Cancelled
        member.write(data)
        self._written += len(data)
        if self._progress is not None:
            self._progress(min(1, self._written / max(self._total, 1)))
