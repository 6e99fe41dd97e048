"""What files hold and what they would be taken for, ready for JSON."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from desci_core.capture.assignment import (
    assign_files,
    is_response,
    named_for_side,
    role_of_file,
    without_companions,
)
from desci_core.capture.cubes import is_result
from desci_core.capture.opening import open_capture
from desci_core.capture.profile import PROFILE_SUFFIX, load_profile
from desci_core.capture.selection import contents_of, looks_binary, options_for
from desci_core.capture.setup import Setup
from desci_core.capture.side import pick_response
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.formats import VIDEO_SUFFIXES, is_table
from desci_core.io.source import Source
from desci_core.io.stored import Contents, StoredArray
from desci_core.io.tables import read_wavelengths

_SAMPLED_VALUES = 2**24
_MOST_SAMPLED = 100
"""Arrays of one file whose range is read."""


def _is_text(name: str) -> bool:
    return is_table(Path(name))


def describe_file(name: str, *, response: bool = False) -> dict[str, Any]:
    source = Source.parse(name)
    if response or is_response(source):
        contents = replace(pick_response(source).contents, format="a second camera's response")
        source = replace(source, variable=None)
    elif _is_text(name):
        contents = Contents(Path(name), "text", facts={"wavelengths": read_wavelengths(name)})
    else:
        contents = contents_of(source)
    if name.endswith(PROFILE_SUFFIX):
        load_profile(Path(name))
        contents = replace(contents, format="bench profile", skipped=[])
    if source.variable is not None:
        roles.variable(contents, source.variable)
    arrays = [
        {
            "name": array.name,
            "shape": list(array.shape),
            "dtype": array.dtype.name,
            "range": _range(array) if place < _MOST_SAMPLED else [],
            "role": roles.role_in(array, contents),
        }
        for place, array in enumerate(contents.arrays)
    ]
    listed = {"arrays": arrays, "facts": contents.facts, "skipped": contents.skipped}
    return {"path": source.path, "format": contents.format, **listed}


def _range(array: StoredArray) -> list[float] | None:
    """Of a long recording, only the start is read."""
    axis = len(array.shape) - 1 if array.frames_last else 0
    length = array.shape[axis]
    values = array.read(axis, 0, min(max(_SAMPLED_VALUES * length // int(np.prod(array.shape)), 1), length))
    finite = values[np.isfinite(values)]
    return [float(finite.min()), float(finite.max())] if finite.size else None


def _role(name: str) -> str | None:
    if _is_text(name) or name.endswith(PROFILE_SUFFIX) or is_response(source := Source.parse(name)):
        return "setup"
    role = role_of_file(source)
    if role is None and named_for_side(source):
        return "side"
    with suppress(InputError):
        if role is None and len(found := options_for("mask", source)) <= 2 and looks_binary(found[0]):
            return "mask"
    return role


def setups_of(files: Sequence[str], flags: Setup) -> list[Setup | InputError]:
    """One for each snapshot among `files`, with the other files and `flags` applied to it."""
    single = without_companions([Source.parse(name) for name in files])
    files = [name for name in files if Source.parse(name) in single]
    inputs = [name for name in files if _is_text(name) or not is_result(name)]
    if flags.mask is not None or [_role(name) for name in inputs] == ["mask"]:
        # With masks to go with it, a video is a recording of snapshots.
        inputs += [
            name for name in files if name not in inputs and Path(name).suffix.lower() in VIDEO_SUFFIXES
        ]
    files = inputs
    found = {name: _role(name) for name in files}
    # A file without a telling name is the masks only where one snapshot is left to need them.
    crowded = (
        flags.mask is not None
        or "mask" in found.values()
        or sum(role in (None, "snapshot") for role in found.values()) > 2
    )
    snapshots = [name for name in files if found[name] == "snapshot" or (found[name] is None and crowded)]
    others = [name for name in files if name not in snapshots]
    setups: list[Setup | InputError] = []
    for group in [[name, *others] for name in snapshots] or [others]:
        try:
            assigned = assign_files(group)
        except InputError as error:
            setups.append(error)
        else:
            if assigned.snapshot is not None:
                setups.append(Setup.from_dict(assigned.to_dict() | flags.to_dict()))
    return setups


def describe_capture(setup: Setup | InputError) -> dict[str, Any]:
    if isinstance(setup, InputError):
        return {"problem": setup}
    try:
        capture = open_capture(setup)
        bad, mend = capture.bad_pixels(0), capture.mend
        return {
            "system": capture.system,
            "inputs": {
                role: str(replace(each, axes=None)) for role, each in capture.resolved.sources.items()
            },
            "snapshots": capture.count,
            "shape": list(capture.problem(0).shape),
            "masks": capture.masks_text,
            "setup": capture.resolved.to_dict(),
            "bad_pixels": bad.counts | {"summary": bad.summary},
            "fit": asdict(capture.fit) | {"mend": mend and mend.changes},
            "notes": list(capture.notes),
            "warnings": list(capture.warnings),
        }
    except InputError as error:
        return {"problem": error}
