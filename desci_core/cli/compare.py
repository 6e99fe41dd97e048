"""`desci compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import Numbers, SectionedCommand, one_of
from desci_core.cli.terminal import plain, print_json, progress_bar, say, warn
from desci_core.durations import duration_text
from desci_core.errors import InputError
from desci_core.solver.method_table import METHODS
from desci_core.solver.settings import CONTROLS, Settings

if TYPE_CHECKING:
    from desci_core.capture import Capture
    from desci_core.pipeline.comparison import Comparison

_BY_FRAME = "psnr:"


@click.command("compare", cls=SectionedCommand)
@click.argument("snapshot")
@click.option(
    "--method", "--methods", "names", multiple=True, metavar="NAME,...",
    help=f"Any of {', '.join(METHODS)}; desci:PRESET names a preset. May be repeated. "
    "[default: all that suit the camera]",
)  # fmt: skip
@click.option(
    "--preset", help="For a plain 'desci'. [default: balanced]", **one_of(*CONTROLS["preset"].choices)
)
@click.option(
    "-o", "--output", "outputs", multiple=True, metavar="OUT",
    help="May be repeated. NAME.csv is the table, and NAME.png the frames side by side. psnr:NAME.csv and "
    "psnr:NAME.png are PSNR by frame.",
)  # fmt: skip
@click.option(
    "--snapshots", default="1", metavar="1|2-5", help="Which to solve, counted from 1. [default: 1]"
)
@click.option(
    "--show", type=Numbers("FRAME,...", int),
    help="The frames in the figure, counted from 1. [default: first, middle and last]",
)  # fmt: skip
@click.option(
    "--detail", type=Numbers("TOP,LEFT,HEIGHT,WIDTH", int, (4,)),
    help="What the figure magnifies. [default: where the methods differ most]",
)  # fmt: skip
@shared.threads_option
@shared.force_option
@shared.json_option
@shared.setup_options
def command(
    snapshot: str,
    names: tuple[str, ...],
    outputs: tuple[str, ...],
    snapshots: str,
    show: tuple[int, ...] | None,
    detail: tuple[int, int, int, int] | None,
    threads: int | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Solve SNAPSHOT with several methods, and print how well each did.

    With a truth the scores are PSNR and SSIM. Without one, a few pixels are hidden from every method, and the
    score is the error in predicting them.
    """
    from desci_core.arrays import Region
    from desci_core.capture import open_capture
    from desci_core.export.comparison import check_comparison_export, export_comparison
    from desci_core.io.atomic import OutputError
    from desci_core.pipeline import choose_snapshots
    from desci_core.pipeline.comparison import Comparison, compare

    setup, settings = shared.read_options(options | {"preset": None}, snapshot)
    usual = Settings(preset=options["preset"] or settings.preset)
    named = [_named(name, usual) for listed in names for name in listed.split(",")]
    capture = open_capture(setup)
    indices = choose_snapshots(snapshots, capture.count, file=snapshot)
    comparison = Comparison(capture, tuple(indices))

    targets = [(Path(name.removeprefix(_BY_FRAME)), name.startswith(_BY_FRAME)) for name in outputs]
    inputs = shared.files_in_options(options)
    for place, (path, by_frame) in enumerate(targets):
        check_comparison_export(comparison, path, by_frame=by_frame, overwrite=force, inputs=inputs)
        if any(path.resolve() == other.resolve() for other, _ in targets[:place]):
            raise OutputError("This output is named twice.", "Give each its own name.", file=path)
    count, (rows, columns) = len(indices) * capture.frames, capture.problem(indices[0]).shape[1:3]
    if wrong := [number for number in show or () if not 1 <= number <= count]:
        raise InputError(
            f"There is no {capture.camera.noun} {wrong[0]} to show.", f"Give --show 1 to {count}."
        )
    region = Region(*detail) if detail else None
    if region is not None:
        try:
            region.check_inside(rows, columns)
        except InputError as error:
            raise InputError(error.cause, "Give a --detail that lies inside the result.") from None

    methods = _announce(capture, list(dict.fromkeys(named)), usual, indices, threads)
    with progress_bar() as bar:
        for update in compare(comparison, methods, threads=threads):
            bar.show(update.text, update.fraction)
    comparison = update.comparison
    for warning in comparison.warnings[len(capture.warnings) :]:
        warn(warning)
    if not as_json:
        click.echo(_table_text(comparison))
    frames = [number - 1 for number in show or ()]
    for path, by_frame in targets:
        export_comparison(comparison, path, by_frame=by_frame, frames=frames, detail=region, overwrite=force)
    if as_json:
        print_json(_outcome(comparison) | {"outputs": [str(path) for path, _ in targets]})
    elif targets:
        click.echo(plain(f"Wrote {', '.join(str(path) for path, _ in targets)}"))


def _named(name: str, usual: Settings) -> Settings:
    method, _, preset = name.strip().lower().partition(":")
    settings = Settings(method=method)
    if settings.reads("preset"):
        return Settings.from_dict({"method": method, "preset": preset or usual.preset})
    if preset:
        raise InputError(f"{settings.title} has no presets.", f"Write {method} alone.", field="method")
    return settings


def _announce(
    capture: Capture, named: list[Settings], usual: Settings, indices: list[int], threads: int | None
) -> list[Settings]:
    """Says what the comparison will take, and returns its methods."""
    from desci_core.pipeline.comparison import estimate_seconds

    seconds = {}
    for settings in named or [_named(name, usual) for name in METHODS]:
        try:
            seconds[settings] = estimate_seconds(capture, settings, indices[0], threads)
        except InputError as error:
            if named:
                raise
            say(f"Left out: {error.cause}")
    for note in capture.notes:
        say(note)
    for warning in capture.warnings:
        warn(warning)
    which = f"snapshot {indices[0] + 1}" if len(indices) == 1 else f"{len(indices)} snapshots"
    duration = duration_text(sum(seconds.values()) * len(indices))
    say(f"Comparing on {which} of {capture.count}: about {duration}.")
    return list(seconds)


def _table_text(comparison: Comparison) -> str:
    rows = comparison.table_texts()
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("   ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows)


def _outcome(comparison: Comparison) -> dict[str, Any]:
    methods, by_frame = [], comparison.by_frame()[1]
    for each in comparison.outcomes:
        result = each.result
        scores: dict[str, Any] = {"hidden_error": each.hidden_error}
        if comparison.has_truth:
            scores = {"psnr": result.psnr, "ssim": result.ssim, "psnr_by_frame": by_frame[each.title]}
        about = {"title": each.title, **result.provenance["settings"], "status": result.status}
        methods.append(about | {"seconds": result.seconds} | scores)
    first = comparison.outcomes[0].result
    return {
        "shape": list(first.shape),
        "seconds": sum(method["seconds"] for method in methods),
        "warnings": comparison.warnings,
        **({"peak": first.peak} if comparison.has_truth else {}),
        "methods": methods,
    }
