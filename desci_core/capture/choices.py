"""Mends that the user can take with one click or one flag."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from desci_core.capture.setup import Setup
from desci_core.errors import InputError, Remark
from desci_core.io.source import Source

_MOST_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """One way on: open `setup` instead."""

    label: str
    setup: Setup
    changes: Mapping[str, Any]
    """The fields that it sets, and as None or False those that it takes away."""
    preview: Source | None = None
    """The array that it picks, for a thumbnail."""

    def mending(self, cause: str) -> Remark:
        """A warning that this choice answers."""
        return Remark(
            cause, mend=f"To mend it: {self.label[0].lower()}{self.label[1:]}.", changes=self.changes
        )


def choice(label: str, setup: Setup, preview: Source | None = None, **changes: Any) -> Choice:
    telling = {
        name: value
        for name, value in changes.items()
        if getattr(setup, name) or not (value is None or value is False)
    }
    return Choice(label, setup.changed(**changes), telling, preview)


def _as_arguments(changes: Mapping[str, Any]) -> str:
    shown = {name: str(value) if isinstance(value, Source) else value for name, value in changes.items()}
    return ", ".join(f"{name}={value!r}" for name, value in shown.items())


class ChoiceError(InputError):
    """The inputs can be read in several ways, or need a change. `choices` has the likeliest first."""

    def __init__(
        self, cause: str, mend: str, choices: Sequence[Choice], *, file: str | None, field: str
    ) -> None:
        super().__init__(cause, mend, file=file, field=field)
        self.choices = tuple(choices)

    def __str__(self) -> str:
        return self.listed(_as_arguments)

    def listed(self, worded: Callable[[Mapping[str, Any]], str]) -> str:
        """The message, and a line for each choice with its changes as `worded` puts them."""
        lines = [f"  {worded(option.changes)}    {option.label}" for option in self.choices[:_MOST_LISTED]]
        if len(self.choices) > _MOST_LISTED:
            lines.append(f"  and {len(self.choices) - _MOST_LISTED} more")
        return "\n".join([super().__str__(), *lines])
