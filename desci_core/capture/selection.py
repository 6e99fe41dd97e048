"""Which array of a file is the snapshot, the masks or anything else, and which way its axes run."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from desci_core.arrays import Flags, size_text
from desci_core.calibration.masks import is_binary
from desci_core.capture.choices import ChoiceError, choice
from desci_core.capture.setup import SOURCE_FIELDS, Setup
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.errors import blaming, reading
from desci_core.io.folder import open_contents, picture_files
from desci_core.io.formats import TEXT_SUFFIXES, open_file
from desci_core.io.limits import MOST_ARRAYS
from desci_core.io.source import Source, axes_text
from desci_core.io.stack import Stack, as_grey, readings
from desci_core.io.stored import REAL_KINDS, Contents, StoredArray, sliced
from desci_core.io.tables import read_wavelengths

Size = tuple[int, int]
_MOST_LOOKED_AT = 200
_SMALLEST_PICTURE = 16
_NOUNS = {
    "mask": "the masks",
    "dark": "the dark frame",
    "flat": "the flat field",
    "white": "the white reference",
    "side": "the second camera's picture",
}


@dataclass(frozen=True, eq=False)
class Picked:
    """One reading of one array."""

    given: Source
    contents: Contents
    stack: Stack

    @property
    def source(self) -> Source:
        """What names this reading and no other."""
        array = self.stack.array
        open_to_doubt = array.axes is None and len(array.lengths) > 2
        axes = self.stack.axes if open_to_doubt else self.given.axes
        return replace(self.given, variable=array.name or None, axes=axes)

    @property
    def files(self) -> tuple[Path, ...]:
        array = self.stack.array
        return tuple(dict.fromkeys((*(array.members or (array.path,)), *self.contents.companions)))

    @cached_property
    def origin(self) -> Contents:
        """Its own file, or the first of them. A folder's other files may come from another camera."""
        array = self.stack.array
        in_folder = self.contents.format == "folder"
        with suppress(InputError):
            return open_file((*array.members, array.path)[0], self.given.raw) if in_folder else self.contents
        return self.contents

    @property
    def label(self) -> str:
        name = self.stack.array.name or Path(self.given.path).name
        return f"{name}: {len(self.stack)} of {size_text(self.stack.size)}"


def contents_of(source: Source) -> Contents:
    return open_contents(Path(source.path), source.raw, source.variable)


def _by_role(folder: Path) -> dict[str | None, Path]:
    """The files and folders in `folder` that are alone in having a role's name."""
    with reading(folder):
        entries = [path for path in folder.iterdir() if path.is_dir()] + picture_files(folder)
    found = [roles.role_of(path.stem) for path in entries]
    return {role: path for role, path in zip(found, entries, strict=True) if found.count(role) == 1}


def inner_snapshots(source: Source) -> Path | None:
    """The folder of snapshots within a folder that holds a whole capture."""
    if source.variable is not None or not os.path.isdir(source.path):  # noqa: PTH112 (this one never raises)
        return None
    inner = _by_role(Path(source.path)).get("snapshot")
    return inner if inner is not None and inner.is_dir() else None


def side_files(source: Source | None) -> dict[str, Source]:
    """What a folder that holds a whole capture has of a second camera, besides the pictures that it lists."""
    if source is None or source.variable is not None or not os.path.isdir(source.path):  # noqa: PTH112
        return {}
    entries = _by_role(folder := Path(source.path))
    found = {"side_response": next(iter(sorted(folder.glob("side_response.*"))), None)}
    if "side" in entries and (entries["side"].is_dir() or inner_snapshots(source)):
        found["side"] = entries["side"]
    return {role: Source(str(path)) for role, path in found.items() if path}


