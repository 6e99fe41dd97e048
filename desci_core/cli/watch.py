"""`desci watch`."""

from __future__ import annotations

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import SectionedCommand
from desci_core.cli.recording import Narrator, folder_option, restart_option
from desci_core.cli.terminal import BAD_INPUT, progress_bar, say

if TYPE_CHECKING:
    from desci_core.batch import Report


@click.command("watch", cls=SectionedCommand)
@click.argument("source", metavar="FOLDER")
@folder_option
@click.option(
    "--settle",
    type=click.FloatRange(0, 3600),
    default=0.2,
    metavar="SECONDS",
    help="How long a file must stay unchanged before it is read. [default: 0.2]",
)
@click.option(
    "--count", type=click.IntRange(1), metavar="N", help="End once DIR has N snapshots, and none is waiting."
)
@shared.threads_option
@restart_option
@shared.json_option
@shared.setup_options
@shared.settings_options
def command(source: str, folder: str, count: int | None, force: bool, as_json: bool, **options: Any) -> None:
    """Solve into DIR each snapshot that is in FOLDER or appears there, until Ctrl+C.

    DIR/latest.png shows the newest snapshot: at once as a preview, and later refined.
    """
    from desci_core.batch import watch
    from desci_core.batch.folder import PICTURE_NAME
    from desci_core.batch.record import Record
    from desci_core.io.atomic import check_output

    setup, settings = shared.read_options(options)
    picture = Path(folder) / PICTURE_NAME
    if picture.exists() and Record.read(Path(folder)) is None:
        check_output(picture, overwrite=force)
    choices = {name: options[name] for name in ("threads", "settle")}
    narrator, shown = Narrator(folder), 0
    with (
        suppress(KeyboardInterrupt),
        progress_bar() as bar,
        closing(watch(source, folder, setup, settings, restart=force, **choices)) as reports,
    ):
        for report in reports:
            if (
                report.reconstruction is not None
                and report.entry is not None
                and report.entry.number >= shown
            ):
                shown = report.entry.number
                _show(report, picture)
            narrator.tell(report, bar)
            if count is not None and not report.backlog and _handled(report) >= count:
                break
    narrator.conclude(as_json)
    if narrator.failed:
        raise click.exceptions.Exit(BAD_INPUT)


def _handled(report: Report) -> int:
    from desci_core.batch.live import UNSOLVED

    return sum(entry.error != UNSOLVED for entry in report.entries)


def _show(report: Report, path: Path) -> None:
    from desci_core.export import export_result
    from desci_core.io.atomic import OutputError

    assert report.reconstruction is not None
    # On Windows, a viewer that has the picture open forbids replacing it.
    with suppress(OutputError):
        export_result(report.reconstruction, path, overwrite=True)
    if report.kind == "preview":
        say(f"{report.message} → {path.name}" + f", backlog {report.backlog}" * (report.backlog > 1))
