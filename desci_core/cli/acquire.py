"""`desci acquire`."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import Numbers, SectionedCommand, flag, one_of
from desci_core.cli.terminal import FAILURE, plain, print_json, progress_bar, say, warn
from desci_core.errors import Remark

if TYPE_CHECKING:
    from desci_core.acquisition.recording import Tally

_control = partial(flag, "Controls (as the camera has them, unless given)")
_UNCALIBRATED = Remark(
    "No calibration is stored with these frames, so solving them will need one.", "profile"
)


@click.command("acquire", cls=SectionedCommand)
@click.option(
    "--camera",
    required=True,
    metavar="NAME",
    help="simulated, simulated:colour, simulated:spectral, basler, basler:SERIAL or micro-manager:FILE.cfg.",
)
@click.option("--count", type=click.IntRange(1), metavar="N", help="Frames to write. [default: until Ctrl+C]")
@click.option("-o", "--output", "folder", required=True, metavar="DIR", help="A new or empty folder.")
@click.option("--profile", metavar="FILE", help="The bench profile to store with them, by name or file.")
@shared.json_option
@_control("exposure", "[default: the profile's]", type=float, metavar="SECONDS")
@_control("gain", "In dB, or in the camera's own steps.", type=float, metavar="X")
@_control("region", "The part of the sensor to read.", type=Numbers("TOP,LEFT,HEIGHT,WIDTH", int, (4,)))
@_control("trigger", "What starts an exposure. [default: free]", **one_of("free", "software", "external"))
@_control("bits", "The depth of a pixel. [default: the deepest]", type=int, metavar="N")
def command(
    camera: str, count: int | None, folder: str, profile: str | None, as_json: bool, **controls: Any
) -> None:
    """Record raw frames into DIR, with their times and the bench's calibration.

    DIR then opens as a recording, with no flags. Whatever ends it, all that was written is kept.
    """
    from desci_core.acquisition.drivers import open_camera
    from desci_core.acquisition.feed import Feed
    from desci_core.acquisition.recording import (
        Tally,
        bench_warnings,
        calibrated_exposure,
        check_folder,
        exposure_warnings,
        record,
    )
    from desci_core.arrays import Region
    from desci_core.capture import load_profile

    check_folder(Path(folder))
    kept = None if profile is None else load_profile(profile)
    controls["region"] = controls["region"] and Region(*controls["region"])
    if kept is not None and controls["exposure"] is None:
        controls["exposure"] = calibrated_exposure(kept.setup)
    tally = Tally(Path(folder))
    with Feed(open_camera(camera)) as feed:
        order = ("bits", "region", "exposure", "gain", "trigger")
        now = feed.adjust(**{name: controls[name] for name in order if controls[name] is not None})
        bench = feed.device.bench() if kept is None else kept.setup
        warnings = [_UNCALIBRATED] if bench is None else exposure_warnings(bench, feed.device)
        for warning in warnings:
            warn(warning)
        assert now.region is not None and now.exposure is not None
        waiting = ", waiting for its trigger" * (now.trigger == "external")
        size = f"{now.region.height}×{now.region.width}"
        say(f"{feed.device.name}: {size}, {1000 * now.exposure:.6g} ms{waiting}.")
        with _until_interrupted() as stop, progress_bar() as bar:
            for tally in record(feed, folder, count, bench, kept.settings if kept else None, stop):
                bar.show(tally.summary, tally.written / count if count else 0)
    later = tally.warnings + bench_warnings(tally.folder)
    for warning in later:
        warn(warning)
    _conclude(tally, [tally.written, now.region.height, now.region.width], warnings + later, as_json)
    if tally.written < (count or 1):
        say("Interrupted.")
        raise click.exceptions.Exit(FAILURE)


def _conclude(tally: Tally, shape: list[int], warnings: list[str], as_json: bool) -> None:
    if as_json:
        counts = {"written": tally.written, "lost": tally.lost, "seconds": tally.seconds}
        print_json({"shape": shape, **counts, "warnings": warnings, "outputs": [str(tally.folder)]})
    else:
        click.echo(plain(f"{tally.summary}." + f" The recording is in {tally.folder}" * bool(tally.written)))


@contextmanager
def _until_interrupted() -> Iterator[threading.Event]:
    """The first Ctrl+C lets the waiting frames reach the disk. A second one does not wait."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def interrupt(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = {request: signal.signal(request, interrupt) for request in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for request, handler in before.items():
            signal.signal(request, handler)
