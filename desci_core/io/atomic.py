"""Writing that leaves either the whole file or nothing, and replaces nothing unasked."""

from __future__ import annotations

import errno
import json
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from desci_core.errors import InputError
from desci_core.io.held import discard, is_held, patiently, rename

PathName = str | os.PathLike[str]

PARTIAL_SUFFIX = ".part"
"""Ends the name of every unfinished file, so that none is taken for a result."""

_LONGEST_NAME = 255
_LONGEST_WINDOWS_PATH = 259
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]|[. ]$|^(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9]) *(\.|$)', re.IGNORECASE
)


class OutputError(InputError):
    """A file cannot be written where it was asked for."""


class OutputExists(OutputError):
    """The file is there already, and replacing it was not asked for."""

    def __init__(self, path: PathName) -> None:
        super().__init__(
            "This file exists already.",
            "Choose another name, or ask for it to be replaced.",
            file=path,
            options=("force",),
            field="output",
        )


def write_failure(path: PathName, error: OSError) -> OutputError:
    """What `error` means to someone who wanted `path` written."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        cause, mend = "The disk is full.", "Free some space, or write to another disk."
    elif error.errno == errno.EFBIG:
        cause, mend = "The file is too large for this disk or its quota.", "Write to another disk."
    elif is_held(error):
        cause = "Another program is using this file, or it is write-protected."
        mend = "Close it there, or choose another name."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        cause, mend = "Writing here is not allowed.", "Choose a folder that you can write to."
    elif error.errno == errno.ENAMETOOLONG:
        cause, mend = "The name is too long.", "Choose a shorter one."
    elif os.name == "nt" and len(os.fspath(Path(error.filename or path).absolute())) > _LONGEST_WINDOWS_PATH:
        cause, mend = "The path is too long for Windows.", "Choose a shorter name, or a folder less deep."
    else:
        cause = f"It could not be written ({error.strerror or error})."
        mend = "Check that the disk is connected and not full, or choose another folder."
    return OutputError(cause, mend, file=path, field="output")


def check_output(path: PathName, *, overwrite: bool = False, inputs: Iterable[PathName] = ()) -> None:
    """Raise now whatever can be known to go wrong in writing `path`. `inputs` are never replaced."""
    target = Path(path)
    try:
        _check_name(target, overwrite, inputs)
        # Permission bits say little on network shares and Windows; trying says all.
        discard(_create_partial(target))
    except OSError as error:
        raise write_failure(target, error) from error


def _check_name(target: Path, overwrite: bool, inputs: Iterable[PathName]) -> None:
    def refuse(cause: str, mend: str) -> OutputError:
        return OutputError(cause, mend, file=target, field="output")

    if len(target.name) > _LONGEST_NAME:
        raise OSError(errno.ENAMETOOLONG, "name too long")
    # After a colon, Windows would write into a hidden stream of another file.
    if os.name == "nt" and _NOT_ON_WINDOWS.search(target.name):
        mend = "Choose one without < > : \" | ? *, with no dot at its end, and not a device's such as CON."
        raise refuse("Windows does not allow this name.", mend)
    if not target.parent.is_dir():
        raise refuse(f"The folder {target.parent} does not exist.", "Create it, or choose another.")
    if not target.exists():
        return
    if not target.is_file():
        raise refuse("This is a folder or a device, not a file.", "Choose another name.")
    for source in map(Path, inputs):
        if source.exists() and source.samefile(target):
            raise refuse("This is an input, and inputs are never overwritten.", "Choose another name.")
    if not overwrite:
        raise OutputExists(target)


def _partial_stem(target: Path) -> Path:
    return target.with_name(f".{target.stem[:40]}")


def _create_partial(target: Path) -> Path:
    partial = Path(f"{_partial_stem(target)}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    partial.touch(exist_ok=False)
    return partial


def remove_partials(targets: Iterable[Path]) -> None:
    """Clear away what a killed process left of these files. Nobody may be writing them now."""
    stems = set(map(_partial_stem, targets))
    for folder in {stem.parent for stem in stems}:
        for partial in folder.glob(f".*.{'[0-9a-f]' * 8}{PARTIAL_SUFFIX}"):
            if partial.with_suffix("").with_suffix("") in stems:
                discard(partial)


class Staging:
    """Files that get their names together, once all are complete. Made by `atomic_files`."""

    def __init__(self, overwrite: bool, inputs: Iterable[PathName]) -> None:
        self._overwrite = overwrite
        self._inputs = tuple(inputs)
        self._partials: dict[Path, Path] = {}
        self._replaceable: set[Path] = set()
        self._current = Path()

    @property
    def targets(self) -> list[Path]:
        return list(self._partials)

    def add(self, path: PathName, *, overwrite: bool = False) -> Path:
        """A new, empty file to write to. It becomes `path`. `overwrite` allows that for this file alone."""
        self._current = target = Path(path)
        if overwrite or self._overwrite:
            self._replaceable.add(target)
        if target not in self._partials:
            _check_name(target, target in self._replaceable, self._inputs)
            self._partials[target] = _create_partial(target)
        return self._partials[target]

    def _commit(self) -> None:
        for target, partial in self._partials.items():
            self._current = target
            _flush(partial)
            _check_name(target, target in self._replaceable, self._inputs)
        # The first file is the main one: when it is there, so are its companions.
        for target, partial in reversed(self._partials.items()):
            self._current = target
            if target in self._replaceable:
                rename(partial, target)
            else:
                _name_if_free(partial, target)

    def _discard(self) -> None:
        for partial in self._partials.values():
            discard(partial)


def _flush(path: Path) -> None:
    with patiently(path, lambda: path.open("r+b")) as file:
        os.fsync(file.fileno())


def _name_if_free(partial: Path, target: Path) -> None:
    try:
        os.link(partial, target)
    except OSError:
        if target.exists():
            raise OutputExists(target) from None
        # FAT disks and many shares have no hard links.
        rename(partial, target)


@contextmanager
def atomic_files(*, overwrite: bool = False, inputs: Iterable[PathName] = ()) -> Iterator[Staging]:
    """Write several files. Any exception leaves none of them; a failed write becomes an `OutputError`."""
    staging = Staging(overwrite, inputs)
    try:
        yield staging
        staging._commit()
    except OSError as error:
        raise write_failure(staging._current, error) from error
    finally:
        staging._discard()


@contextmanager
def atomic_file(
    path: PathName, *, overwrite: bool = False, inputs: Iterable[PathName] = ()
) -> Iterator[Path]:
    """A temporary file beside `path`, which takes that name if the block ends without an exception."""
    with atomic_files(overwrite=overwrite, inputs=inputs) as staging:
        yield staging.add(path)


def write_json(path: PathName, value: object, *, overwrite: bool = False) -> None:
    with atomic_file(path, overwrite=overwrite) as partial:
        partial.write_text(json.dumps(value, indent=2) + "\n", encoding="ascii")
