"""`desci reconstruct`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import SectionedCommand
from desci_core.cli.outputs import Outputs, look_options, output_option
from desci_core.cli.terminal import plain, print_json, progress_bar, say, warn
from desci_core.durations import duration_text
from desci_core.errors import InputError

if TYPE_CHECKING:
    from desci_core.capture import Capture
    from desci_core.pipeline import Reconstruction, Update
    from desci_core.solver.settings import Settings


@click.command("reconstruct", cls=SectionedCommand)
@click.argument("snapshot")
@output_option
@shared.snapshots_option
@shared.threads_option
@shared.force_option
@shared.json_option
@shared.setup_options
@shared.settings_options
@look_options
def command(
    snapshot: str,
    names: tuple[str, ...],
    snapshots: str | None,
    threads: int | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Turn SNAPSHOT into a video or a spectral cube.

    SNAPSHOT is a file, a folder or FILE:VARIABLE, and may hold a whole recording. Scale and noise are read
    from the data.
    """
    from desci_core.capture import open_capture
    from desci_core.pipeline import choose_snapshots, run

    setup, settings = shared.read_options(options, snapshot)
    outputs = Outputs.read(names, options)
    capture = open_capture(setup).solved_by(settings)
    indices = choose_snapshots("1-" if snapshots is None else snapshots, capture.count, file=snapshot)
    inputs = shared.files_in_options(options)
    outputs.check(capture.system, (*capture.files, *inputs), force)
    outputs.check_fit(capture.problem(indices[0]).shape, indices)
    _read_ahead(capture, indices[1:])
    _announce(capture, indices, settings, threads)

    with progress_bar() as bar:
        # The system's temporary folder may be in memory; the output's disk must have room anyway.
        scratch = Path(next(iter(outputs.formats))).parent
        for update in run(
            capture, settings, snapshots=indices, threads=threads, live_psnr=False, scratch=scratch
        ):
            bar.show(_update_text(update), update.fraction, update.seconds_left)
        assert update.reconstruction is not None
        result = replace(update.reconstruction, files=(*update.reconstruction.files, *inputs))
        written = outputs.write(result, force, bar)

    notes = [*capture.notes, *filter(None, [result.exposure_note, result.scene_note])]
    if result.exposure_note:
        say(result.exposure_note)
    for warning in result.warnings:
        if warning not in capture.warnings:
            warn(warning)
    if as_json:
        print_json(_outcome(result) | {"notes": notes, "outputs": list(map(str, written))})
    else:
        click.echo(plain(f"{_outcome_text(result)}\nWrote {', '.join(outputs.formats)}"))


def _read_ahead(capture: Capture, indices: list[int]) -> None:
    """A bad snapshot late in a recording must not cost the solving of all before it."""
    for index in indices:
        try:
            capture.check(index)
        except InputError as error:
            error.cause = f"Snapshot {index + 1}: {error.cause}"
            error.mend += " Or leave it out with --snapshots; `desci batch` skips it."
            raise


def _announce(capture: Capture, indices: list[int], settings: Settings, threads: int | None) -> None:
    from desci_core.arrays import size_text
    from desci_core.solver.cost import estimate_cost, require_memory

    problem = capture.problem(indices[0])
    cost = estimate_cost(problem, settings, threads=threads)
    require_memory(cost.memory, f"a reconstruction of {size_text(problem.shape)}")
    for note in capture.notes:
        say(note)
    for warning in capture.warnings:
        warn(warning)
    frames, *size = problem.shape[:3]
    say(
        f"{len(indices)} snapshot{'s' * (len(indices) > 1)}, {capture.camera.counted(frames)} "
        f"of {size_text(tuple(size))}: "
        f"about {duration_text(cost.seconds * len(indices))} and {cost.memory / 1e6:.0f} MB."
    )


def _update_text(update: Update) -> str:
    progress = update.progress
    pieces = [f"snapshot {update.position + 1} of {update.total}"] if update.total > 1 else []
    pieces.append(
        f"iteration {progress.iteration} of {progress.iterations}" if progress.iteration else "starting"
    )
    if progress.sigma is not None:
        pieces.append(f"σ {progress.sigma:.3g}")
    return ", ".join(pieces)


def _outcome(result: Reconstruction) -> dict[str, Any]:
    record = result.provenance
    scores = {name: getattr(result, name) for name in ("psnr", "ssim", "peak", "spectral_angle")}
    return {
        "shape": list(result.shape),
        "seconds": result.seconds,
        "warnings": list(result.warnings),
        **{name: value for name, value in scores.items() if value is not None},
        "status": result.status,
        **{name: record[name] for name in ("system", "wavelengths", "settings")},
        "snapshots": [
            run | {"seconds": part.seconds} | part.mean_scores
            for run, part in zip(record["snapshots"], result.parts, strict=True)
        ],
    }


def _outcome_text(result: Reconstruction) -> str:
    from desci_core.arrays import size_text

    first = result.parts[0]
    text = (
        f"Solved {size_text(result.shape)} in {duration_text(result.seconds)}. White level {first.white:.4g}"
    )
    text += "." if first.noise is None else f", noise {first.noise:.3g}."
    text += f" {result.scene_note}".rstrip()
    if result.psnr is not None:
        text += f"\nPSNR {result.psnr:.2f} dB (peak {result.peak:g}), SSIM {result.ssim:.4f}"
        text += "." if result.spectral_angle is None else f", spectral angle {result.spectral_angle:.2f}°."
    return text
