"""A second, uncoded camera: its pictures and response, the snapshot that each picture goes with, its fit."""

from __future__ import annotations

import hashlib
import re
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Flags, Floats, size_text
from desci_core.calibration.side import SideFit, fit_side
from desci_core.capture.choices import ChoiceError, choice
from desci_core.capture.geometry import Remarks
from desci_core.capture.selection import Picked, best, contents_of, only
from desci_core.capture.setup import Setup
from desci_core.errors import InputError, Remark
from desci_core.io import roles
from desci_core.io.errors import blaming
from desci_core.io.folder import natural_key
from desci_core.io.response import read_response, response_at
from desci_core.io.source import Source
from desci_core.io.stack import Stack, as_grey, readings
from desci_core.io.stored import REAL_KINDS, Contents, StoredArray, sliced
from desci_core.optics import Cassi

# The full scales of 8 to 16 bits, and of 10 to 14 bits that are stored at the top of 16.
_FULL_SCALES = {2**bits - 1 for bits in (8, 10, 12, 14, 16)} | {2**16 - 2**spare for spare in (2, 4, 6)}
_ROLE_WORDS = re.compile(r"(?<![a-z])(side|snap(shot)?|meas)(?![a-z])|[\W_]+")
_SMALLEST_SIDE = 6
_KEPT_BYTES = 2**28

# A comparison solves each snapshot several times, and the window opens its capture anew for each change.
_fits: OrderedDict[bytes, SideFit] = OrderedDict()
_turn = threading.Lock()


@dataclass(frozen=True, eq=False)
class SideCamera:
    pictures: Picked
    planes: int
    """The frames of the stack that make one picture: 3 or 4 where the file does not say what is colour."""
    response: Floats | None
    """(channels, bands)."""
    response_file: str | None
    setup: Setup

    def picture(self, index: int) -> Floats:
        """(1 or 3, rows, columns) for a snapshot, with NaN where it is clipped."""
        stack = self.pictures.stack
        first = index * self.planes % len(stack)
        with blaming("side"):
            frames = stack.read(first, first + self.planes)
        picture = np.moveaxis(frames[0], -1, 0) if stack.coloured else frames[:3]
        channels = None if self.response is None else len(self.response)
        if len(picture) == 3 and (grey := as_grey(np.moveaxis(picture, 0, -1))) is not None:
            # A colour camera may see light in one channel only, or none at all.
            equal = np.array_equal(picture[0], picture[1], equal_nan=True) and np.ptp(picture[0]) != 0
            picture = grey[None] if channels == 1 or equal else picture
        if channels not in (None, len(picture)):
            file = stack.array.members[first] if stack.array.members else stack.array.path
            name = f"the picture in {file.name}" if file.name else "the picture"
            kinds = ("a grey", "in colour") if channels == 1 else ("a colour", "grey")
            cause = f"The response is that of {kinds[0]} camera, but {name} is {kinds[1]}."
            mend = "Give the response of the camera that took the picture."
            without = [choice("Do without a response", self.setup, side_response=None)]
            if self.setup.side_response is None:
                raise InputError(cause, mend, file=self.response_file, field="side_response")
            raise ChoiceError(cause, mend, without, file=self.response_file, field="side_response")
        unusable = ~np.isfinite(picture)
        if (dtype := stack.array.dtype).kind in "iu":
            peak = float(picture.max())
            unusable |= (picture == peak) & (peak in _FULL_SCALES or peak >= np.iinfo(dtype).max)
        return np.ascontiguousarray(np.where(unusable, np.float32("nan"), picture))

    def fit(
        self, index: int, optics: Cassi, snapshot: Floats, valid: Flags, wavelengths: tuple[float, ...] | None
    ) -> SideFit:
        picture = self.picture(index)
        if np.isnan(picture).any(axis=0).all():
            cause = "The second camera's picture is not used: all of it is clipped or NaN."
            return SideFit(None, {}, warnings=(cause,))
        geometry = type(optics), optics.dispersion, optics.cube_shape, picture.shape, wavelengths
        digest = hashlib.sha256(repr(geometry).encode())
        for array in (optics.masks, snapshot, valid, picture, self.response):
            digest.update(b"" if array is None else np.ascontiguousarray(array).data)
        with _turn, blaming("side", self.pictures.given.path):
            if (key := digest.digest()) not in _fits:
                _fits[key] = fit_side(optics, snapshot, valid, picture, self.response, wavelengths)
            _fits.move_to_end(key)
            sizes = [each.side.picture.nbytes if each.side else 2**12 for each in _fits.values()]
            while len(sizes) > 1 and sum(sizes) > _KEPT_BYTES:
                _fits.popitem(last=False)
                del sizes[0]
            return _fits[key]


