"""`batch.json`: what a folder's results were made from, and how far it has got."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from desci_core.capture import Setup, Source, file_hash
from desci_core.errors import InputError, NewerFormat, Remark
from desci_core.io.atomic import PathName
from desci_core.io.held import patiently
from desci_core.keys import Keys
from desci_core.solver.settings import Settings
from desci_core.version import __version__

RECORD_NAME = "batch.json"
FORMAT = "desci-batch"
FORMAT_VERSION = 3

_RESULT_NAME = re.compile(r"\d{6,}_[^/\\:]*\.tif")
_LONGEST_STEM = 50
_STORED_CONFIG = Keys("command software setup settings")
_STORED_ENTRY = Keys(
    "number input snapshot count sha256 file backwards status error warnings seconds psnr ssim noise shape "
    "levels size side_sha256"
)


class BatchConflict(InputError):
    """The folder holds results that these would not match."""

    def __init__(self, cause: str, folder: PathName) -> None:
        mend = "Choose another output folder, or delete these results by starting afresh."
        super().__init__(cause, mend, file=folder, field="output", options=("force",))


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One snapshot, or one file that could not be read."""

    number: int
    """Its place in the recording, counted from 1."""
    input: str
    snapshot: int = 1
    """Its place in that file, counted from 1."""
    count: int = 1
    """How many snapshots that file holds."""
    sha256: str = ""
    """In a batch, of the input; in a watch, where files may grow, of the snapshot's pixels."""
    side_sha256: str = ""
    """Of its second camera's picture, where a folder holds those."""
    file: str
    """The name of its result."""
    backwards: bool = False
    status: Literal["waiting", "finished", "diverged", "failed"] = "waiting"
    error: str = ""
    warnings: tuple[str, ...] = ()
    seconds: float | None = None
    psnr: float | None = None
    ssim: float | None = None
    noise: float | None = None
    shape: tuple[int, ...] = ()
    levels: tuple[float, ...] = ()
    size: int = 0
    """Of the result, in bytes."""

    def __post_init__(self) -> None:
        # Results get deleted by this name, so it must not reach anything else.
        if not _RESULT_NAME.fullmatch(self.file):
            raise ValueError(f"{self.file!r} is not the name of a result")
        if self.solved and (len(self.shape) < 3 or len(self.levels) != 2):
            raise ValueError("a result needs its shape and its levels")

    def failing(self, error: Exception) -> Entry:
        if isinstance(error, InputError):
            text = Remark(str(error).removeprefix(f"{self.input}: "), *error.options)
        else:
            text = Remark(f"It could not be solved ({type(error).__name__}: {error}).")
        return replace(self, status="failed", error=text)

    @property
    def solved(self) -> bool:
        return self.status in ("finished", "diverged")

    @property
    def name(self) -> str:
        return input_name(self.input)

    @property
    def label(self) -> str:
        return self.name + (f" ({self.snapshot} of {self.count})" if self.count > 1 else "")

    @property
    def rank(self) -> int:
        """The number that its result's name begins with."""
        return int(self.file.partition("_")[0])


def input_name(source: object) -> str:
    """What stays of an input's path when its folder is moved, even to another kind of system."""
    return str(source).replace("\\", "/").rstrip("/").rpartition("/")[2]


def new_entry(source: Source, number: int, rank: int, snapshot: int = 1, count: int = 1) -> Entry:
    """`rank` begins the name of its result."""
    stem = re.sub(r"[^\w.+-]", "_", Path(source.path).stem)[:_LONGEST_STEM]
    name = f"{rank:06}_{stem}" + (f"_{snapshot:0{max(4, len(str(count)))}}" if count > 1 else "") + ".tif"
    return Entry(number=number, input=str(source), snapshot=snapshot, count=count, file=name)


