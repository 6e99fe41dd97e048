"""`*` and `?` in the names of inputs, which the shells of Windows leave as they are."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from desci_core.errors import InputError


def _matches(name: str) -> tuple[list[str], str]:
    """The paths that `name` stands for, in natural order, and the `:VARIABLE` or the like that follows."""
    drive, rest = os.path.splitdrive(name)
    pattern, colon, suffix = rest.partition(":")
    if not {"*", "?"} & set(pattern) or os.path.lexists(name) or os.path.lexists(drive + pattern):
        return [], ""

    from desci_core.io.folder import natural_key

    # Brackets are common in names, and are no wildcards on Windows.
    paths = glob.glob(drive + pattern.replace("[", "[[]"))  # noqa: PTH207
    return sorted(paths, key=natural_key), colon + suffix


def expand(names: Iterable[str]) -> list[str]:
    """Each name replaced by its matches. One that matches nothing stays, to be reported as missing."""
    expanded = []
    for name in names:
        paths, suffix = _matches(name)
        expanded += [path + suffix for path in paths] or [name]
    return expanded


def expand_to_one(name: str, *, series: bool = False) -> str:
    """The one match of `name`. With `series`, the matches in one folder may be the pictures of one input."""
    paths, suffix = _matches(name)
    if len(paths) < 2:
        return paths[0] + suffix if paths else name
    folders = {Path(path).parent for path in paths}
    if series and len(folders) == 1 and all(Path(path).is_file() for path in paths):
        pattern = Path(name.removesuffix(suffix)).name.replace("[", "[[]")
        variable = suffix[1:] if suffix and "=" not in suffix.split(":")[1] else ""
        return f"{folders.pop().absolute()}:{pattern}{f'/{variable}' if variable else suffix}"
    cause = f"This matches {len(paths)} names, such as {paths[0]} and {paths[1]}, where one is needed."
    raise InputError(cause, "Name one of them.", file=name)
