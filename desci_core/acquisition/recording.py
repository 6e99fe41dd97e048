"""Raw frames to disk. Each is whole before it has its name, so any ending keeps all that came before."""

from __future__ import annotations

import json
import math
import threading
from collections.abc import Generator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import tifffile

from desci_core.acquisition.device import Device, Frame
from desci_core.acquisition.feed import Feed
from desci_core.capture import Setup, open_capture, save_profile
from desci_core.capture.recorded import (
    BENCH_NAME,
    FORMAT,
    FORMAT_VERSION,
    RECORD_NAME,
    SNAPSHOT_FOLDER,
    TABLE_NAME,
    read_record,
    snapshot_name,
)
from desci_core.errors import InputError
from desci_core.io.atomic import PARTIAL_SUFFIX, OutputError, PathName, write_failure, write_json
from desci_core.solver.settings import Settings
from desci_core.version import __version__

_COLUMNS = "file,frame,time,seconds,exposure,gain,lost_before\n"


@dataclass(frozen=True)
class Tally:
    folder: Path
    written: int = 0
    lost: int = 0
    """Frames that the camera took meanwhile and that are not on disk."""
    dropped: int = 0
    """Those of them that arrived while the disk was too far behind."""
    seconds: float = 0.0
    """From the first frame to the last."""

    @property
    def summary(self) -> str:
        return f"{self.written:,} frame{'s' * (self.written != 1)} written, {self.lost:,} lost"

    @property
    def warnings(self) -> list[str]:
        if not self.lost:
            return []
        cause = "The disk did not keep up" if self.dropped else "They did not arrive from the camera"
        mend = "use a faster disk" if self.dropped else "check the cable"
        return [
            f"{self.lost:,} frame{'s were' if self.lost > 1 else ' was'} lost. {cause}: {mend}, or lower "
            f"the frame rate or the region. {TABLE_NAME} tells where the gaps are."
        ]


class RecordingCut(InputError):
    """The camera or the disk ended a recording early."""

    def __init__(self, reason: InputError, tally: Tally) -> None:
        cause = f"{reason.cause} The recording ends here: {tally.summary}. What was written is kept."
        super().__init__(cause, reason.mend, file=tally.folder, field=reason.field)
        self.tally = tally


def check_folder(folder: Path) -> None:
    """Raw data cannot be made again, so a recording never replaces anything."""
    try:
        taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise write_failure(folder, error) from error
    if taken:
        cause = "It holds a recording already." if read_record(folder) else "It is no empty folder."
        raise OutputError(
            cause, "Choose a new name: a recording replaces nothing.", file=folder, field="output"
        )


def record(
    feed: Feed,
    folder: PathName,
    count: int | None,
    bench: Setup | None,
    settings: Settings | None = None,
    stop: threading.Event | None = None,
) -> Generator[Tally]:
    """Write the next `count` frames, or all until `stop`. The last tally is the outcome."""
    with RecordingWriter(Path(folder), feed.device, bench, settings) as writer, feed.tapped(count) as tap:
        try:
            for frame in feed.frames(tap, stop or threading.Event()):
                if frame is not None:
                    writer.write(frame, tap.first)
                yield replace(writer.tally, dropped=tap.dropped)
        except InputError as error:
            tap.close()
            raise RecordingCut(error, writer.settle(tap.last - tap.first + 1, tap.dropped)) from error
        finally:
            tap.close()
            tally = writer.settle(tap.last - tap.first + 1, tap.dropped)
    yield tally


def keep(
    frame: Frame, folder: PathName, device: Device, bench: Setup | None, settings: Settings | None
) -> Path:
    """One frame as a recording of its own."""
    with RecordingWriter(Path(folder), device, bench, settings) as writer:
        writer.write(frame, frame.number)
    return Path(folder)


def bench_warnings(folder: Path) -> list[str]:
    """What opening the first snapshot of a recording has to say about its calibration."""
    first = min((folder / SNAPSHOT_FOLDER).glob("*.tif"), default=None)
    if first is None or not (folder / BENCH_NAME).is_file():
        return []
    try:
        return list(open_capture(first).warnings)
    except InputError as error:
        return [f"The calibration does not suit these frames. {error.cause} {error.mend}"]


def _is_swept(bench: Setup) -> bool:
    """A streak camera's time is that of its sweep, whatever the sensor's exposure."""
    return bench.system is not None and bool(bench.camera.shear) and not bench.camera.spectral