@dataclass(frozen=True, kw_only=True)
class BatchConfig:
    """What all results in one folder have in common."""

    command: Literal["batch", "watch"]
    software: str
    setup: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def of(cls, command: Literal["batch", "watch"], setup: Setup, settings: Settings) -> BatchConfig:
        setup = setup.changed(snapshot=None)
        values = setup.to_dict()
        for name, source in setup.sources.items():
            if not Path(source.path).exists():
                raise InputError("There is no such file.", "Check the name.", file=source.path, field=name)
            # A folder of pictures grows with the snapshots, so each entry has the hash of its own.
            if name != "side" or not Path(source.path).is_dir():
                values[name]["sha256"] = file_hash(Path(source.path))
        return cls(command=command, software=__version__, setup=values, settings=settings.to_dict())

    def follows(self, earlier: BatchConfig) -> bool:
        """Whether this is a later release than that of `earlier`."""
        return _release(self.software) > _release(earlier.software)

    def differences(self, earlier: BatchConfig) -> Iterator[str]:
        if self.command != earlier.command:
            yield f"they come from a {earlier.command}"
        if self.software != earlier.software:
            yield f"the version was {earlier.software} and is now {self.software}"
        before, now = earlier.setup | earlier.settings, self.setup | self.settings
        for name in before | now:
            old, new = before.get(name), now.get(name)
            if _compared(old) == _compared(new):
                continue
            words = name.replace("_", " ")
            if _is_file(old) and _is_file(new) and _shown(old) == _shown(new):
                yield f"the {words} {_shown(new)} has changed"
            else:
                yield f"{words} was {_shown(old)} and is now {_shown(new)}"


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)]


def _is_file(value: object) -> bool:
    return isinstance(value, dict) and "path" in value


def _compared(value: Any) -> object:
    return value | {"path": None} if _is_file(value) else value


def _shown(value: Any) -> str:
    if _is_file(value):
        return Path(value["path"]).name
    return "not set" if value is None else str(value)


def _stored(entry: Entry) -> dict[str, Any]:
    return {key: value for key, value in _STORED_ENTRY.write(entry).items() if value or key != "side_sha256"}


@dataclass(frozen=True)
class Record:
    config: BatchConfig
    entries: tuple[Entry, ...] = ()
    joined: tuple[str, ...] = ()
    """The exports of the whole that a later run may renew."""

    def to_json(self) -> str:
        head = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **_STORED_CONFIG.write(self.config),
            "joined": self.joined,
        }
        lines = [f"  {json.dumps(name)}: {json.dumps(value)},\n" for name, value in head.items()]
        # A line an entry stays readable, and quick to write, at thousands of snapshots.
        entries = ",\n".join(f"    {json.dumps(_stored(entry))}" for entry in self.entries)
        return "{\n" + "".join(lines) + f'  "entries": [\n{entries}\n  ]\n}}\n'

    @classmethod
    def read(cls, folder: Path) -> Record | None:
        path = folder / RECORD_NAME
        try:
            values = json.loads(patiently(path, path.read_bytes))
            if values["format"] != FORMAT:
                raise ValueError
            NewerFormat.check(values, FORMAT_VERSION, path, "output")
            config = BatchConfig(
                command=values["command"],
                software=str(values["software"]),
                setup=dict(values["setup"]),
                settings=dict(values["settings"]),
            )
            entries = tuple(Entry(**_STORED_ENTRY.read(each)) for each in values["entries"])
            return cls(config, entries, tuple(values["joined"]))
        except NewerFormat:
            raise
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            cause, mend = f"It cannot be read ({error.strerror}).", "Check the disk and the permissions."
        except (ValueError, LookupError, TypeError, AttributeError):
            cause, mend = "It is damaged, or not the record of a batch.", "Use another folder."
        raise InputError(cause, mend, file=path, field="output")


def summary_rows(entries: Sequence[Entry]) -> Iterator[Sequence[object]]:
    yield (
        "number",
        "input",
        "snapshot",
        "result",
        "status",
        "seconds",
        "PSNR (dB)",
        "SSIM",
        "noise",
        "remarks",
    )
    for entry in entries:
        figures = (entry.seconds, entry.psnr, entry.ssim, entry.noise)
        yield (
            *(entry.number, entry.input, entry.snapshot, entry.file if entry.solved else "", entry.status),
            *(None if figure is None else float(f"{figure:.5g}") for figure in figures),
            entry.error or " ".join(entry.warnings),
        )
