"""The output folder, which one process at a time may write to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from desci_core.batch.record import RECORD_NAME, BatchConfig, BatchConflict, Entry, Record, summary_rows
from desci_core.batch.timeline import is_whole
from desci_core.export import export_result
from desci_core.export.tables import write_table
from desci_core.io.atomic import (
    OutputError,
    PathName,
    atomic_file,
    check_output,
    remove_partials,
    write_failure,
)
from desci_core.io.held import delete
from desci_core.io.locks import Lock, Taken
from desci_core.pipeline import Reconstruction

SUMMARY_NAME = "summary.csv"
PICTURE_NAME = "latest.png"
_LOCK_NAME = ".lock"


class ResultFolder:
    """A snapshot is done when the record says so and its file is there. The record is written last."""

    def __init__(self, path: Path, record: Record) -> None:
        self.path = path
        self.record = record
        self._replaceable = False
        self.remark = ""
        """What the user should know of the results that `resume` kept."""

    @property
    def entries(self) -> tuple[Entry, ...]:
        return self.record.entries

    def resume(self, config: BatchConfig, restart: bool) -> tuple[Entry, ...]:
        """The entries that bind a run under `config`. Nothing is changed until `begin`."""
        self._replaceable = restart
        entries = tuple(entry if self._is_done(entry) else _undone(entry) for entry in self.entries)
        before = self.record.config
        # An update of the program must not cost a night's results.
        if config.follows(before) and not restart:
            if any(entry.solved for entry in entries):
                self.remark = f"The results so far are from version {before.software}; new ones may differ."
            before = replace(before, software=config.software)
        differences = list(config.differences(before))
        if differences and not restart and self._results():
            cause = f"Its results were made another way: {'; '.join(differences)}."
            raise BatchConflict(cause, self.path)
        return () if differences else entries

    def begin(self, config: BatchConfig, entries: Iterable[Entry]) -> None:
        """Make the folder match `entries`: a result that they do not count as solved is removed."""
        entries = tuple(entries)
        self._claim(entries)
        kept = {entry.file for entry in entries if entry.solved}
        for path in self._results():
            if path.name not in kept:
                _remove(path)
        self._keep(replace(self.record, config=config, entries=entries))

    def update(self, *changed: Entry) -> None:
        """Add these entries, or replace those of the same numbers."""
        self._claim(changed)
        entries = {entry.number: entry for entry in (*self.entries, *changed)}
        self._keep(replace(self.record, entries=tuple(entries[number] for number in sorted(entries))))

    def save(self, entry: Entry, result: Reconstruction) -> Entry:
        path, part = self.path / entry.file, result.parts[0]
        export_result(result, path, overwrite=True)
        scores = part.mean_scores
        entry = replace(
            entry,
            status="diverged" if part.status == "diverged" else "finished",
            error="",
            warnings=result.warnings,
            seconds=part.seconds,
            psnr=scores.get("psnr"),
            ssim=scores.get("ssim"),
            noise=part.noise,
            shape=result.shape,
            levels=part.levels,
            size=path.stat().st_size,
        )
        self.update(entry)
        return entry

    def note_joined(self, paths: Iterable[PathName]) -> None:
        joined = dict.fromkeys((*self.record.joined, *(str(Path(path).resolve()) for path in paths)))
        self._keep(replace(self.record, joined=tuple(joined)))

    def _claim(self, entries: Iterable[Entry]) -> None:
        """Refuse names that are taken by files which are not ours."""
        ours = {entry.file for entry in self.entries}
        for entry in entries:
            if entry.file not in ours and (self.path / entry.file).exists():
                check_output(self.path / entry.file, overwrite=self._replaceable)
                _remove(self.path / entry.file)

    def _results(self) -> list[Path]:
        return [path for entry in self.entries if (path := self.path / entry.file).exists()]

    def _is_done(self, entry: Entry) -> bool:
        return entry.solved and is_whole(self.path / entry.file, entry)

    def _keep(self, record: Record) -> None:
        with atomic_file(self.path / RECORD_NAME, overwrite=True) as partial:
            partial.write_text(record.to_json(), encoding="ascii")
        self.record = record
        # A spreadsheet that has the table open may forbid replacing it. The next snapshot tries again.
        with suppress(OutputError), atomic_file(self.path / SUMMARY_NAME, overwrite=True) as partial:
            write_table(partial, summary_rows(record.entries))


def _undone(entry: Entry) -> Entry:
    return replace(entry, status="waiting") if entry.solved else entry


def _remove(path: Path) -> None:
    try:
        delete(path)
    except OSError as error:
        raise write_failure(path, error) from error


def was_joined(folder: PathName, path: PathName) -> bool:
    """Whether `path` is an export of this folder's results, which may be renewed without asking."""
    record = Record.read(Path(folder))
    return record is not None and str(Path(path).resolve()) in record.joined


def note_joined(folder: PathName, paths: Iterable[PathName]) -> None:
    record = Record.read(Path(folder))
    assert record is not None
    with hold_folder(folder, record.config) as results:
        results.note_joined(paths)


def _make_folder(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise OutputError("This is a file, and results need a folder.", "Choose another name.", file=path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(path, error) from error


def _lock(folder: Path) -> Lock:
    try:
        return Lock(folder / _LOCK_NAME)
    except Taken as taken:
        cause = "Another batch or watch is writing to this folder."
        mend = "Wait for it to end, or choose another."
        if taken.marker:
            mend += f" If it was cut off on another computer, delete {taken.marker}."
        raise OutputError(cause, mend, file=folder, field="output") from None
    except OSError as error:
        raise write_failure(folder, error) from error


@contextmanager
def hold_folder(folder: PathName, config: BatchConfig, *, overwrite: bool = False) -> Iterator[ResultFolder]:
    """Lock the folder, made if need be."""
    path = Path(folder)
    is_new = not path.exists()
    _make_folder(path)
    lock = _lock(path)
    try:
        record = Record.read(path)
        if record is None:
            check_output(path / SUMMARY_NAME, overwrite=overwrite)
        record = record or Record(config)
        names = (RECORD_NAME, SUMMARY_NAME, PICTURE_NAME, *(entry.file for entry in record.entries))
        remove_partials([*(path / name for name in names), *map(Path, record.joined)])
        yield ResultFolder(path, record)
    finally:
        was_used = (path / RECORD_NAME).exists()
        lock.release(keep_file=was_used)
        if is_new and not was_used:
            with suppress(OSError):
                path.rmdir()
