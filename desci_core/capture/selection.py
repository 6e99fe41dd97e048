"""Which array of a file is the snapshot, the masks or anything else, and which way its axes run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from desci_core.arrays import size_text
from desci_core.calibration.masks import is_binary
from desci_core.capture.choices import ChoiceError, choice
from desci_core.capture.setup import Setup
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.errors import blaming
from desci_core.io.folder import open_contents
from desci_core.io.source import Source, axes_text
from desci_core.io.stack import Stack, readings
from desci_core.io.stored import Contents, StoredArray

Size = tuple[int, int]
_NOUNS = {"mask": "the masks", "dark": "the dark frame", "flat": "the flat field"}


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

    @property
    def label(self) -> str:
        name = self.stack.array.name or Path(self.given.path).name
        return f"{name}: {len(self.stack)} of {size_text(self.stack.size)}"


def contents_of(source: Source) -> Contents:
    return open_contents(Path(source.path), source.raw, source.variable)


def options(source: Source, contents: Contents, arrays: Sequence[StoredArray]) -> list[Picked]:
    """Every reading of `arrays` that has its rows and columns in another place, the likeliest first."""
    found: dict[tuple[StoredArray, int], Picked] = {}
    failures = []
    for array in arrays:
        try:
            for stack in readings(array, source.axes):
                found.setdefault((array, stack.axes.index("y")), Picked(source, contents, stack))
        except InputError as error:
            failures.append(error)
    if failures and not found:
        raise failures[0]
    return list(found.values())


def options_for(role: str, source: Source, contents: Contents | None = None) -> list[Picked]:
    with blaming(role, source.path):
        contents = contents or contents_of(source)
        return options(source, contents, roles.candidates(contents, role, source.variable))


def looks_binary(picked: Picked) -> bool:
    first = picked.stack.read(0, 1)
    return bool(first.any()) and is_binary(first)


def best(items: Sequence[Picked], score: Callable[[Picked], object]) -> list[Picked]:
    scores: list = [score(item) for item in items]
    top = max(scores)
    return [item for item, each in zip(items, scores, strict=True) if each == top]


def only(items: Sequence[Picked], role: str, setup: Setup) -> Picked:
    """The one reading that is left, or a question. MATLAB's order of axes settles a tie in its own files."""
    items = list(dict.fromkeys(items))
    firsts = list({item.stack.array: item for item in reversed(items)}.values())[::-1]
    if len(firsts) == 1 and (len(items) == 1 or items[0].stack.array.frames_last):
        return items[0]
    field = role if role in ("snapshot", "mask", "truth", "dark", "flat") else "snapshot"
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


def _kinship(snapshot: Stack, masks: Stack, setup: Setup) -> tuple[int, int]:
    """How well two shapes go together, and how usual they are."""
    size = masks.size[::-1] if setup.transpose_masks else masks.size
    spare = sorted(sensor - scene for sensor, scene in zip(snapshot.size, size, strict=True))
    usual = snapshot.natural + masks.natural
    if spare == [0, 0]:
        return 2 * (len(masks) > 1 or setup.mask_step is not None), usual
    return int(spare[0] == 0 and usual == 2), usual


def pick_pair(setup: Setup) -> tuple[Picked, Picked, list[str]]:
    """The snapshot, the masks, and notes on whatever their names did not say."""
    if setup.snapshot is None:
        raise InputError("No snapshot is given.", "Name its file.", field="snapshot")
    with blaming("snapshot", setup.snapshot.path):
        contents = contents_of(setup.snapshot)
    snapshots = options_for("snapshot", setup.snapshot, contents)
    if setup.snapshot.variable is None and all(_role(each) == "mask" for each in snapshots):
        cause = f"There are masks here, but no snapshot. {roles.holdings(contents)}"
        mend = "Give the snapshot's file, and this one as the masks (--mask)."
        raise InputError(cause, mend, file=setup.snapshot.path, field="snapshot")
    if setup.mask is None:
        arrays = roles.named(contents, "mask") or roles.unclaimed(contents)
        with blaming("mask"):
            masks = options(Source(setup.snapshot.path, raw=setup.snapshot.raw), contents, arrays)
    else:
        shared = contents.format != "folder" and replace(setup.mask, variable=None, axes=None) == replace(
            setup.snapshot, variable=None, axes=None
        )
        masks = options_for("mask", setup.mask, contents if shared else None)
    pairs = [(one, other) for one, other in product(snapshots, masks) if not _same_array(one, other)]
    if not pairs:
        cause = f"There are no masks with this snapshot. {roles.holdings(contents)}"
        mend = "Give the file of the camera's calibrated masks too (--mask FILE)."
        raise InputError(cause, mend, file=setup.snapshot.path, field="mask")
    scores = [_kinship(one.stack, other.stack, setup) for one, other in pairs]
    top = max(scores)
    pairs = [pair for pair, score in zip(pairs, scores, strict=True) if score == top]
    if len({(one.stack.array, other.stack.array) for one, other in pairs}) > 1:
        binary = {each for each in {*snapshots, *masks} if _role(each) is None and looks_binary(each)}
        pairs = [pair for pair in pairs if pair[0] not in binary] or pairs
        pairs = [pair for pair in pairs if pair[1] in binary] or pairs
    snapshot = only([one for one, _ in pairs], "snapshot", setup)
    mask = only([other for one, other in pairs if one is snapshot], "mask", setup)
    return snapshot, mask, [*_notes(snapshot, "the snapshot"), *_notes(mask, "the masks")]


def _role(picked: Picked) -> str | None:
    return roles.role_in(picked.stack.array, picked.contents)


def _same_array(one: Picked, other: Picked) -> bool:
    return (one.stack.array.path, one.stack.array.name) == (other.stack.array.path, other.stack.array.name)


def _notes(picked: Picked, noun: str) -> list[str]:
    array, notes = picked.stack.array, []
    if picked.given.variable is None and _role(picked) is None and len(picked.contents.arrays) > 1:
        notes.append(f"By its shape, {array.summary} is taken for {noun}.")
    cubic = len(array.lengths) == 3 and len(set(array.lengths)) == 1
    if cubic and array.axes is None and picked.given.axes is None:
        notes.append(f"{array.summary} is read in MATLAB's order: {axes_text(picked.stack.axes)}.")
    return notes
