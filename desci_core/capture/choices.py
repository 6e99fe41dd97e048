"""Mends that the user can take with one click or one flag."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from desci_core.capture.setup import Setup
from desci_core.errors import InputError
from desci_core.io.source import Source

_MOST_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """One way on: open `setup` instead."""

    label: str
    setup: Setup
    flags: str
    """The same change on the command line."""
    preview: Source | None = None
    """The array that it picks, for a thumbnail."""


def choice(label: str, setup: Setup, preview: Source | None = None, **changes: Any) -> Choice:
    flags = [
        _flag(name, value) for name, value in changes.items() if value is not None and value is not False
    ]
    dropped = [name for name, value in changes.items() if getattr(setup, name) and value in (None, False)]
    flags += [f"without {_flag(name, True)}" for name in dropped]
    return Choice(label, setup.changed(**changes), " ".join(flags), preview)


def _flag(name: str, value: object) -> str:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    if isinstance(value, tuple):
        return f"{flag}={','.join(f'{number:g}' for number in value)}"
    text = shlex.quote(f"{value:.10g}" if isinstance(value, float) else str(value))
    return text if name == "snapshot" else f"{flag} {text}"


class ChoiceError(InputError):
    """The inputs can be read in several ways, or need a change. `choices` has the likeliest first."""

    def __init__(
        self, cause: str, mend: str, choices: Sequence[Choice], *, file: str | None, field: str
    ) -> None:
        super().__init__(cause, mend, file=file, field=field)
        self.choices = tuple(choices)

    def __str__(self) -> str:
        lines = [f"  {option.flags}    {option.label}" for option in self.choices[:_MOST_LISTED]]
        if len(self.choices) > _MOST_LISTED:
            lines.append(f"  and {len(self.choices) - _MOST_LISTED} more")
        return "\n".join([super().__str__(), *lines])
