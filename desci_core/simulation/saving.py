"""A simulated capture as the files that a bench would give, with its truth and its geometry."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from desci_core.arrays import Floats
from desci_core.io.atomic import OutputError, PathName, atomic_file, atomic_files, check_output, write_failure
from desci_core.simulation.recipe import Recipe
from desci_core.version import __version__

FORMAT, FORMAT_VERSION = "desci-simulation", 3
SNAPSHOT_FOLDER, MASK_FILE, TRUTH_FILE = "snapshots", "mask.tif", "truth.tif"
WAVELENGTHS_FILE = "wavelengths.txt"
SIDE_FOLDER, RESPONSE_FILE = "side", "side_response.csv"
# MATLAB reads no variable of 2 GB or more from a version 5 file.
_MAT_BYTES = 2**31 - 2**10
# SciPy would write the time here, and equal recipes must give equal files.
_MAT_HEADER = b"MATLAB 5.0 MAT-file, Created by DeSCI Studio".ljust(116)


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedFiles:
    """What is saved of a simulation."""

    recipe: Recipe
    snapshots: Floats
    """(snapshots, rows, columns)."""
    masks: Floats
    """As calibrated: (frames, rows, columns), or (rows, columns) where the light is sheared."""
    truth: Floats
    """(snapshots × frames, rows, columns[, 3]), on 0–1."""
    wavelengths: tuple[float, ...] | None
    side: Floats | None = None
    """A second camera's pictures: (snapshots, rows, columns[, 3])."""
    side_response: Floats | None = None
    """(bands, 1 or 3)."""

    @property
    def frames(self) -> int:
        """Frames or bands in each snapshot."""
        return len(self.truth) // len(self.snapshots)

    def save(self, path: PathName, *, overwrite: bool = False) -> None:
        """Write one .mat or .npz file, or, for a name without an extension, a folder of TIFF files."""
        _save(self, Path(path), overwrite)


def is_folder(path: Path) -> bool:
    return not path.suffix or path.is_dir()


def check_target(name: PathName, overwrite: bool, inputs: Sequence[PathName]) -> None:
    """Refuse a name now, and not after the scene has been read."""
    path = Path(name)

    def refusal(cause: str, mend: str) -> OutputError:
        return OutputError(cause, mend, file=path, field="output")

    if path.is_dir():
        for file in (MASK_FILE, TRUTH_FILE):
            check_output(path / file, overwrite=overwrite, inputs=inputs)
    elif not path.suffix and path.exists():
        raise refusal("This is a file, and a name without an extension means a folder.", "Choose another.")
    elif path.suffix.lower() in (".mat", ".npz", ""):
        check_output(path, overwrite=overwrite, inputs=inputs)
    else:
        raise refusal(
            f"A simulation cannot be written as {path.suffix}.",
            "Use .mat or .npz, or a name without an extension for a folder of TIFF files.",
        )


def _save(simulation: SimulatedFiles, path: Path, overwrite: bool) -> None:
    inputs = simulation.recipe.scene_files
    check_target(path, overwrite, inputs)
    if is_folder(path):
        _save_folder(simulation, path, overwrite, inputs)
        return
    snapshots = simulation.snapshots
    arrays: dict[str, Any] = {
        "meas": snapshots[0] if len(snapshots) == 1 else snapshots,
        "mask": simulation.masks,
        "orig": simulation.truth,
    }
    others = {**geometry(simulation), "provenance": _provenance(simulation)}
    if (side := simulation.side) is not None:
        # One colour picture has the same axes in either order.
        (others if len(side) == 1 else arrays)["side"] = side[0] if len(side) == 1 else side
        others["side_response"] = simulation.side_response
    matlab = path.suffix.lower() == ".mat"
    if matlab and simulation.truth.nbytes > _MAT_BYTES:
        raise OutputError("The truth is too large for a MAT file.", "Use .npz.", file=path, field="output")
    with atomic_file(path, overwrite=overwrite, inputs=inputs) as partial, partial.open("wb") as file:
        if matlab:
            from scipy.io import savemat

            in_order = {name: np.moveaxis(v, 0, -1) if v.ndim > 2 else v for name, v in arrays.items()}
            savemat(file, in_order | others)
            file.seek(0)
            file.write(_MAT_HEADER)
        else:
            np.savez(file, **arrays, **others)


def geometry(simulation: SimulatedFiles) -> dict[str, Any]:
    """What the arrays alone do not tell about the camera, by the names of `Setup`."""
    recipe = simulation.recipe
    values = {name: getattr(recipe, name) for name in ("exposure", "bayer", "step", "direction")}
    values |= {"bands": simulation.frames, "wavelengths": simulation.wavelengths}
    own = {
        name: value for name, value in values.items() if name in recipe.camera.fields and value is not None
    }
    return {"system": recipe.system} | own


def _provenance(simulation: SimulatedFiles) -> str:
    record = {"format": FORMAT, "format_version": FORMAT_VERSION, "software": f"DeSCI Studio {__version__}"}
    return json.dumps(record | {"recipe": simulation.recipe.to_dict()})


def _save_folder(simulation: SimulatedFiles, folder: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    inner, second, table = folder / SNAPSHOT_FOLDER, folder / SIDE_FOLDER, folder / RESPONSE_FILE
    stacks = {inner: simulation.snapshots}
    if (side := simulation.side) is not None:
        stacks[second] = side[:, None] if side.ndim == 4 else side
    numbered = {
        place / f"{number:04}.tif": each
        for place, stack in stacks.items()
        for number, each in enumerate(stack, 1)
    }
    files = {folder / MASK_FILE: simulation.masks, folder / TRUTH_FILE: simulation.truth, **numbered}
    for place, noun in ((inner, "snapshots"), (second, "pictures")):
        if overwrite and (left_over := sorted(set(place.glob("*.tif")) - numbered.keys())):
            raise OutputError(
                f"{left_over[0].name} is not one of these {noun}, but would be taken for one.",
                "Choose another folder, or empty this one.",
                file=place,
                field="output",
            )
    new_folders = [each for each in (*stacks, folder) if not each.exists()]
    try:
        for each in reversed(new_folders):
            each.mkdir()
        with atomic_files(overwrite=overwrite, inputs=inputs) as staging:
            for path, values in files.items():
                _write_tiff(staging.add(path), values, _provenance(simulation))
            if simulation.wavelengths:
                lines = ("wavelength (nm)", *map(str, simulation.wavelengths), "")
                staging.add(folder / WAVELENGTHS_FILE).write_text("\n".join(lines), encoding="ascii")
            if simulation.side_response is not None:
                names = "grey" if simulation.recipe.side == "grey" else "red,green,blue"
                with staging.add(table).open("wb") as file:
                    np.savetxt(file, simulation.side_response, "%.9g", ",", header=names, comments="")
    except BaseException as error:
        for each in new_folders:
            with suppress(OSError):
                each.rmdir()
        if isinstance(error, OSError):
            raise write_failure(folder, error) from error
        raise


def _write_tiff(path: Path, values: Floats, provenance: str) -> None:
    import tifffile

    axes = {2: "YX", 3: "TYX", 4: "TCYX"}[values.ndim]
    planes = np.moveaxis(values, 3, 1) if values.ndim == 4 else values
    metadata = {"axes": axes, "Info": provenance} | ({"mode": "composite"} if values.ndim == 4 else {})
    tifffile.imwrite(path, planes, imagej=True, photometric="minisblack", metadata=metadata)
