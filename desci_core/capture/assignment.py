"""Sorting files that were dropped together into snapshot, masks and the rest."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from desci_core.capture.opening import open_as_saved
from desci_core.capture.profile import PROFILE_SUFFIX, load_profile
from desci_core.capture.recorded import with_recorded_bench
from desci_core.capture.selection import (
    Picked,
    contents_of,
    inner_snapshots,
    looks_binary,
    options_for,
    with_inner_folders,
)
from desci_core.capture.setup import SOURCE_FIELDS, Setup
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.companions import companions_of
from desci_core.io.errors import RawLayoutNeeded, blaming
from desci_core.io.folder import series_of
from desci_core.io.formats import ARRAY_SUFFIXES, is_table
from desci_core.io.response import MOST_COLUMNS, read_response
from desci_core.io.source import Source, SourceLike
from desci_core.io.stack import as_grey
from desci_core.io.tables import read_wavelengths


def assign_files(files: Sequence[SourceLike], bench: Setup | None = None) -> Setup:
    """The setup that `files` make, with what they lack taken from `bench`.

    A file's role comes from the names in it, else from its own name, else from its shape. A snapshot
    that brings its masks starts afresh.
    """
    bench, changes, sources = bench or Setup(), dict[str, Any](), []
    for source in without_companions([Source.parse(file) for file in files]):
        suffix = Path(source.path).suffix.lower()
        if suffix == PROFILE_SUFFIX:
            bench = load_profile(Path(source.path)).setup.changed(snapshot=bench.snapshot, side=bench.side)
        elif is_response(source):
            changes["side_response"] = source
        elif is_table(Path(source.path)):
            changes["wavelengths"] = read_wavelengths(source.path)
        else:
            sources.append(_with_known_layout(source, bench))
    named = {source: role_of_file(source) for source in sources}
    if pictures := [
        each for each, role in named.items() if role == "side" or (not role and _may_be_side(each))
    ]:
        others = {source: role for source, role in named.items() if source not in pictures}
        setup = _assigned(others, changes, bench)
        if _is_side(pictures[0], named[pictures[0]], setup, len(others), setup.snapshot != bench.snapshot):
            return setup.changed(side=as_one("side", pictures))
    return _assigned(named | dict.fromkeys(pictures), changes, bench)


def is_response(source: Source) -> bool:
    """Whether a table's name says that it is a second camera's response."""
    path = Path(source.path)
    named = roles.side_hint(source.variable or path.stem) == "side_response"
    with suppress(InputError):
        if named and path.suffix.lower() in ARRAY_SUFFIXES:
            pictures = [
                each for each in contents_of(source).arrays if sorted(each.lengths)[-2] > MOST_COLUMNS
            ]
            return bool(source.variable or not pictures) and bool(read_response(source))
    return named and is_table(path)


def named_for_side(source: Source) -> bool:
    path = Path(source.path)
    return roles.side_hint(path.stem) == "side" or roles.role_of(path.parent.name) == "side"


def _may_be_side(source: Source) -> bool:
    """By its name, or because it is in colour, as no snapshot is."""
    with suppress(InputError):
        stack = options_for("snapshot", source)[0].stack
        in_colour = stack.coloured and as_grey(stack.read(0, 1)) is None
        return in_colour or named_for_side(source)
    return False


def _is_side(picture: Source, role: str | None, setup: Setup, others: int, new_snapshot: bool) -> bool:
    """Whether `picture` goes with `setup`. A view from the side is a snapshot like any other."""
    try:
        capture = open_as_saved(setup.changed(side=None, side_response=None, use_side=False))
    except InputError:
        return (others > 1 and new_snapshot) or (
            role == "side" and (setup.snapshot is not None or not others)
        )
    if new_snapshot or not capture.camera.spectral:
        return new_snapshot and (capture.camera.spectral or role == "side")
    stack = options_for("snapshot", picture)[0].stack
    return role == "side" or stack.coloured or stack.size != capture.optics.snapshot_shape[-2:]


def _assigned(named: dict[Source, str | None], changes: dict[str, Any], bench: Setup) -> Setup:
    found: dict[str | None, list[Source]] = {}
    for source, role in named.items():
        found.setdefault(role, []).append(source)
    _sort_nameless(found, bench)
    changes = changes | {role: as_one(role, found[role]) for role in SOURCE_FIELDS if role in found}
    if "snapshot" not in changes:
        return bench.changed(**changes)
    if bench.snapshot is None:
        # These came first, and wait for their snapshot.
        changes = {"side": bench.side, "side_response": None if bench.mask else bench.side_response} | changes
        changes = {name: value for name, value in changes.items() if value is not None}
    if with_inner_folders(with_recorded_bench(Setup(snapshot=changes["snapshot"]))).mask is not None:
        return Setup(**changes)
    own = _own_masks(changes["snapshot"])
    if ("mask" in changes and bench.snapshot) or (own and not _is_profile_for(bench, own)):
        return Setup(**changes)
    if bench.mask is None and bench.snapshot and (earlier := _own_masks(bench.snapshot)):
        bench = bench.changed(mask=Source(earlier.given.path))
    return (bench.bench if bench.snapshot else bench).changed(use_truth=True, use_side=True, **changes)


def without_companions(sources: Sequence[Source]) -> list[Source]:
    """A header that comes with its data counts once, by the file that stands for both in a folder."""
    kept: set[Source] = set()
    taken: set[Path] = set()
    for source in sorted(sources, key=lambda each: Path(each.path).suffix.lower() not in (".hdr", ".mraw")):
        if Path(source.path) not in taken:
            kept.add(source)
            taken.update(companions_of(Path(source.path)))
    return [source for source in sources if source in kept]


def _with_known_layout(source: Source, bench: Setup) -> Source:
    """A raw file is read as the snapshot before it was."""
    before = bench.snapshot
    if source.raw is None and before and before.raw and Path(source.path).suffix == Path(before.path).suffix:
        return Source(source.path, raw=before.raw)
    return source


def role_of_file(source: Source) -> str | None:
    """What its names say that a file or folder is."""
    if inner_snapshots(source) is not None:
        return "snapshot"
    own = roles.role_of(source.variable or "") or roles.role_of(Path(source.path).stem)
    own = own if own in SOURCE_FIELDS else None
    try:
        with blaming(own or "snapshot", source.path):
            contents = contents_of(source)
    except RawLayoutNeeded:
        # Opening the setup asks for the layout.
        return own or "snapshot"
    inside = [role for role in SOURCE_FIELDS if source.variable is None and roles.named(contents, role)]
    if inside == ["snapshot"] and own in ("dark", "flat", "white"):
        return own
    if inside[:1] in (["side"], ["side_response"]) and (own or roles.unclaimed(contents)):
        return own
    if inside[:1] == ["mask"] and own != "mask" and roles.unclaimed(contents):
        return "snapshot"
    return inside[0] if inside else own


def _sort_nameless(found: dict[str | None, list[Source]], bench: Setup) -> None:
    picked = [options_for("snapshot", source)[0] for source in found.pop(None, [])]
    if picked and "mask" not in found:
        # Masks are binary, or a stack beside one picture, or under a prism the smaller picture.
        ranks = [(looks_binary(p), len(p.stack), -p.stack.size[0] * p.stack.size[1]) for p in picked]
        top = ranks.index(max(ranks))
        alone = len(picked) == 1 and len(picked[0].contents.arrays) == 1
        stands_out = len(picked) > 1 and ranks.count(ranks[top]) == 1
        if stands_out or (alone and (ranks[top][0] or "snapshot" in found or _awaited(bench, picked[0]))):
            found["mask"] = [picked.pop(top).given]
    if picked:
        found.setdefault("snapshot", []).extend(each.given for each in picked)


def _awaited(bench: Setup, picked: Picked) -> bool:
    """Whether a snapshot is waiting for masks, and this is not merely another like it."""
    if bench.snapshot is None or bench.mask is not None or _own_masks(bench.snapshot):
        return False
    with suppress(InputError):
        waiting = options_for("snapshot", bench.snapshot)[0].stack
        return (len(waiting), waiting.size) != (len(picked.stack), picked.stack.size)
    return False


def as_one(role: str, sources: list[Source]) -> Source:
    paths = [Path(source.path) for source in sources]
    if len(sources) == 1:
        return sources[0]
    if (series := series_of(paths)) is None:
        cause = f"Several files could be the {role}: {roles.listing([path.name for path in paths])}."
        mend = "Drop each on its own field, or drop a folder that holds just these."
        raise InputError(cause, mend, field=role)
    return Source(os.fspath(paths[0].parent), series, raw=sources[0].raw)


def _own_masks(snapshot: Source) -> Picked | None:
    with suppress(InputError):
        contents = contents_of(Source(snapshot.path, raw=snapshot.raw))
        if roles.named(contents, "mask") or (
            contents.format != "folder" and len(roles.unclaimed(contents)) > 1
        ):
            return options_for("mask", Source(snapshot.path, raw=snapshot.raw), contents)[0]
    return None


def _is_profile_for(bench: Setup, masks: Picked) -> bool:
    if bench.mask is not None and bench.mask.path.endswith(PROFILE_SUFFIX):
        with suppress(InputError):
            kept = options_for("mask", bench.mask)[0].stack
            same_shape = (len(kept), kept.size) == (len(masks.stack), masks.stack.size)
            return same_shape and bool((kept.read_grey(0, 1) == masks.stack.read_grey(0, 1)).all())
    return False