def side_of_array(role: str, given: ArrayLike) -> Picked:
    """A picture or a response, whose axes are worked out as those in a file are."""
    values = np.asarray(given)
    values = values[:, None] if role == "side_response" and values.ndim == 1 else values
    shaped = values.squeeze().ndim in (2, 3, 4) if role == "side" else values.ndim == 2
    if not (shaped and values.size and values.dtype.kind in REAL_KINDS):
        cause = f"The {role} is an array of {size_text(values.shape) or 'no axes'}, of {values.dtype}."
        form = (
            "(rows, columns), with a last axis of 3 for colour" if role == "side" else "a row for each band"
        )
        raise InputError(cause, f"Give real numbers, as {form}.", field=role)
    return _in_memory(Source(""), role, values)


def _in_memory(source: Source, name: str, values: np.ndarray) -> Picked:
    array = StoredArray(Path(source.path), name, values.shape, values.dtype, partial(sliced, values))
    stack = Stack(array, "yx") if values.ndim == 2 else readings(array, peek=False)[0]
    return Picked(source, Contents(array.path, "array", [array]), stack)


def pick_response(source: Source) -> Picked:
    with blaming("side_response", source.path):
        table, name = read_response(source)
    return _in_memory(source, name, table)


def response_in(*picked: Picked) -> Source | None:
    """The first that lies in the same file as one of these. A profile names its own."""
    for each in picked:
        contents = each.origin
        found = roles.named(contents, "side_response") or "side_response" in contents.facts
        if found and contents.path.suffix != ".desci-profile" and contents.path.is_file():
            return Source(str(contents.path), "side_response")
    return None


def check_spectral(given: Setup, resolved: Setup) -> None:
    if not resolved.camera.spectral:
        cause = (
            f"A second camera helps only with spectra, and this capture is solved as {resolved.camera.kind}."
        )
        mend, source = "Leave it out, or choose the spectral system.", given.side or given.side_response
        without = [choice("Do without the second camera", given, side=None, side_response=None)]
        raise ChoiceError(
            cause, mend, without if source else [], file=source.path if source else None, field="side"
        )


def side_camera(
    given: Setup, resolved: Setup, inputs: dict[str, Picked], beside: dict[str, Source], remarks: Remarks
) -> SideCamera | None:
    """Adds what it uses to `inputs`. `beside` has what lies in the capture's folder.

    What was asked for must suit the capture. What merely lies in its files is passed over with a warning.
    """
    snapshots = inputs["snapshot"]
    asked = [role for role in ("side", "side_response") if role in inputs or role in given.sources]
    inside = [each for each in roles.named(snapshots.contents, "side") if each is not snapshots.stack.array]
    found = beside.get("side") or (replace(snapshots.given, variable=None, axes=None) if inside else None)
    if asked:
        check_spectral(given, resolved)
    if found and "side" not in asked and not (given.use_side and resolved.camera.spectral):
        remarks.notes.append(f"{inside[0].summary if inside else found.name} is not used.")
        found = None
    if not resolved.camera.spectral:
        return None
    camera = None
    if source := given.side or found or (inputs["side"].given if "side" in inputs else None):
        with _optional("side" not in asked, "picture", remarks), blaming("side", source.path):
            camera = _pictures(source, given, resolved, inputs, remarks)
    holders = [inputs[role] for role in ("side", "snapshot", "mask") if role in inputs]
    source = given.side_response or beside.get("side_response") or response_in(*holders)
    if source or "side_response" in inputs:
        with _optional("side_response" not in asked, "response", remarks):
            camera = _with_response(camera, source, resolved, inputs, remarks)
    if camera is None and "side_response" in asked and given.use_side:
        remarks.notes.append(Remark("The second camera's response is known, but it has no picture.", "side"))
    return camera


@contextmanager
def _optional(optional: bool, what: str, remarks: Remarks) -> Iterator[None]:
    """What is wrong with an `optional` input is a warning."""
    try:
        yield
    except InputError as error:
        if not optional:
            raise
        name = Path(error.file or "").name
        remarks.warnings.append(f"The second camera's {what} in {name} is not used. {error.cause}")


def _with_response(
    camera: SideCamera | None,
    source: Source | None,
    setup: Setup,
    inputs: dict[str, Picked],
    remarks: Remarks,
) -> SideCamera | None:
    picked, file = (
        pick_response(source) if source else inputs["side_response"],
        source.path if source else None,
    )
    with blaming("side_response", file):
        bands = setup.geometry.dispersion.bands
        response, warnings = response_at(picked.stack.read()[0], bands, setup.wavelengths)
    if camera is not None:
        camera = replace(camera, response=response, response_file=file)
        camera.picture(0)
        remarks.warnings += warnings
    inputs["side_response"] = picked
    return camera


