"""`desci simulate`."""

from __future__ import annotations

import shlex
from functools import partial
from pathlib import Path
from typing import Any

import click

from desci_core.cli import options as shared
from desci_core.cli.flags import Numbers, SectionedCommand, flag, one_of
from desci_core.cli.terminal import plain, print_json
from desci_core.errors import InputError
from desci_core.systems import SYSTEMS

_scene = partial(flag, "Scene")
_camera = partial(flag, "Camera")
_faults = partial(flag, "Faults (none by default)")
_SIZE = Numbers("SIDE|ROWS,COLUMNS", int, (1, 2))


@click.command("simulate", cls=SectionedCommand)
@click.argument("scene", required=False)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT",
    help="A .mat or .npz file with snapshot, masks and truth; or, without an extension, a folder of TIFF "
    "files: mask.tif, truth.tif and snapshots/.",
)
@shared.force_option
@shared.json_option
@_scene(
    "scene-kind",
    "Which scene to generate. lights: sparks in the dark; for cassi, lasers, LEDs and dyes. "
    "[default: ordinary]",
    **one_of("ordinary", "lights"),
)
@_scene("size", "Scale and trim the scene to this. [default: its own; 256 if generated]", type=_SIZE)
@_scene("snapshots", "How many snapshots to take in a row. [default: 1]", type=int, metavar="N")
@_scene("first-frame", "Where in a video to begin, counted from 1.", type=int, metavar="N")
@_scene("wavelengths", "In nm. [default: the cube's own; 430:660 if generated]", metavar="FILE|FIRST:LAST")
@_camera("system", "The kind of camera. [default: cacti]", **one_of(*SYSTEMS))
@_camera("frames", "Frames in one snapshot. [default: 8]", type=int, metavar="N")
@_camera("bands", "Spectral bands. [default: the cube's own; 24 if generated]", type=int, metavar="N")
@_camera(
    "mask-kind",
    "random: a new pattern each frame. shifted: one pattern, moved a pixel a frame. grey: blurred and "
    "leaking. lens, swept: as random and shifted, with wide, soft-edged elements. [default: random]",
    **one_of("random", "shifted", "grey", "lens", "swept"),
)
@_camera("element", "The width of a lens or swept mask's element. [default: 2]", type=float, metavar="PIXELS")
@_camera("density", "The share of the mask that is open. [default: 0.5]", type=float, metavar="X")
@_camera("bayer", "The top left 2×2 pixels. [default: RGGB]", **one_of("RGGB", "BGGR", "GRBG", "GBRG"))
@_camera("step", "The shear of each band or streak frame. [default: 2]", type=float, metavar="PIXELS")
@_camera("direction", "Where later ones move. [default: right]", **one_of("right", "left", "down", "up"))
@_camera("exposure", "The time that one snapshot spans, for time stamps.", type=float, metavar="SECONDS")
@_camera("side", "Add a second, uncoded camera to a spectral one.", **one_of("grey", "colour"))
@_camera("seed", "Another number gives other masks and noise. [default: 0]", type=int, metavar="N")
@_faults("snr", "White noise, as the snapshot's signal-to-noise ratio.", type=float, metavar="DB")
@_faults("photons", "Shot noise, as the count at the brightest pixel.", type=float, metavar="N")
@_faults("misalign", "How far the mask has moved, down and right.", type=Numbers("ROWS,COLUMNS", counts=(2,)))
def command(output: str, force: bool, as_json: bool, **options: Any) -> None:
    """Take a snapshot of SCENE with a camera in software, and save it with its masks and truth.

    SCENE is a video, a folder of pictures, a cube or FILE:VARIABLE. Without it, a scene that suits the camera
    is generated. The same flags always give the same file.
    """
    from desci_core.simulation import Recipe, simulate
    from desci_core.simulation.saving import check_target, geometry

    recipe = Recipe(**_recipe_values(options))
    check_target(output, force, [*shared.files_in_options(options), *recipe.scene_files])
    simulation = simulate(recipe)
    simulation.save(output, overwrite=force)
    if as_json:
        shapes = {"shape": simulation.truth.shape, "snapshot_shape": simulation.snapshots.shape}
        print_json(shapes | geometry(simulation) | {"outputs": [output]})
    else:
        following = _next_command(output, simulation.wavelengths is not None, recipe.side is not None)
        click.echo(plain(f"{simulation.summary}\nWrote {output}\nSolve it with: {following}"))


def _recipe_values(options: dict[str, Any]) -> dict[str, Any]:
    from desci_core.cameras import CAMERAS
    from desci_core.capture import parse_wavelengths

    values = {name: value for name, value in options.items() if value is not None}
    for name in filter(values.__contains__, ("bayer", "bands", "step", "direction", "wavelengths")):
        owners = [camera.name for camera in CAMERAS.values() if name in camera.fields]
        if values.setdefault("system", owners[0]) not in owners:
            cause = f"--{name} belongs to the camera {' or '.join(owners)}, not to {values['system']}."
            raise InputError(cause, f"Leave it out, or use --system {owners[0]}.", field=name)
    if "bands" in values and values.setdefault("frames", values["bands"]) != values.pop("bands"):
        raise InputError("--frames and --bands differ.", "Give only --bands.", field="bands")
    if "side" in values:
        values.setdefault("system", "cassi")
    if "element" in values:
        values.setdefault("mask_kind", "lens")
    if len(values.get("size", ())) == 1:
        values["size"] *= 2
    if "wavelengths" in values:
        values["wavelengths"] = parse_wavelengths(values["wavelengths"])
    return values


def _next_command(output: str, has_wavelengths: bool, has_side: bool) -> str:
    from desci_core.simulation import saving

    place, words = Path(output), [output]
    if saving.is_folder(place):
        files = {"--mask": saving.MASK_FILE, "--truth": saving.TRUTH_FILE}
        if has_wavelengths:
            files["--wavelengths"] = saving.WAVELENGTHS_FILE
        if has_side:
            files |= {"--side": saving.SIDE_FOLDER, "--side-response": saving.RESPONSE_FILE}
        words = [str(place / saving.SNAPSHOT_FOLDER)]
        for name, file in files.items():
            words += [name, str(place / file)]
    return shlex.join(["desci", "reconstruct", *words, "-o", "result.mp4"])