def with_inner_folders(setup: Setup) -> Setup:
    """A folder with `snapshots/` or `masks/` in it stands for those, and for the truth beside them.

    Any folder may bring a `wavelengths.txt` or `.csv`.
    """
    source = setup.snapshot
    if source is None or source.variable is not None or not os.path.isdir(source.path):  # noqa: PTH112
        return setup
    entries, inner = _by_role(Path(source.path)), inner_snapshots(source)
    changes: dict[str, Any] = {"snapshot": replace(source, path=str(inner))} if inner else {}
    for role in ("mask", "truth")[: 1 + setup.use_truth]:
        if getattr(setup, role) is None and role in entries and (inner or entries[role].is_dir()):
            changes[role] = Source(str(entries[role]))
    lists = [
        path for suffix in TEXT_SUFFIXES if (path := Path(source.path, "wavelengths" + suffix)).is_file()
    ]
    if lists and setup.wavelengths is None and setup.bands is None and setup.system in (None, "cassi"):
        changes["wavelengths"] = read_wavelengths(lists[0])
    return setup.changed(**changes)


def options(source: Source, contents: Contents, arrays: Sequence[StoredArray]) -> list[Picked]:
    """Every reading of `arrays` that has its rows and columns in another place, the likeliest first."""
    found: dict[tuple[StoredArray, int], Picked] = {}
    failures = []
    for array in arrays:
        try:
            for stack in readings(array, source.axes, peek=len(arrays) <= _MOST_LOOKED_AT):
                found.setdefault((array, stack.axes.index("y")), Picked(source, contents, stack))
        except InputError as error:
            failures.append(error)
    if failures and not found:
        raise failures[0]
    return list(found.values())


def options_for(role: str, source: Source, contents: Contents | None = None) -> list[Picked]:
    with blaming(role, source.path):
        contents = contents or contents_of(source)
        found = options(source, contents, roles.candidates(contents, role, source.variable))
        return [_channels_as_frames(each) for each in found] if role == "mask" else found


def _channels_as_frames(picked: Picked) -> Picked:
    """Libraries save three or four masks, frames last, as one RGB TIFF. Masks have no colour."""
    stack = picked.stack
    doubtful = picked.contents.format == "TIFF" and stack.axes == "yxc" and picked.given.axes is None
    if doubtful and as_grey(stack.read()) is None:
        return replace(picked, stack=Stack(stack.array, "yxt"))
    return picked


def looks_binary(picked: Picked) -> bool:
    first = picked.stack.read(0, 1)
    return bool(first.any()) and is_binary(first)


def best(items: Sequence[Picked], score: Callable[[Picked], Any]) -> list[Picked]:
    scores = [score(item) for item in items]
    top = max(scores)
    return [item for item, each in zip(items, scores, strict=True) if each == top]


def only(items: Sequence[Picked], role: str, setup: Setup) -> Picked:
    """The one reading that is left, or a question. MATLAB's order of axes settles a tie in its own files."""
    items = list(dict.fromkeys(items))
    firsts = list({item.stack.array: item for item in reversed(items)}.values())[::-1]
    if len(firsts) == 1 and (len(items) == 1 or items[0].stack.array.frames_last):
        return items[0]
    field = role if role in SOURCE_FIELDS else "snapshot"
    if len(firsts) > 1:
        cause = f"Several of its arrays could be {_NOUNS.get(role, f'the {role}')}."
        sources = [(item.label, replace(item.source, axes=item.given.axes)) for item in firsts]
    else:
        cause = f"The axes of {items[0].stack.array.summary} can be read in several ways."
        sources = [(axes_text(item.stack.axes), item.source) for item in items]
    choices = [choice(label, setup, source, **{field: source}) for label, source in sources]
    raise ChoiceError(cause, "Choose one.", choices, file=items[0].given.path, field=field)


def pick(role: str, items: Sequence[Picked], setup: Setup, size: Size | None = None) -> Picked:
    """The reading with frames of `size` if there is one."""
    return only(best(items, lambda item: (item.stack.size == size, item.stack.natural)), role, setup)


