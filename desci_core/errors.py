"""What the library says about bad or doubtful input. A mend is data, which each front end words."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any


class Remark(str):
    """A note or a warning, as a sentence that suits every front end.

    `options` names the inputs or settings that it is about. `changes` are new values for them that mend it.
    """

    cause: str
    options: tuple[str, ...]
    changes: Mapping[str, Any]

    def __new__(
        cls, cause: str, *options: str, mend: str = "", changes: Mapping[str, Any] | None = None
    ) -> Remark:
        remark = super().__new__(cls, f"{cause} {mend}".rstrip())
        remark.cause, remark.options, remark.changes = cause, options, changes or {}
        return remark


class InputError(ValueError):
    """Bad input. The message names the file (where there is one), the cause and the mend.

    `field` says which input is at fault ("snapshot", "mask", a setting's name, ...), so that the window can
    show the message beside it. `options` names the inputs or settings that the mend speaks of.
    """

    def __init__(
        self,
        cause: str,
        mend: str,
        *,
        file: str | os.PathLike[str] | None = None,
        field: str | None = None,
        options: tuple[str, ...] = (),
    ) -> None:
        super().__init__(cause, mend)
        self.cause = cause
        self.mend = mend
        self.file = None if file is None else os.fspath(file)
        self.field = field
        self.options = options

    def __str__(self) -> str:
        message = f"{self.cause} {self.mend}"
        return message if self.file is None else f"{self.file}: {message}"

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses have their own signatures, and errors cross process boundaries in a batch.
        return _restore, (type(self), self.args), self.__dict__


class NewerFormat(InputError):
    @classmethod
    def check(cls, record: Mapping[str, Any], newest: int, file: Path, field: str | None = None) -> None:
        """Refuse a stored record whose version is above the `newest` that this release reads."""
        if (found := record["format_version"]) > newest:
            cause = f"It was written by a newer release, in format version {found}; this one reads {newest}."
            raise cls(cause, "Update DeSCI Studio.", file=file, field=field)


def _restore(kind: type[InputError], args: tuple[Any, ...]) -> InputError:
    return kind.__new__(kind, *args)
