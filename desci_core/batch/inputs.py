"""From the inputs of a batch to its list of snapshots, in step with what the folder already holds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from desci_core.axis import Axis
from desci_core.batch.record import BatchConflict, Entry, input_name, new_entry
from desci_core.capture import Setup, file_hash, snapshot_files
from desci_core.capture.opening import open_as_saved
from desci_core.errors import InputError
from desci_core.io.formats import PICTURE_SUFFIXES
from desci_core.io.roles import role_of
from desci_core.io.source import Source, SourceLike
from desci_core.pipeline import choose_snapshots

_CALIBRATION_NAME = re.compile("(mask|dark|flat)s?|truth|side_response", re.IGNORECASE)


@dataclass(frozen=True)
class BatchInput:
    """One file of a batch."""

    source: Source
    sha256: str = ""
    count: int = 0
    error: Exception | None = None
    side: Source | None = None
    """Its second camera's pictures, unless they are in the file."""
    side_sha256: str = ""
    side_error: InputError | None = None
    """Its snapshots keep their places, and are solved once their picture is there."""


def check_apart(source: Path, folder: Path) -> None:
    if folder.exists() and source.samefile(folder):
        cause = "The results would land among the snapshots, and be taken for such."
        raise InputError(
            cause, "Choose another folder for them; one inside will do.", file=folder, field="output"
        )


def calibration_test(setup: Setup) -> Callable[[Path], bool]:
    """Tells the files that may lie among the snapshots without being any."""
    paths = {Path(source.path).resolve() for source in setup.changed(snapshot=None).sources.values()}
    # A profile has its own copies, so the originals are known only by their names.
    return lambda path: bool(_CALIBRATION_NAME.fullmatch(path.stem)) or path.resolve() in paths


def list_sources(
    inputs: Iterable[SourceLike], setup: Setup, folder: Path, results: Sequence[Entry]
) -> list[Source]:
    """The files in the order given, with each folder replaced by its files."""
    ours = {(folder / entry.file).resolve() for entry in results}
    # A truth, or the shots of one scene, span the files of a folder.
    whole = setup.truth is not None or (setup.shots or 1) > 1
    sources = []
    for source in map(Source.parse, inputs):
        path = Path(source.path)
        if path.is_dir():
            check_apart(path, folder)
            files = [] if whole else _separate_files(path, setup)
            sources += [replace(source, path=str(file)) for file in files] or [source]
        elif path.resolve() not in ours:
            sources.append(source)
    if not sources:
        raise InputError("There are no snapshots.", "Name a file or a folder of them.", field="snapshot")
    return sources


def _separate_files(folder: Path, setup: Setup) -> list[Path]:
    """Empty where the folder is one capture: bare pictures, with their masks among them."""
    files, is_calibration = snapshot_files(folder), calibration_test(setup)
    snapshots = [file for file in files if not is_calibration(file)]
    bare = all(file.suffix.lower() in (*PICTURE_SUFFIXES, ".npy") for file in snapshots)
    has_masks = any(role_of(file.stem) == "mask" for file in files)
    return [] if setup.mask is None and bare and has_masks else snapshots


def examine(source: Source, setup: Setup, counts: dict[tuple[str, str], int]) -> BatchInput:
    """Count the snapshots of a file, unless `counts` knows them by its name and hash."""
    try:
        sha256 = file_hash(Path(source.path)) if Path(source.path).exists() else ""
        count = counts.get((input_name(source), sha256))
        return BatchInput(
            source, sha256, count or open_as_saved(setup.changed(snapshot=source, side=None)).count
        )
    # Whatever one file does to a reader, the others are still to be solved.
    except Exception as error:
        return BatchInput(source, error=error)


def list_entries(
    inputs: Sequence[BatchInput], setup: Setup, snapshots: str | None, earlier: Sequence[Entry], folder: Path
) -> tuple[list[Entry], dict[int, BatchInput]]:
    """The entries, and the input of each that is to be solved now, by its number."""
    if not any(entry.solved for entry in earlier):
        earlier = ()
    if all(each.error for each in inputs) and not earlier:
        assert inputs[0].error is not None
        raise inputs[0].error
    entries: list[Entry] = []
    sources: dict[int, BatchInput] = {}
    number, count = 1, 1
    for each, rank in zip(inputs, _ranks(inputs, earlier, folder), strict=True):
        if each.error is not None:
            entries.append(new_entry(each.source, number, rank).failing(each.error))
        # A file that cannot be read is taken to be as long as the one before, to keep the frame order.
        count = each.count or count
        for index in range(each.count):
            entry = new_entry(each.source, number + index, rank, index + 1, count)
            backwards = Axis(1, order=setup.frame_order).backwards(entry.number - 1)
            entries.append(
                replace(entry, sha256=each.sha256, side_sha256=each.side_sha256, backwards=backwards)
            )
            sources[entry.number] = each
        number += count
    chosen = {index + 1 for index in choose_snapshots("1-" if snapshots is None else snapshots, number - 1)}
    done = {entry.file: entry for entry in earlier if entry.solved}
    entries = [
        _carried_over(done[entry.file], entry, folder) if entry.file in done else entry
        for entry in entries
        if entry.number in chosen or entry.file in done
    ]
    return entries, {entry.number: sources[entry.number] for entry in entries if entry.status == "waiting"}


def _carried_over(done: Entry, planned: Entry, folder: Path) -> Entry:
    if done.backwards != planned.backwards:
        cause = f"{done.label} has another place in the recording now, which turns its frames round."
        raise BatchConflict(cause, folder)
    if done.side_sha256 != planned.side_sha256:
        raise BatchConflict(f"The second camera's picture for {done.label} has changed or is gone.", folder)
    return replace(done, number=planned.number, input=planned.input)


def _ranks(inputs: Sequence[BatchInput], earlier: Sequence[Entry], folder: Path) -> list[int]:
    """Recorded files keep their ranks. New ones may follow them, or stand where a bad one stood."""
    readable = (entry for entry in earlier if entry.status != "failed")
    known = [next(group) for _, group in groupby(readable, lambda entry: entry.rank)][::-1]
    ranks: list[int] = []
    names = [input_name(each.source) for each in inputs]
    for each, name in zip(inputs, names, strict=True):
        rank = ranks[-1] + 1 if ranks else 1
        if known and (name, each.sha256) == (known[-1].name, known[-1].sha256):
            rank = known.pop().rank
        elif known and rank >= known[-1].rank:
            raise _conflict(known[-1], name, names, folder)
        ranks.append(rank)
    if known:
        raise _conflict(known[-1], known[-1].name, names, folder)
    return ranks


def _conflict(recorded: Entry, found: str, names: Sequence[str], folder: Path) -> BatchConflict:
    if recorded.name not in names:
        change = f"{recorded.name} is no longer among them"
    elif recorded.name == found:
        change = f"{found} has changed"
    else:
        change = f"{found} now comes before {recorded.name}"
    return BatchConflict(f"Its results were made from other inputs: {change}.", folder)
