"""Bench profiles: one file that holds a bench's masks, dark, flat, white, response, geometry and settings.

It is a ZIP archive of `profile.json` and an NPY file for each array, so it depends on no other file.
"""

from __future__ import annotations

import json
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from desci_core.arrays import Floats
from desci_core.calibration.masks import is_binary
from desci_core.capture.companions import average
from desci_core.capture.selection import options_for, pick, pick_pair
from desci_core.capture.setup import Setup
from desci_core.capture.side import pick_response, response_in
from desci_core.capture.statements import stated_in_files
from desci_core.capture.white_card import mean_by_shot, pick_white
from desci_core.errors import InputError, NewerFormat
from desci_core.io.atomic import PathName, atomic_file, write_failure
from desci_core.io.errors import blaming, reading
from desci_core.io.hashes import file_hash
from desci_core.io.source import Source
from desci_core.io.text import MOST_TEXT_BYTES, check_file
from desci_core.optics.base import as_transmissions
from desci_core.solver.settings import Settings
from desci_core.version import __version__

FORMAT, FORMAT_VERSION = "desci-profile", 3
PROFILE_SUFFIX = ".desci-profile"
_RECORD = "profile.json"
_NAME = re.compile(r'[^\x00-\x1f/\\:*?"<>|. ][^\x00-\x1f/\\:*?"<>|]{0,99}')


@dataclass(frozen=True)
class Profile:
    path: Path
    setup: Setup
    """With no snapshot. Its masks, dark, flat, white and response are read from the profile's own file."""
    settings: Settings | None

    @property
    def name(self) -> str:
        return self.path.stem


def profile_folder() -> Path:
    """Where profiles are kept by name: `DESCI_PROFILES`, or else among the user's application data."""
    from platformdirs import user_data_path

    return Path(
        os.environ.get("DESCI_PROFILES") or user_data_path("desci-studio", appauthor=False) / "profiles"
    )


def list_profiles() -> list[str]:
    return sorted((path.stem for path in profile_folder().glob(f"*{PROFILE_SUFFIX}")), key=str.casefold)


def profile_path(name: PathName) -> Path:
    """A bare name is a file in `profile_folder`; anything with a folder or the extension is a path."""
    text = os.fspath(name)
    if isinstance(name, os.PathLike) or text.endswith(PROFILE_SUFFIX) or {"/", os.sep} & set(text):
        return Path(text if text.endswith(PROFILE_SUFFIX) or Path(text).is_file() else text + PROFILE_SUFFIX)
    if not _NAME.fullmatch(text):
        mend = 'Use up to 100 characters, none of / \\ : * ? " < > |, and no dot or space in front.'
        raise InputError(f"{text!r} cannot be the name of a profile.", mend, field="profile")
    return profile_folder() / (text + PROFILE_SUFFIX)


def save_profile(
    name: PathName, setup: Setup, settings: Settings | None = None, *, overwrite: bool = False
) -> Path:
    """Keep a bench under a name or in a file. Pass a capture's `resolved` to keep what was inferred too."""
    if setup.snapshot is not None:
        masks = pick_pair(setup)[1]
    elif setup.mask is not None:
        masks = pick("mask", options_for("mask", setup.mask), setup)
    else:
        raise InputError("A profile needs masks.", "Give their file.", field="mask", options=("mask",))
    with blaming("mask", masks.given.path):
        arrays = {"mask": masks.stack.read_grey()}
    if (sets := masks.stack.length("s")) > 1:
        arrays["mask"] = arrays["mask"].reshape(sets, -1, *masks.stack.size)
    origins = {"mask": masks.given.path}
    for role in ("dark", "flat"):
        if (source := getattr(setup, role)) is not None:
            picked = pick(role, options_for(role, source), setup)
            arrays[role], origins[role] = average(role, picked, picked.stack.size), source.path
    if setup.white is not None:
        picked, origins["white"] = pick_white(setup), setup.white.path
        arrays["white"] = mean_by_shot(picked, picked.stack.size, setup.shots or sets)
    if source := setup.side_response or response_in(masks):
        arrays["side_response"], origins["side_response"] = pick_response(source).stack.read()[0], source.path
    return write_profile(name, arrays, stated_in_files(setup, masks), settings, origins, overwrite=overwrite)


