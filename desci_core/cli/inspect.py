"""`desci inspect`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import SectionedCommand
from desci_core.cli.terminal import BAD_INPUT, plain, print_json, say
from desci_core.cli.wording import flags_of, worded
from desci_core.errors import InputError

if TYPE_CHECKING:
    from desci_core.capture import Setup


@click.command("inspect", cls=SectionedCommand)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@shared.json_option
@shared.setup_options
def command(files: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Tell what each FILE holds, what it would be taken for, and whether masks and snapshot fit.

    Nothing is solved or written. The exit status is 2 only if a file cannot be read.
    """
    from desci_core.capture.report import describe_capture, describe_file, setups_of

    flags: Setup = shared.read_options(options)[0]
    names = dict.fromkeys((*files, *(options[role] for role in flags.sources if options.get(role))))
    described, errors = {}, []
    for name in names:
        try:
            described[name] = describe_file(name, response=name == options["side_response"])
        except InputError as error:
            errors.append(error)
    captures = [] if errors and len(described) < 2 else setups_of([n for n in files if n in described], flags)
    report = {"files": list(described.values()), "captures": [describe_capture(each) for each in captures]}
    for fit in (each["fit"] for each in report["captures"] if "fit" in each):
        fit["mend"] = fit["mend"] and flags_of(fit["mend"])
    if as_json:
        warnings = [warning for each in report["captures"] for warning in each.get("warnings", ())]
        print_json(report | {"warnings": warnings, "errors": errors})
    else:
        blocks = [*map(_file_lines, report["files"]), *map(_capture_lines, report["captures"])]
        click.echo(plain("\n".join("\n".join(lines) + "\n" for lines in blocks)), nl=False)
    for each in errors:
        say(f"Error: {worded(each)}")
    if errors:
        raise click.exceptions.Exit(BAD_INPUT)


def _file_lines(file: dict[str, Any]) -> Iterator[str]:
    yield f"{file['path']}: {file['format']}"
    width = max((len(array["name"]) for array in file["arrays"]), default=0)
    for array in file["arrays"]:
        values = (
            "no finite value" if array["range"] is None else " to ".join(f"{v:.6g}" for v in array["range"])
        )
        size, role = "×".join(map(str, array["shape"])), f"  → {array['role']}" if array["role"] else ""
        kind = ", ".join(filter(None, (array["dtype"], values)))
        yield f"  {array['name']:{width}}{'  ' * bool(width)}{size} {kind}{role}"
    for name, fact in file["facts"].items():
        yield f"  {name or 'a list'}: {_fact_text(fact)}"
    for skipped in file["skipped"]:
        yield f"  not used: {skipped}"


def _fact_text(fact: str | tuple[float, ...]) -> str:
    if isinstance(fact, str):
        return " ".join(fact.split())[:80]
    if len(fact) > 4:
        return f"{len(fact)} values, from {fact[0]:g} to {fact[-1]:g}"
    return ", ".join(f"{number:g}" for number in fact)


def _capture_lines(capture: dict[str, Any]) -> Iterator[str]:
    from desci_core.cameras import CAMERAS

    if "problem" in capture:
        yield f"Not ready to solve: {worded(capture['problem'])}"
        return
    frames, rows, columns = capture["shape"][:3]
    camera = CAMERAS[capture["system"]]
    yield f"Taken as {camera.kind} ({camera.name}):"
    width = max(9, *map(len, capture["inputs"]))
    for role, source in capture["inputs"].items():
        yield f"  {role:{width}} {source}" + (f" ({capture['masks']})" if role == "mask" else "")
    count, holds = capture["snapshots"], f"{frames} {camera.noun}s"
    yield f"  {count} snapshot{'s, each' if count > 1 else ''} of {holds} of {rows}×{columns}."
    for line in (*capture["notes"], capture["bad_pixels"]["summary"]):
        if line:
            yield f"  {worded(line)}"
    if not any(capture["fit"]["message"] in warning for warning in capture["warnings"]):
        yield f"  {capture['fit']['message']}"
    for warning in capture["warnings"]:
        yield f"  Warning: {worded(warning)}"