def calibrated_exposure(bench: Setup) -> float | None:
    return None if _is_swept(bench) else bench.exposure


def as_exposed(bench: Setup, device: Device) -> Setup:
    """The calibration, with what the camera knows better."""
    controls = device.controls
    exposure = None if _is_swept(bench) else controls.exposure
    known = {"exposure": exposure, "saturation": bench.saturation or controls.full_scale}
    return bench.bench.changed(**{name: value for name, value in known.items() if value})


def exposure_warnings(bench: Setup, device: Device) -> list[str]:
    then, now = calibrated_exposure(bench), device.controls.exposure
    tolerance = 1.02 if bench.white else 1.5 if bench.dark else math.inf
    if then is None or now is None or max(now / then, then / now) < tolerance:
        return []
    return [
        f"The bench was calibrated at {1000 * then:.4g} ms and the exposure is {1000 * now:.4g} ms, "
        + (
            "so values relative to the white card are off."
            if bench.white
            else "so its dark frame may be off."
        )
    ]


class RecordingWriter:
    """Makes the folder with its calibration at once, and finishes its record on leaving."""

    def __init__(self, folder: Path, device: Device, bench: Setup | None, settings: Settings | None) -> None:
        check_folder(folder)
        self.tally = Tally(folder)
        self._first_time: float | None = None
        controls = device.controls
        self._record: dict[str, Any] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "software": f"DeSCI Studio {__version__}",
            "camera": device.name,
            "controls": asdict(controls),
            "started": _stamp(datetime.now(UTC).timestamp()),
        }
        try:
            (folder / SNAPSHOT_FOLDER).mkdir(parents=True)
            if bench is not None:
                save_profile(folder / BENCH_NAME, as_exposed(bench, device), settings)
            write_json(folder / RECORD_NAME, self._record)
            self._table = (folder / TABLE_NAME).open("xb", buffering=0)
            self._table.write(_COLUMNS.encode())
        except (OSError, InputError) as error:
            self._remove()
            if isinstance(error, OSError):
                raise write_failure(folder, error) from error
            raise

    def write(self, frame: Frame, first_number: int) -> None:
        tally, controls, number = self.tally, frame.controls, frame.number - first_number + 1
        self._first_time = frame.time if self._first_time is None else self._first_time
        seconds, lost = frame.time - self._first_time, number - 1 - tally.written
        facts = {"frame": number, "time": _stamp(frame.time), "seconds": round(seconds, 6)}
        facts |= {"exposure": controls.exposure, "gain": controls.gain, "lost_before": lost - tally.lost}
        # Made in memory: NumPy's own writing does not say why it failed.
        tifffile.imwrite(encoded := BytesIO(), frame.counts, description=json.dumps(facts), metadata=None)
        path = tally.folder / SNAPSHOT_FOLDER / snapshot_name(number)
        partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
        row = [path.name, *("" if value is None else str(value) for value in facts.values())]
        try:
            partial.write_bytes(encoded.getbuffer())
            partial.replace(path)
            self.tally = replace(tally, written=tally.written + 1, lost=lost, seconds=seconds)
            self._table.write((",".join(row) + "\n").encode())
        except OSError as error:
            raise write_failure(path, error) from error
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)

    def settle(self, taken: int, dropped: int) -> Tally:
        """Count as lost whatever the camera took and was not written."""
        self.tally = replace(self.tally, lost=max(taken - self.tally.written, 0), dropped=dropped)
        return self.tally

    def __enter__(self) -> RecordingWriter:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._table.close()
        tally = self.tally
        if not tally.written:
            self._remove()
            return
        ending = error.cause if isinstance(error, InputError) else "interrupted" if error else "finished"
        outcome = {"written": tally.written, "lost": tally.lost, "ending": ending}
        # On a full disk the names of the files still tell all this.
        with suppress(OutputError):
            write_json(tally.folder / RECORD_NAME, self._record | outcome, overwrite=True)

    def _remove(self) -> None:
        """Without a frame there is no recording, and its name stays free."""
        folder = self.tally.folder
        with suppress(OSError):
            for name in (BENCH_NAME, RECORD_NAME, TABLE_NAME):
                (folder / name).unlink(missing_ok=True)
            (folder / SNAPSHOT_FOLDER).rmdir()
            folder.rmdir()


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")
