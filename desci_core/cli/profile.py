"""`desci profile`."""

from __future__ import annotations

from typing import Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import SectionedCommand
from desci_core.cli.terminal import plain, print_json, say, warn


@click.group("profile")
def command() -> None:
    """Keep a bench's masks, calibration and settings under a name, for --profile.

    NAME may also be the path of a .desci-profile file. That one file is all another machine needs.
    """


@command.command("save", cls=SectionedCommand)
@click.argument("name")
@click.argument("snapshot", required=False)
@shared.force_option
@shared.setup_options
@shared.settings_options
def save(name: str, snapshot: str | None, force: bool, **options: Any) -> None:
    """Save the flags as the profile NAME.

    With a SNAPSHOT of this bench, they are checked against it, and the masks may come from its file.
    """
    from desci_core.capture import open_capture, save_profile

    setup, settings = shared.read_options(options, snapshot)
    if snapshot is not None:
        capture = open_capture(setup)
        for note in capture.notes:
            say(note)
        for warning in capture.warnings:
            warn(warning)
        setup = capture.resolved
    if options["side"] is not None:
        say("Note: the second camera's picture belongs to its snapshot, so the profile does not keep it.")
    click.echo(plain(f"Wrote {save_profile(name, setup, settings, overwrite=force)}"))


@command.command("list")
def list_names() -> None:
    """Name the saved profiles."""
    from desci_core.capture import list_profiles

    for name in list_profiles():
        click.echo(plain(name))


@command.command("show")
@click.argument("name")
@shared.json_option
def show(name: str, as_json: bool) -> None:
    """Tell where the profile NAME is, and what it holds."""
    from desci_core.capture import load_profile
    from desci_core.capture.profile import stale_warnings
    from desci_core.capture.selection import contents_of
    from desci_core.io.response import read_response

    profile = load_profile(name)
    arrays = {array.name: list(array.shape) for array in contents_of(profile.setup.sources["mask"]).arrays}
    if profile.setup.side_response:
        arrays["side_response"] = list(read_response(profile.setup.side_response)[0].shape)
    setup = {name: value for name, value in profile.setup.to_dict().items() if name not in arrays}
    settings, warnings = profile.settings.to_dict() if profile.settings else {}, stale_warnings(profile.path)
    if as_json:
        held = {"arrays": arrays, "setup": setup, "settings": settings}
        print_json({"path": str(profile.path), **held, "warnings": warnings})
        return
    sizes = {role: "×".join(map(str, shape)) for role, shape in arrays.items()}
    if "drift" in setup:
        setup["drift"] = "fitted; `desci inspect SNAPSHOT --profile NAME` gives it in words"
    lines = [f"  {key.replace('_', ' ')}: {value}" for key, value in (sizes | setup | settings).items()]
    click.echo(plain("\n".join([str(profile.path), *lines, *(f"Warning: {each}" for each in warnings)])))
