"""`desci batch`."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import SectionedCommand
from desci_core.cli.outputs import Outputs, look_options
from desci_core.cli.recording import Narrator, folder_option, restart_option
from desci_core.cli.terminal import BAD_INPUT, FAILURE, Bar, progress_bar, say

if TYPE_CHECKING:
    from desci_core.capture import Setup


@click.command("batch", cls=SectionedCommand)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@folder_option
@click.option(
    "--join",
    "names",
    multiple=True,
    metavar="OUT",
    help="Also write all results as one .mp4, or another output of `desci reconstruct`. May be repeated.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
@shared.snapshots_option
@shared.threads_option
@restart_option
@shared.json_option
@shared.setup_options
@shared.settings_options
@look_options
def command(
    inputs: tuple[str, ...], folder: str, names: tuple[str, ...], force: bool, as_json: bool, **options: Any
) -> None:
    """Solve the snapshots of each INPUT, a file or a folder, into DIR as one TIFF each.

    The same command goes on from where it was stopped. A bad input is skipped, and makes the exit status 2.
    """
    from desci_core.batch import run_batch
    from desci_core.io.source import Source

    setup, settings = shared.read_options(options)
    outputs = Outputs.read(names, options)
    sources = (*map(Source.parse, inputs), *setup.sources.values())
    kept = (*shared.files_in_options(options), *(source.path for source in sources))
    choices = {name: options[name] for name in ("snapshots", "threads", "scheduler")}
    narrator = Narrator(folder)
    try:
        with (
            progress_bar() as bar,
            closing(run_batch(inputs, folder, setup, settings, restart=force, **choices)) as reports,
        ):
            # The first report comes when the folder is there, and before anything in it is changed.
            next(reports)
            _check_joins(outputs, Path(folder), kept, force)
            for report in reports:
                narrator.tell(report, bar)
            if names and any(entry.solved for entry in narrator.entries):
                _join(outputs, Path(folder), setup, kept, force, bar)
    except KeyboardInterrupt:
        say("Interrupted. What was finished is kept: run the same command to go on.")
        raise click.exceptions.Exit(FAILURE) from None
    narrator.conclude(as_json)
    if narrator.failed:
        raise click.exceptions.Exit(BAD_INPUT)


def _check_joins(outputs: Outputs, folder: Path, inputs: tuple[str, ...], force: bool) -> None:
    from desci_core.batch.folder import SUMMARY_NAME, was_joined
    from desci_core.io.atomic import OutputError
    from desci_core.io.folder import is_data_file

    for path, kind in outputs.formats.items():
        if kind == "convergence":
            raise OutputError("A batch keeps no convergence curves.", "Use `desci reconstruct`.", file=path)
        if Path(path).resolve() == (folder / SUMMARY_NAME).resolve():
            raise OutputError("This is the name of the batch's own table.", "Choose another.", file=path)
        if is_data_file(Path(path)) and Path(path).resolve().parent in {Path(i).resolve() for i in inputs}:
            raise OutputError("It would be taken for an input.", "Write it to another folder.", file=path)
        replace(outputs, formats={path: kind}).check(None, inputs, force or was_joined(folder, path))


def _join(
    outputs: Outputs, folder: Path, setup: Setup, inputs: tuple[str, ...], force: bool, bar: Bar
) -> None:
    from desci_core.batch import open_batch
    from desci_core.batch.folder import note_joined
    from desci_core.batch.timeline import with_snapshots

    _check_joins(outputs, folder, inputs, force)
    whole = open_batch(folder)
    if outputs.presentation.alongside == "snapshot":
        whole = with_snapshots(whole, folder, setup)
    note_joined(folder, outputs.formats)
    outputs.write(replace(whole, files=(*whole.files, *inputs)), True, bar)
    say(f"Wrote {', '.join(outputs.formats)}")