def write_profile(
    name: PathName,
    arrays: dict[str, Floats],
    setup: Setup,
    settings: Settings | None = None,
    origins: dict[str, str] | None = None,
    *,
    overwrite: bool = False,
) -> Path:
    """`arrays`, and the files they came from, are by their fields in a `Setup`: mask, dark, and so on."""
    path, origins = profile_path(name), origins or {}
    # A single mask or white picture is stored as a stack of one.
    arrays = {
        role: np.asarray(values[None] if values.ndim == 2 and role in ("mask", "white") else values, "f4")
        for role, values in arrays.items()
    }
    with blaming("mask", origins.get("mask")):
        as_transmissions(arrays["mask"], (3, 4), "(frames, rows, columns)")
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": f"DeSCI Studio {__version__}",
        "setup": setup.changed(**dict.fromkeys(setup.sources)).to_dict(),
        "settings": None if settings is None else settings.to_dict(),
        "arrays": {role: "styx"[-values.ndim :] for role, values in arrays.items()},
        "origins": {role: _origin(role, Path(origins[role]), path) if origins else {} for role in arrays},
    }
    if path.parent == profile_folder():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(path, error) from error
    inputs = [each.path for each in setup.sources.values() if not each.path.endswith(PROFILE_SUFFIX)]
    with (
        atomic_file(path, overwrite=overwrite, inputs=inputs) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_RECORD, json.dumps(record, indent=2))
        for role, values in arrays.items():
            small = is_binary(values) and np.isin(values, (0, 1, 255)).all()
            with archive.open(f"{role}.npy", "w", force_zip64=True) as file:
                np.save(file, values.astype(np.uint8) if small else values)
    return path


def _origin(role: str, source: Path, profile: Path) -> dict[str, str]:
    """Where an array was copied from. Saving a profile again keeps the first answer."""
    if source.suffix == PROFILE_SUFFIX:
        return dict(_record(source)["origins"].get(role, {}))
    origin = {"path": str(source.absolute()), "sha256": file_hash(source)}
    with suppress(ValueError):
        origin["relative"] = Path(os.path.relpath(source, profile.parent)).as_posix()
    return origin


def _record(path: Path) -> dict[str, Any]:
    with reading(path):
        check_file(path)
        try:
            with zipfile.ZipFile(path) as archive, archive.open(_RECORD) as file:
                record: dict[str, Any] = json.loads(file.read(MOST_TEXT_BYTES))
        except (zipfile.BadZipFile, KeyError):
            record = {}
        if record.get("format") != FORMAT:
            raise InputError("This is no bench profile, or a damaged one.", "Save the profile again.")
        NewerFormat.check(record, FORMAT_VERSION, path)
    return record


def load_profile(name: PathName) -> Profile:
    """By its name, or the path of its file."""
    path = Path(name) if Path(name).is_file() else profile_path(name)
    if not path.exists() and path.parent == profile_folder():
        known = ", ".join(list_profiles()) or "none"
        mend = f"Give a profile's file, or one of the saved names ({known})."
        raise InputError(f"There is no profile called {path.stem!r}.", mend, field="profile")
    with blaming("profile"), reading(path):
        record = _record(path)
        sources = {role: Source(str(path.absolute()), role, axes) for role, axes in record["arrays"].items()}
        setup = Setup.from_dict(record["setup"])
        setup = setup.changed(**dict.fromkeys(setup.sources) | sources)
        return Profile(
            path, setup, None if record["settings"] is None else Settings.from_dict(record["settings"])
        )


def stale_warnings(path: PathName) -> list[str]:
    """If `path` is a profile: which of the files that it was made from have changed since."""
    path, warnings = Path(path), []
    if path.suffix != PROFILE_SUFFIX:
        return []
    with blaming("mask"), reading(path):
        for role, origin in _record(path)["origins"].items():
            places = [path.parent / origin["relative"]] if "relative" in origin else []
            places += [Path(origin["path"])] if "path" in origin else []
            found = next((place for place in places if place.is_file() or place.is_dir()), None)
            with suppress(InputError):
                if found is not None and file_hash(found) != origin["sha256"]:
                    warnings.append(
                        f"The {role.replace('_', ' ')} file {found.name} has changed since {path.name} was "
                        "saved. The profile's own copy is used; save the profile again to take the new one."
                    )
    return warnings