def _pictures(
    source: Source, given: Setup, resolved: Setup, inputs: dict[str, Picked], remarks: Remarks
) -> SideCamera:
    snapshots = inputs["snapshot"].stack
    count = len(snapshots) // (resolved.shots or 1)
    contents = contents_of(source) if source.path else inputs["side"].contents
    taken = {(inputs[role].stack.array.path, inputs[role].stack.array.name) for role in ("snapshot", "mask")}
    arrays = [
        each
        for each in roles.candidates(contents, "side", source.variable)
        if (each.path, each.name) not in taken
        and (source.variable or roles.role_in(each, contents) in ("side", "snapshot", None))
    ]
    if not arrays:
        cause = f"It holds no picture of a second camera. {roles.holdings(contents)}"
        raise InputError(cause, "Give the picture's own file, or name its array.", options=("variable",))
    options = [Picked(source, contents, _reading(each, source.axes, snapshots, count)) for each in arrays]
    picked = only(best(options, lambda each: roles.side_hint(each.stack.array.name) == "side"), "side", given)
    stack, files = picked.stack, list(dict.fromkeys(picked.stack.array.members))
    planes = len(stack) // count if _holds_channels(stack, count, len(files) or 1) else 1
    if (held := len(stack) // planes) not in (1, count):
        cause = f"It holds {held} pictures for {count} snapshot{'s' * (count > 1)}."
        raise InputError(cause, "Give one picture for each snapshot, in the same order.")
    if min(stack.size) < _SMALLEST_SIDE:
        cause = f"A table of {size_text(stack.size)} is too small to be a picture."
        raise InputError(
            cause, "If it is the camera's response, give it as that.", options=("side_response",)
        )
    own = list(dict.fromkeys(snapshots.array.members))
    if len(files) == len(own) > 1 and list(paired(own, files).values()) != files:
        raise InputError("The pictures sort in another order than the snapshots.", "Name them alike.")
    camera = SideCamera(picked, planes, None, None, given)
    kind = "colour" if len(camera.picture(0)) == 3 else "grey"
    if held < count:
        cause = f"The second camera's one picture is used for all {count} snapshots."
        remarks.warnings.append(Remark(cause, mend="If the scene changes, give one picture for each."))
    pictures = f"{held} {kind} pictures" if held > 1 else f"a {kind} picture"
    remarks.notes.append(f"The second camera gives {pictures} of {size_text(stack.size)}.")
    inputs["side"] = picked
    return camera


def _reading(array: StoredArray, axes: str | None, snapshots: Stack, count: int) -> Stack:
    """A last axis of 3 is colour, except for three snapshots where frames are known to come last."""
    stack = readings(array, axes, peek=False)[0]
    stacked = count == 3 and (
        array.frames_last or (snapshots.axes == "yxt" and not snapshots.array.frames_last)
    )
    return (
        Stack(array, "yxc") if (stack.axes, len(stack), axes, stacked) == ("yxt", 3, None, False) else stack
    )


def _holds_channels(stack: Stack, count: int, files: int) -> bool:
    """Whether each snapshot has a file with three frames, or four of which the last is only transparency."""
    if stack.coloured or files != count or len(stack) not in (3 * count, 4 * count):
        return False
    return len(stack) == 3 * count or len(np.unique(stack.read(3, 4))) <= 2


def name_key(path: Path) -> tuple[str | int, ...]:
    """What a snapshot's name shares with its picture's: snap_007.tif goes with side_7.png and 7.png."""
    return tuple(
        part
        for word in _ROLE_WORDS.sub(" ", path.stem.lower()).split()
        for part in natural_key(word)[0]
        if part != ""
    )


def paired(snapshots: Sequence[Path], pictures: Sequence[Path]) -> dict[Path, Path]:
    """The picture of each snapshot's file that has one: by name, or else by natural order."""
    named = {name_key(picture): picture for picture in pictures}
    distinct = len(named) == len(pictures) and len(set(map(name_key, snapshots))) == len(snapshots)
    by_name = {each: named[name_key(each)] for each in snapshots if distinct and name_key(each) in named}
    if by_name and (len(by_name) == len(snapshots) or len(snapshots) != len(pictures)):
        return by_name
    mend = "Give each picture the name of its snapshot, and each snapshot a name of its own."
    if len(snapshots) != len(pictures):
        cause = (
            f"It holds {len(pictures)} pictures for {len(snapshots)} files, and their names do not pair up."
        )
        raise InputError(cause, mend, field="side")
    by_order = dict(zip(sorted(snapshots, key=lambda path: natural_key(str(path))), pictures, strict=True))
    numbers = {
        path: [p for p in name_key(path) if isinstance(p, int)][-1:] for path in (*snapshots, *pictures)
    }
    numbered = {numbers[each][0]: each for each in pictures if numbers[each]}
    for snapshot, picture in by_order.items():
        number = numbers[snapshot] if len(numbered) == len(pictures) else []
        other = by_name.get(snapshot) or (numbered.get(number[0]) if number else None)
        if other not in (None, picture):
            cause = (
                f"By its order {snapshot.name} goes with {picture.name}, but by its name with {other.name}."
            )
            raise InputError(cause, mend, field="side")
    return by_order
