"""A project's inputs: where they were, what they held, and how to find them again."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from desci_core.io.companions import companions_of
from desci_core.io.hashes import digest
from desci_core.keys import Keys

_STORED = Keys("name folder relative_folder files")
_STORED_FILE = Keys("name size sha256 member")


@dataclass(frozen=True)
class InputFile:
    name: str
    """From the folder that holds the input, with forward slashes."""
    size: int
    sha256: str | None = None
    member: str | None = None
    """The name of its copy in the archive."""

    def lies_in(self, folder: Path) -> bool:
        """Whether `folder` has this file, unchanged."""
        path = folder / self.name
        try:
            same_size = path.is_file() and path.stat().st_size == self.size
            return same_size and self.sha256 in (None, self.sha256 and digest(path))
        except OSError:
            return False


@dataclass(frozen=True)
class Input:
    """A file, with its companions, or a folder of files."""

    name: str
    folder: str
    """What held it when the project was saved."""
    relative_folder: str | None
    """The same, from the project's own folder; None on another drive."""
    files: tuple[InputFile, ...]

    @classmethod
    def at(cls, path: str, project: Path) -> Input:
        """As it is now, with no hashes yet. One that has vanished has no files."""
        place = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its name, which tells the format)
        relative = None
        with suppress(ValueError):
            relative = Path(os.path.relpath(place.parent, project.absolute().parent)).as_posix()
        files = tuple(
            InputFile(file.relative_to(place.parent).as_posix(), file.stat().st_size)
            for file in files_behind(place)
        )
        return cls(place.name, str(place.parent), relative, files)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Input:
        files = tuple(InputFile(**_STORED_FILE.read(file)) for file in values["files"])
        for name in (values["name"], *(file.name for file in files)):
            # These names are unpacked, and must stay in the folder meant for them.
            if ".." in Path(name).parts or Path(name).anchor or PurePosixPath(name).is_absolute():
                raise ValueError(f"{name!r} is no name of an input")
        return cls(**_STORED.read({**values, "files": files}))

    def to_dict(self) -> dict[str, Any]:
        return _STORED.write(self) | {"files": [_STORED_FILE.write(file) for file in self.files]}

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    @property
    def embedded(self) -> bool:
        return bool(self.files) and all(file.member for file in self.files)

    def places(self, project: Path) -> list[Path]:
        """Where it may be now, the likeliest first."""
        beside = project.absolute().parent
        folders = [beside / self.relative_folder] if self.relative_folder is not None else []
        folders += [Path(self.folder), beside]
        return [Path(os.path.normpath(folder / self.name)) for folder in folders]

    def unchanged_at(self, place: Path) -> bool:
        if not (self.files and all(file.lies_in(place.parent) for file in self.files)):
            return False
        # One more picture in a folder is one more frame.
        return not place.is_dir() or len(files_behind(place)) == len(self.files)


def files_behind(path: Path) -> list[Path]:
    """The files that are read when `path` is opened. Strays in a folder are not among them."""
    from desci_core.capture import snapshot_files

    main = snapshot_files(path) if os.path.isdir(path) else [path]  # noqa: PTH112 (this one never raises)
    named = dict.fromkeys(file for each in main for file in (each, *companions_of(each)))
    return [file for file in named if os.path.isfile(file)]  # noqa: PTH113
