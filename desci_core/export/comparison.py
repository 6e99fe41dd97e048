"""Writing a comparison of methods: its table, its figure, and PSNR by frame."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from desci_core.analysis.look import Look
from desci_core.arrays import Region
from desci_core.export.chart import line_chart
from desci_core.export.job import is_sidecar, sidecar
from desci_core.export.side_by_side import SideBySide
from desci_core.export.tables import write_table
from desci_core.io.atomic import OutputError, PathName, atomic_files, check_output
from desci_core.pipeline.comparison import Comparison


def check_comparison_export(
    comparison: Comparison, path: Path, *, by_frame: bool, overwrite: bool, inputs: Sequence[PathName] = ()
) -> None:
    """Raise now, before any method has run, what would go wrong in writing `path`."""
    if path.suffix.lower() not in (".csv", ".png"):
        cause = "A comparison is written as a table or as a picture."
        raise OutputError(cause, "End the name in .csv or .png.", file=path, field="output")
    if by_frame and not comparison.has_truth:
        cause = "PSNR by frame needs a truth for every snapshot that is compared."
        raise OutputError(cause, "Give a truth, or leave this file out.", file=path, field="truth")
    inputs = (*comparison.capture.files, *inputs)
    check_output(path, overwrite=overwrite, inputs=inputs)
    if path.suffix.lower() == ".csv":
        check_output(sidecar(path), overwrite=overwrite or is_sidecar(sidecar(path)), inputs=inputs)


def export_comparison(
    comparison: Comparison,
    path: Path,
    *,
    by_frame: bool = False,
    look: Look | None = None,
    frames: Sequence[int] = (),
    detail: Region | None = None,
    overwrite: bool = False,
) -> None:
    """A .csv is the table and a .png the figure; with `by_frame`, they are PSNR by frame.

    The figure shows `frames`, or else the first, middle and last.
    """
    from PIL import Image, PngImagePlugin

    check_comparison_export(comparison, path, by_frame=by_frame, overwrite=overwrite)
    record, axis = comparison.provenance, comparison.capture.axis
    places, scores = comparison.by_frame()
    with atomic_files(overwrite=overwrite, inputs=comparison.capture.files) as staging:
        if path.suffix.lower() == ".csv":
            heading = [axis.title, *(f"{title} PSNR (dB)" for title in scores)]
            rows = [heading, *zip(places, *scores.values(), strict=True)] if by_frame else comparison.table()
            write_table(staging.add(path), rows)
            staging.add(sidecar(path), overwrite=True).write_text(
                json.dumps(record, indent=2) + "\n", "ascii"
            )
            return
        if by_frame:
            picture = line_chart(places, scores, axis.title, "PSNR (dB)")
        else:
            figure = SideBySide(comparison, look or Look())
            frames = frames or sorted({0, figure.frames // 2, figure.frames - 1})
            picture = figure.sheet(frames, detail or figure.telling_detail)[0]
        text = PngImagePlugin.PngInfo()
        text.add_text("desci", json.dumps(record))
        Image.fromarray(picture).save(staging.add(path), format="PNG", pnginfo=text)
