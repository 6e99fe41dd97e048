"""The library's errors and warnings, with their mends put as flags."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from desci_core.errors import InputError, Remark


def flags_of(changes: Mapping[str, Any]) -> str:
    """What to add to a command, or leave out of it, to make these changes."""
    dropped = [name for name, value in changes.items() if value is None or value is False]
    added = [_flag(name, value) for name, value in changes.items() if name not in dropped]
    return " ".join([*added, *(f"without {_flag(name)}" for name in dropped)])


def _flag(name: str, value: object = True) -> str:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    if isinstance(value, tuple):
        return f"{flag}={','.join(f'{number:g}' for number in value)}"
    text = shlex.quote(f"{value:.10g}" if isinstance(value, float) else str(value))
    return text if name == "snapshot" else f"{flag} {text}"


def _naming(text: str, options: tuple[str, ...]) -> str:
    from desci_core.io.source import RAW_EXAMPLE

    spelled = {"variable": "as FILE:VARIABLE", "raw": f"as FILE:{RAW_EXAMPLE}", "mask": "--mask FILE"}
    names = ", ".join(spelled.get(option) or _flag(option) for option in options)
    return f"{text.removesuffix('.')} ({names})." if options else text


def worded(message: str | InputError) -> str:
    """An error, a warning or a note."""
    if isinstance(message, InputError):
        listed = getattr(message, "listed", None)
        return listed(flags_of) if listed else _naming(str(message), message.options)
    if not isinstance(message, Remark):
        return message
    if message.changes:
        return f"{message.cause} To mend it: {flags_of(message.changes)}"
    return _naming(str(message), message.options)