def _likeliest_pairs(snapshots: list[Picked], masks: list[Picked], setup: Setup) -> Flags:
    """A row for each snapshot and a column for each reading of masks. A file may hold thousands of either."""

    def both(measure: Callable[[Picked], Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        down, across = (np.array([measure(each) for each in side], np.int32) for side in (snapshots, masks))
        return down[:, None], across

    def prefer(wanted: Flags) -> None:
        if (narrower := pairs & wanted).any():
            pairs[:] = narrower

    numbers: dict[tuple[Path, str], int] = {}
    own, other = both(lambda each: numbers.setdefault(_identity(each.stack.array), len(numbers)))
    pairs: Flags = own != other
    (rows, mask_rows), (columns, mask_columns) = (both(lambda each, k=k: each.stack.size[k]) for k in (0, 1))  # type: ignore[misc]
    if setup.transpose_masks:
        mask_rows, mask_columns = mask_columns, mask_rows
    (count, mask_count), (natural, mask_natural) = (
        both(lambda p: len(p.stack)),
        both(lambda p: p.stack.natural),
    )
    same_rows, same_columns, usual = (
        rows == mask_rows,
        columns == mask_columns,
        (natural > 0) & (mask_natural > 0),
    )
    longer = (rows > mask_rows) | (columns > mask_columns)
    prefer(same_rows & same_columns & ((mask_count > 1) | (setup.mask_step is not None)))
    # A prism makes the snapshot the longer one. Between two prisms it is the mask.
    prefer((same_rows != same_columns) & usual & (longer | (setup.implied_system == "cassi")))
    prefer(usual)
    prefer((natural > 0) | (mask_natural > 0))
    rivals = (
        [snapshots[k] for k in np.flatnonzero(pairs.any(1))],
        [masks[k] for k in np.flatnonzero(pairs.any(0))],
    )
    if any(len({each.stack.array for each in side}) > 1 for side in rivals):
        nameless = [each for side in rivals for each in side if _role(each) is None]
        looked_at = set(nameless if len(nameless) <= _MOST_LOOKED_AT else ())
        binary, mask_binary = both(lambda each: each in looked_at and looks_binary(each))
        prefer(binary == 0)
        prefer(mask_binary > 0)
        prefer(longer & (same_rows != same_columns) & usual)
        # An array with a frame for each mask of each snapshot is the scene.
        scenes = [
            own * mask_count[pairs[count[:, 0] == own].any(0) & (mask_count > 1)] for own in set(count.flat)
        ]
        prefer((both(lambda each: _role(each) is not None)[0] > 0) | ~np.isin(count, np.concatenate(scenes)))
    return pairs


def pick_pair(setup: Setup) -> tuple[Picked, Picked, list[str]]:
    """The snapshot, the masks, and notes on whatever their names did not say."""
    if setup.snapshot is None:
        raise InputError("No snapshot is given.", "Name its file.", field="snapshot")
    with blaming("snapshot", setup.snapshot.path):
        contents = contents_of(setup.snapshot)
    snapshots = options_for("snapshot", setup.snapshot, contents)
    if setup.snapshot.variable is None and all(_role(each) == "mask" for each in snapshots):
        cause = f"There are masks here, but no snapshot. {roles.holdings(contents)}"
        mend = "Give the snapshot's file, and this one as the masks."
        raise InputError(cause, mend, file=setup.snapshot.path, field="snapshot", options=("mask",))
    if setup.mask is None:
        arrays = roles.named(contents, "mask") or roles.unclaimed(contents)
        with blaming("mask"):
            masks = options(Source(setup.snapshot.path, raw=setup.snapshot.raw), contents, arrays)
    else:
        shared = contents.format != "folder" and replace(setup.mask, variable=None, axes=None) == replace(
            setup.snapshot, variable=None, axes=None
        )
        masks = options_for("mask", setup.mask, contents if shared else None)
    if contents.overfull and setup.snapshot.variable is None and not roles.named(contents, "snapshot"):
        cause = f"It holds more than the limit of {MOST_ARRAYS} arrays, and none of the first is named meas."
        raise InputError(
            cause, "Save the snapshots as one stack.", file=setup.snapshot.path, field="snapshot"
        )
    pairs = _likeliest_pairs(snapshots, masks, setup)
    if not pairs.any():
        cause = f"There are no masks with this snapshot. {roles.holdings(contents)}"
        mend = "Give the file of the camera's calibrated masks too."
        raise InputError(cause, mend, file=setup.snapshot.path, field="mask", options=("mask",))
    snapshot = only([snapshots[k] for k in np.flatnonzero(pairs.any(1))], "snapshot", setup)
    mask = only([masks[k] for k in np.flatnonzero(pairs[snapshots.index(snapshot)])], "mask", setup)
    unused = _unused(snapshot, mask, setup)
    if set(mask.stack.array.members) & set(snapshot.stack.array.members):
        mask = _masks_of_each_file(mask)
    return snapshot, mask, [*_notes(snapshot, "the snapshot"), *_notes(mask, "the masks"), *unused]


def _masks_of_each_file(joined: Picked) -> Picked:
    """Each file of a recording repeats the masks: they count once. Shots may each bring one of their own."""
    stack = joined.stack
    files = list(dict.fromkeys(stack.array.members))
    each = len(stack) // len(files)
    with blaming("mask"):
        first = stack.read(0, 1)
        others = (stack.read(place * each, place * each + 1) for place in range(1, len(files)))
        same = [np.array_equal(first, other) for other in others]
    if all(same):
        source = Source(str(files[0]), stack.array.name.partition("/")[2])
        return best(options_for("mask", source), lambda item: item.stack.size == stack.size)[0]
    if each > 1:
        cause = f"Its masks differ from those of {files[0].name}, so the folder is not one recording."
        mend = "Solve the files one by one, or as a batch."
        raise InputError(cause, mend, file=files[same.index(False) + 1], field="mask")
    return joined


def _role(picked: Picked) -> str | None:
    return roles.role_in(picked.stack.array, picked.contents)


def _identity(array: StoredArray) -> tuple[Path, str]:
    return array.path, array.name


def _unused(snapshot: Picked, mask: Picked, setup: Setup) -> list[str]:
    """A note on arrays that look like data, and play no part."""
    used = {_identity(each.stack.array) for each in (snapshot, mask)}
    named = {
        (Path(each.path), each.variable)
        for role, each in setup.sources.items()
        if role not in ("snapshot", "mask")
    }
    sides, found = {*snapshot.stack.size, *mask.stack.size}, {}
    for contents in (snapshot.contents, mask.contents):
        for array in contents.arrays:
            spoken_for = _identity(array) in used or {(contents.path, array.name), (array.path, None)} & named
            large = sorted(array.lengths)[-2] >= _SMALLEST_PICTURE and contents.format != "folder"
            shares_a_side = sides & set(array.lengths) and sorted(array.lengths)[-2] >= min(sides) / 2
            if (
                not spoken_for
                and (large or shares_a_side)
                and roles.role_in(array, contents) in (None, "snapshot", "mask")
            ):
                found[_identity(array)] = array.summary
    listed = roles.listing(list(found.values()))
    return [f"{listed} {'are' if len(found) > 1 else 'is'} not used."] if found else []


def _notes(picked: Picked, noun: str) -> list[str]:
    array, notes = picked.stack.array, []
    if picked.given.variable is None and _role(picked) is None and len(picked.contents.arrays) > 1:
        notes.append(f"By its shape, {array.summary} is taken for {noun}.")
    if array.axes == "yxc" and picked.stack.axes == "yxt":
        notes.append(f"The channels of {array.path.name} are taken for {len(picked.stack)} frames.")
    cubic = len(array.lengths) == 3 and len(set(array.lengths)) == 1
    if cubic and array.axes is None and picked.given.axes is None:
        notes.append(f"{array.summary} is read in MATLAB's order: {axes_text(picked.stack.axes)}.")
    return notes


def pick_array(role: str, given: ArrayLike) -> Picked:
    values = np.asarray(given)
    axes = {2: "yx", 3: "tyx", 4: "tyxc" if role == "truth" else "styx"}.get(values.ndim)
    if axes is None or values.size == 0 or values.dtype.kind not in REAL_KINDS:
        cause = f"The {role} is an array of {size_text(values.shape) or 'no axes'}, of {values.dtype}."
        raise InputError(
            cause, "Give real numbers, as (rows, columns) or (frames, rows, columns).", field=role
        )
    array = StoredArray(Path(), role, values.shape, values.dtype, partial(sliced, values), axes)
    return Picked(Source(""), Contents(Path(), "array", [array]), Stack(array, axes))
