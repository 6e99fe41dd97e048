"""The flags that the commands share: one for each field of `Setup` and of `Settings`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from desci_core.analysis.scale import parse_length
from desci_core.cli.flags import Flag, Numbers, flag, one_of, switch, together
from desci_core.cli.terminal import say
from desci_core.solver.settings import CONTROLS, Control, Settings
from desci_core.systems import SYSTEMS

if TYPE_CHECKING:
    from desci_core.capture import Setup

_FILES = "Files (each may be a folder, or FILE:VARIABLE)"
_file = partial(flag, _FILES, metavar="FILE")
_CAMERA = "Camera (inferred where the shapes decide it)"
_camera = partial(flag, _CAMERA)
_sensor = partial(flag, "Sensor")
_masks = partial(flag, "Masks")
_ROWS_COLUMNS = Numbers("ROWS,COLUMNS", counts=(2,))
_REGION = Numbers("TOP,LEFT,HEIGHT,WIDTH", int, (4,))

setup_options = together(
    _file("mask", "The masks, unless they are in the snapshot's file."),
    _file("truth", "The true scene, for PSNR and SSIM. It never steers the result."),
    _file("dark", "A dark frame, or a stack of them."),
    _file("flat", "A flat field, or a stack of them."),
    _file("white", "A snapshot of a white card. The result is then relative to it."),
    _file("side", "A second, uncoded camera's picture of a spectral scene: grey, or RGB last. One for each "
          "snapshot, of any size and scale."),
    _file("side-response", "Its sensitivity: a row a band, or nanometres first; 1 or 3 columns; any scale."),
    _file("profile", "A bench profile, by name or file. Other flags overrule it."),
    switch(_FILES, "use-truth", "Use a truth found in the snapshot's file. On by default."),
    switch(_FILES, "use-side", "Use a second camera's picture found in the snapshot's file. On by default."),
    _camera("system", "The kind of camera.", **one_of(*SYSTEMS)),
    _camera("bayer", "The colours of the top left 2×2 pixels.", **one_of("RGGB", "BGGR", "GRBG", "GBRG")),
    click.option("--bands", "--frames", "bands", cls=Flag, section=_CAMERA, type=int, metavar="N",
                 help="The number of spectral bands, or of a streak camera's frames."),
    _camera("step", "The shear from one band or frame to the next.", type=float, metavar="PIXELS"),
    _camera("band-offsets", "Each band's offset, in place of --step.", type=Numbers("PIXELS,PIXELS,...")),
    _camera("direction", "Where later bands or frames move.", **one_of("right", "left", "down", "up")),
    _camera("stack", "Where CASSI masks lie. dual: between two prisms.", **one_of("scene", "sensor", "dual")),
    _camera("shots", "Snapshots in a row of one scene, through different masks.", type=int, metavar="N"),
    _camera("wavelengths", "In nm: a range, a comma list or a file.", metavar="FILE|FIRST:LAST"),
    _camera(
        "frame-order",
        "How time runs through the masks.",
        **one_of("forward", "reversed", "alternating", "alternating-reversed"),
    ),
    _camera("exposure", "The time that one snapshot spans, for time stamps.", type=float, metavar="SECONDS"),
    _camera("pixel-size", "A pixel in the scene, as 12.5um or 0.2mm; µm if bare.", metavar="LENGTH"),
    _sensor("offset", "A constant dark level to subtract.", type=float, metavar="LEVEL"),
    _sensor("saturation", "The raw value at which the sensor clips.", type=float, metavar="LEVEL"),
    switch("Sensor", "find-bad-pixels", "Leave out saturated, hot and dead pixels. On by default."),
    _sensor("crop", "Solve only this region; pixels count from 0.", type=_REGION),
    switch("Masks", "align", "Find and undo shift, rotation, scale and distortion of the masks."),
    switch("Masks", "calibrate-masks", "Apply dark and flat to the masks too."),
    _masks("first-mask", "The first mask to use, counted from 1.", type=int, metavar="N"),
    _masks("mask-count", "How many masks to use, or to make with --mask-step.", type=int, metavar="N"),
    _masks("mask-step", "How far a single mask moves from frame to frame.", type=_ROWS_COLUMNS),
    switch("Masks", "transpose-masks", "Swap the masks' rows and columns."),
    _masks("flip-masks", "Mirror the masks; 'rows' is upside down.", **one_of("rows", "columns", "both")),
    switch("Masks", "invert-masks", "Swap open and closed."),
    _masks("mask-order", "The masks in the order of time, counted from 1.", type=Numbers("N,N,...", int)),
    switch("Masks", "even-exposure", "Divide each frame by its measured exposure, in exact outputs too."),
    _masks("mask-shift", "Move the masks down and right.", type=_ROWS_COLUMNS),
)  # fmt: skip


def _setting_flag(name: str, control: Control) -> Callable[[Any], Any]:
    kinds: dict[str, dict[str, Any]] = {
        "choice": one_of(*control.choices),
        "whole": {"type": int, "metavar": "N"},
        "number": {"type": float, "metavar": "X"},
        "numbers": {"type": Numbers("X,X,...")},
    }
    default = getattr(Settings(), name)
    section = "Method" if default else "Advanced (chosen by the preset and the data unless given)"
    remark = f"default: {default}" if default else control.unit
    help = f"{control.help} [{remark}]" if remark else control.help
    return flag(section, name.replace("_", "-"), help, **kinds[control.kind])


settings_options = together(*(_setting_flag(*each) for each in CONTROLS.items()))
force_option = click.option(
    "--force", is_flag=True, help="Replace outputs that exist. Inputs are never replaced."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the outcome as one JSON object.")
snapshots_option = click.option(
    "--snapshots", metavar="1|2-5", help="Which snapshots to solve, counted from 1. [default: all]"
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="How many cores to use. The result does not depend on it. [default: all]",
)

# A flag on the left replaces what a profile holds on the right.
_OVERRULES = {
    "step": "band_offsets",
    "band_offsets": "step",
    "sigmas": "sigma_start sigma_end",
    "sigma_start": "sigmas",
    "sigma_end": "sigmas",
    "data_step": "gamma",
    "gamma": "data_step",
}


def read_options(options: Mapping[str, Any], snapshot: str | None = None) -> tuple[Setup, Settings]:
    """The profile, if one is named, with the flags that were given on top."""
    from desci_core.capture import Setup, load_profile, parse_wavelengths

    setup, settings = Setup(), Settings()
    if options.get("profile") is not None:
        profile = load_profile(options["profile"])
        setup, settings = profile.setup, profile.settings or settings
    given = {name: value for name, value in {**options, "snapshot": snapshot}.items() if value is not None}
    if "wavelengths" in given:
        given["wavelengths"] = parse_wavelengths(given["wavelengths"])
    if "pixel_size" in given:
        given["pixel_size"] = parse_length(given["pixel_size"])
    changes: dict[str, Any] = {other: None for name in given for other in _OVERRULES.get(name, "").split()}
    changes |= given
    setup = setup.changed(**{item.name: changes[item.name] for item in fields(setup) if item.name in changes})
    settings = replace(settings, **{name: changes[name] for name in CONTROLS if name in changes})
    for name in CONTROLS:
        if name in given and not settings.reads(name):
            say(f"Note: --{name.replace('_', '-')} has no effect on the method {settings.method}.")
    return setup, settings


def files_in_options(options: Mapping[str, Any]) -> list[str]:
    """The inputs that no capture knows of, and that no output may replace either."""
    named = (options.get(name) for name in ("wavelengths", "profile", "alongside", "angle_to"))
    return [path for path in named if path and os.path.lexists(path)]
