"""The one error that means "the input is at fault, and here is the mend"."""

from __future__ import annotations

import os
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file (where there is one), the cause and the mend.

    `field` says which input is at fault ("snapshot", "mask", a setting's name, ...), so that the window can
    show the message beside it.
    """

    def __init__(
        self, cause: str, mend: str, *, file: str | os.PathLike[str] | None = None, field: str | None = None
    ) -> None:
        super().__init__(cause, mend)
        self.cause = cause
        self.mend = mend
        self.file = None if file is None else os.fspath(file)
        self.field = field

    def __str__(self) -> str:
        message = f"{self.cause} {self.mend}"
        return message if self.file is None else f"{self.file}: {message}"

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses have their own signatures, and errors cross process boundaries in a batch.
        return _restore, (type(self), self.args), self.__dict__


def _restore(kind: type[InputError], args: tuple[Any, ...]) -> InputError:
    return kind.__new__(kind, *args)
