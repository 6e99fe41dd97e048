"""`desci export`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from desci_core.analysis.scale import parse_length
from desci_core.cli import options as shared
from desci_core.cli.flags import SectionedCommand
from desci_core.cli.outputs import Outputs, look_options, output_option
from desci_core.cli.terminal import plain, progress_bar


@click.command("export", cls=SectionedCommand)
@click.argument("path", metavar="RESULT")
@output_option
@shared.force_option
@click.option("--pixel-size", metavar="LENGTH", help="As 12.5um or 0.2mm. [default: the result's own]")
@click.option(
    "--frame-interval",
    type=click.FloatRange(1e-18, 1e9),
    metavar="SECONDS",
    help="From one frame to the next. [default: the result's own]",
)
@look_options
def command(
    path: str,
    names: tuple[str, ...],
    force: bool,
    pixel_size: str | None,
    frame_interval: float | None,
    **options: Any,
) -> None:
    """Measure RESULT, or write it in another form, without solving again.

    RESULT is an exported cube or a batch's folder.
    """
    from desci_core.batch import open_batch
    from desci_core.batch.record import RECORD_NAME
    from desci_core.io.hashes import file_hash
    from desci_core.pipeline import open_result

    outputs = Outputs.read(names, options)
    result = open_batch(path) if Path(path, RECORD_NAME).is_file() else open_result(path)
    result = replace(
        result,
        pixel_size=result.pixel_size if pixel_size is None else parse_length(pixel_size),
        exposure=result.exposure if frame_interval is None else frame_interval * result.frames_per_snapshot,
        origin=result.origin or {"inputs": {"result": {"path": path, "sha256": file_hash(result.files[0])}}},
        files=(*result.files, *shared.files_in_options(options)),
    )
    outputs.check(result.system, result.files, force)
    outputs.check_fit(result.parts[0].cube.shape, [part.index for part in result.parts])
    with progress_bar() as bar:
        outputs.write(result, force, bar)
    click.echo(plain(f"Wrote {', '.join(outputs.formats)}"))
