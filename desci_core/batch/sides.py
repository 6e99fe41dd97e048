"""Which of a second camera's pictures goes with each file of a batch or a watch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from desci_core.batch.inputs import BatchInput, calibration_test
from desci_core.capture import Setup, file_hash, snapshot_files
from desci_core.capture.opening import open_as_saved
from desci_core.capture.side import check_spectral, name_key, paired
from desci_core.errors import InputError
from desci_core.io.errors import blaming
from desci_core.io.source import Source


def check_side_folder(setup: Setup, sources: Sequence[Source], results: Path) -> None:
    """Among snapshots or results, a picture would be taken for one of them, and they for pictures."""
    if setup.side is None or not (folder := Path(setup.side.path).resolve()).is_dir():
        return
    # A variable may name the picture within each snapshot's own file.
    paths = [] if setup.side.variable else [Path(source.path).resolve() for source in sources]
    if folder in (results.resolve(), *paths, *(path.parent for path in paths if not path.is_dir())):
        cause = "The second camera's pictures lie among the snapshots or the results."
        raise InputError(cause, "Give them a folder of their own.", file=setup.side.path, field="side")


def with_sides(inputs: Sequence[BatchInput], setup: Setup) -> list[BatchInput]:
    """Each input with its share of `setup.side`."""
    if (side := setup.side) is None:
        return list(inputs)
    if first := next((each for each in inputs if not each.error), None):
        check_spectral(setup, open_as_saved(setup.changed(snapshot=first.source, side=None)).resolved)
    paths = [Path(each.source.path) for each in inputs]
    if not Path(side.path).is_dir():
        if len(inputs) > 1:
            cause = f"This is one file of the second camera, for {len(inputs)} files of snapshots."
            mend = (
                "Give a folder with a file for each, or save each picture in its snapshot's file as `side`."
            )
            raise InputError(cause, mend, file=side.path, field="side")
        return [replace(inputs[0], side=side)]
    is_calibration = calibration_test(setup)
    pictures = [path for path in snapshot_files(Path(side.path)) if not is_calibration(path)]
    if len(inputs) == 1 and (paths[0].is_dir() or inputs[0].count == len(pictures) > 1):
        found = {paths[0]: Path(side.path)}
    else:
        with blaming("side", side.path):
            found = paired(list(dict.fromkeys(paths)), pictures)
    return [_with_side(each, side, found.get(path)) for each, path in zip(inputs, paths, strict=True)]


def _with_side(each: BatchInput, side: Source, picture: Path | None) -> BatchInput:
    try:
        if picture is None:
            raise _missing(side)
        return replace(each, side=replace(side, path=str(picture)), side_sha256=file_hash(picture))
    except InputError as error:
        return replace(each, side_error=error)


def side_named_like(snapshot: Source, folder: Source | None) -> Source | None:
    """A watch goes by names alone: one lost file would shift the order of all that follow."""
    if folder is None:
        return None
    key = name_key(Path(snapshot.path))
    found = [path for path in snapshot_files(Path(folder.path)) if name_key(path) == key]
    if len(found) != 1:
        raise _missing(folder)
    return replace(folder, path=str(found[0]))


def _missing(folder: Source) -> InputError:
    cause = f"{Path(folder.path).name} has no one picture of the same name."
    return InputError(cause, "Give the second camera's picture the name of its snapshot.", field="side")
