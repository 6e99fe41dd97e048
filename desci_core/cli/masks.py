"""`desci masks`."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import Numbers, SectionedCommand, flag, one_of, switch
from desci_core.cli.terminal import plain, print_json, say

_pattern = partial(flag, "Patterns")
_file = partial(flag, "Files")
_preview = partial(flag, "Quality to expect")


class _Size(Numbers):
    """Makers give a DMD's size as width by height."""

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, ...]:
        if across := re.fullmatch(r"\s*(\d+)\s*[xX×]\s*(\d+)\s*", value):
            return int(across[2]), int(across[1])
        return (super().convert(value, param, ctx) * 2)[:2]


@click.command("masks", cls=SectionedCommand)
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="The folder for the patterns; made if need be."
)
@shared.force_option
@shared.json_option
@_pattern(
    "size",
    "In mirrors, or a printer's dots. [default: 1920x1080]",
    type=_Size("WIDTHxHEIGHT|ROWS,COLUMNS", int, (1, 2)),
)
@_pattern("element", "The side of one element, in mirrors or dots. [default: 2]", type=int, metavar="N")
@_pattern("count", "One a frame; 1 for a spectral camera. [default: 8]", type=int, metavar="N")
@_pattern("density", "The share of elements that are open. [default: 0.5]", type=float, metavar="X")
@_pattern(
    "kind",
    "A new pattern for each frame, or one sheet moved right by an element a frame. [default: random]",
    **one_of("random", "shifted"),
)
@_pattern("seed", "Another number gives other patterns. [default: 0]", type=int, metavar="N")
@_file("format", "Either has one bit a pixel, and white is open. [default: bmp]", **one_of("bmp", "png"))
@_file("pitch", "Micrometres from dot to dot, for printing to scale.", type=float, metavar="X")
@switch("Quality to expect", "estimate", "Solve a demo scene through such patterns. On by default.")
@_preview("scale", "The camera's pixels along one mirror or dot. [default: 1]", type=float, metavar="X")
@_preview("preview", "Save that demo's result, in any format of `reconstruct`.", metavar="OUT")
def command(output: str, force: bool, as_json: bool, **options: Any) -> None:
    """Write patterns for a DMD or a printed mask into DIR. The same flags always give the same files."""
    from desci_core.acquisition import patterns
    from desci_core.export import export_result

    suffix, estimate, picture = (options.pop(name) for name in ("format", "estimate", "preview"))
    design = patterns.Design(**{name: value for name, value in options.items() if value is not None})
    files = patterns.write_patterns(design, output, suffix or "bmp", overwrite=force)
    rows, columns = design.size
    lines = [
        f"Wrote {design.count} pattern{'s' * (design.count > 1)}, {columns} wide and {rows} high, to {output}"
    ]
    outcome: dict[str, Any] = {"shape": [design.count, rows, columns], "outputs": list(map(str, files))}
    if picture or (estimate is not False and design.count <= patterns.MOST_PREVIEWED):
        say("Trying them on a demo scene…")
        preview = patterns.preview(design)
        lines.append(preview.summary)
        outcome |= {"psnr": preview.result.psnr, "ssim": preview.result.ssim}
        if picture:
            export_result(preview.result, picture, overwrite=force)
    if as_json:
        print_json(outcome)
    else:
        click.echo(plain("\n".join(lines)))
