"""Reading a project. Once it is open, nothing depends on its file any more."""

from __future__ import annotations

import hashlib
import json
import math
import shutil
import zlib
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from desci_core.arrays import Floats
from desci_core.errors import InputError, NewerFormat
from desci_core.io.atomic import OutputError, PathName, atomic_file, write_failure
from desci_core.io.scratch import temporary_folder
from desci_core.pipeline.spool import LazyArray, Spool
from desci_core.project.contents import FORMAT, FORMAT_VERSION, RECORD, Project, from_record
from desci_core.project.inputs import Input
from desci_core.solver.cost import require_memory

_LARGEST_RECORD = 2**30
# What zipfile, NumPy's header parser and a record of the wrong form raise between them.
_DAMAGE = (
    BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError, SyntaxError,
    ValueError, LookupError, TypeError, AttributeError, ArithmeticError,
)  # fmt: skip


def open_project(path: PathName) -> Project:
    """The project. Its setups name the original inputs where those are unchanged, else its own copies."""
    file = Path(path)

    def refusal(cause: str, mend: str) -> InputError:
        return InputError(cause, mend, file=file, field="project")

    try:
        stream = file.open("rb")
    except OSError as error:
        raise refusal(f"This project cannot be opened ({error.strerror}).", "Check its name.") from None
    try:
        with stream, ZipFile(stream) as archive:
            return _read(archive, file)
    except (NewerFormat, OutputError):
        raise
    except _DAMAGE as error:
        detail = error.cause.rstrip(".") if isinstance(error, InputError) else error
        detail = f"it lacks {error}" if isinstance(error, KeyError) else detail
        raise refusal(
            f"This is no DeSCI Studio project, or it is cut off or damaged ({detail}).",
            "Copy it again from where it was saved, or open another.",
        ) from error


def _read(archive: ZipFile, path: Path) -> Project:
    record = _record(archive, path)
    names, spool = set(archive.namelist()), Spool()
    project = from_record(record, lambda name: _array(archive, name, spool) if name in names else None)
    places, warnings, files = {}, [], {}
    for key in project.input_paths:
        source = Input.from_dict(record["inputs"][key])
        place, warning = _locate(source, archive, path)
        places[key] = str(place)
        files[key] = [str(place.parent / file.name) for file in source.files]
        warnings += [warning] if warning else []
    runs = []
    for run in project.runs:
        keys = [source.path for source in run.setup.sources.values()] if run.setup else []
        # Wherever the inputs are now, no export may replace them.
        guarded = dict.fromkeys([*(file for key in keys for file in files[key]), *run.result.files])
        runs.append(replace(run, result=replace(run.result, files=tuple(guarded))))
    return replace(project, runs=runs, warnings=tuple(warnings)).with_paths(places.__getitem__)


def _record(archive: ZipFile, path: Path) -> dict[str, Any]:
    if RECORD not in archive.namelist() or archive.getinfo(RECORD).file_size > _LARGEST_RECORD:
        raise ValueError(f"it has no usable {RECORD}")
    record = json.loads(archive.read(RECORD))
    if record["format"] != FORMAT:
        raise ValueError("it names another format")
    NewerFormat.check(record, FORMAT_VERSION, path, "project")
    return record


class _Stream:
    """The frames of an NPY file, which can be taken only once, in order."""

    def __init__(self, member: IO[bytes], shape: tuple[int, ...]) -> None:
        self._member, self.shape = member, shape

    def _take(self, shape: tuple[int, ...]) -> Floats:
        return np.frombuffer(self._member.read(4 * math.prod(shape)), "<f4").reshape(shape)

    def __getitem__(self, index: int) -> Floats:
        return self._take(self.shape[1:])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._take(self.shape)


def _array(archive: ZipFile, name: str, spool: Spool) -> LazyArray:
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
        size = archive.getinfo(name).file_size - member.tell()
        if fortran or dtype != "<f4" or len(shape) < 2 or min(shape) < 1 or 4 * math.prod(shape) != size:
            raise ValueError(f"{name} is not the array that it claims to be")
        require_memory(4 * math.prod(shape[-2:]), f"one frame of {name}")
        return spool.add(_Stream(member, shape))


def _locate(source: Input, archive: ZipFile, project: Path) -> tuple[Path, str | None]:
    """Where to read an input from, and what is wrong with it."""
    places = source.places(project)
    for place in places:
        if source.unchanged_at(place):
            return place, None
    if source.embedded:
        return _unpacked(source, archive), None
    for place in places:
        if place.exists():
            return place, f"{source.name} has changed since the project was saved. The runs are as they were."
    return places[-1], (
        f"{source.name} is not in the project, and no longer in {source.folder}. The runs can be viewed; "
        "to reconstruct again, put it beside the project."
    )


def _unpacked(source: Input, archive: ZipFile) -> Path:
    folder = temporary_folder() / hashlib.sha256(ascii(source).encode()).hexdigest()[:16]
    for file in source.files:
        if file.lies_in(folder):
            continue
        target = folder / file.name
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(target, error) from error
        with (
            archive.open(str(file.member)) as member,
            atomic_file(target, overwrite=True) as partial,
            partial.open("wb") as copy,
        ):
            shutil.copyfileobj(member, copy)
    return folder / source.name
