"""A folder that was recorded from a camera: its layout, its calibration, and what it lacks."""

from __future__ import annotations

import json
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from desci_core.capture.profile import load_profile
from desci_core.capture.setup import Setup
from desci_core.errors import NewerFormat
from desci_core.io.errors import reading

FORMAT, FORMAT_VERSION = "desci-recording", 1
RECORD_NAME, TABLE_NAME, BENCH_NAME, SNAPSHOT_FOLDER = (
    "recording.json", "frames.csv", "bench.desci-profile", "snapshots",
)  # fmt: skip
_SNAPSHOT_NAME = re.compile(r"snapshot_(\d+)\.tif")


def snapshot_name(number: int) -> str:
    return f"snapshot_{number:06d}.tif"


def _recording_around(path: str | os.PathLike[str]) -> Path | None:
    """The recording that `path` is, or whose snapshots or snapshot it is."""
    folder = Path(path).absolute()
    if _SNAPSHOT_NAME.fullmatch(folder.name):
        folder = folder.parent
    if folder.name == SNAPSHOT_FOLDER and os.path.isfile(folder.parent / RECORD_NAME):  # noqa: PTH113
        folder = folder.parent
    return folder if read_record(folder) else None


def read_record(folder: Path) -> dict[str, Any]:
    """Empty if the folder has none. Another program may use the same name."""
    try:
        record = json.loads((folder / RECORD_NAME).read_bytes())
        if record["format"] != FORMAT:
            return {}
        NewerFormat.check(record, FORMAT_VERSION, folder, "snapshot")
    except NewerFormat:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        return {}
    return dict(record)


def with_recorded_bench(setup: Setup) -> Setup:
    """Unless masks are given, a recording's own calibration fills in whatever `setup` leaves open."""
    folder = _recording_around(setup.snapshot.path) if setup.snapshot and setup.mask is None else None
    if folder is None or not (folder / BENCH_NAME).is_file():
        return setup
    chosen = {
        item.name: value for item in fields(setup) if (value := getattr(setup, item.name)) != item.default
    }
    if chosen.keys() & {"step", "band_offsets"}:
        chosen = {"step": None, "band_offsets": None} | chosen
    return load_profile(folder / BENCH_NAME).setup.changed(**chosen)


def recording_notes(setup: Setup) -> list[str]:
    folder = _recording_around(setup.snapshot.path) if setup.snapshot else None
    if folder is None:
        return []
    own = setup.mask is not None and Path(setup.mask.path) == folder / BENCH_NAME
    notes = ["The calibration is the one that was stored with the recording."] * own
    if "ending" not in read_record(folder):
        notes.append("This recording is still running, or did not end in order. All that it wrote is used.")
    return notes


def gap_warnings(setup: Setup) -> list[str]:
    """The names tell of lost frames even where a kill left the record unfinished."""
    if setup.snapshot is None or not _recording_around(path := setup.snapshot.path) or Path(path).is_file():
        return []
    with reading(path):
        names = os.listdir(path)  # noqa: PTH208
    numbers = sorted(int(match[1]) for name in names if (match := _SNAPSHOT_NAME.fullmatch(name)))
    gaps = [place for place in range(1, len(numbers)) if numbers[place] > numbers[place - 1] + 1]
    if not gaps:
        return []
    missing = numbers[-1] - numbers[0] + 1 - len(numbers)
    warning = (
        f"{missing:,} frame{'s are' if missing > 1 else ' is'} missing from this recording, the first after "
        f"snapshot {gaps[0]}. The video jumps there, and later time stamps are early; {TABLE_NAME} has the "
        "true times."
    )
    if setup.frame_order.startswith("alternating"):
        warning += " After a gap, the frames of each snapshot may run backwards."
    return [warning]
