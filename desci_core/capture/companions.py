"""What comes with a snapshot and its masks: dark and flat frames, a truth, and what the files state."""

from __future__ import annotations

import re

import numpy as np

from desci_core.arrays import Floats, size_text
from desci_core.cameras import Camera, camera_of
from desci_core.capture.geometry import Remarks
from desci_core.capture.selection import Picked, options, options_for, pick
from desci_core.capture.setup import Setup
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.errors import blaming
from desci_core.io.source import Source
from desci_core.io.stack import as_grey
from desci_core.optics import Optics

_VALUES_AT_ONCE = 2**24


def average(role: str, picked: Picked, size: tuple[int, int]) -> Floats:
    """The mean of a stack of darks or flats."""
    stack = picked.stack
    with blaming(role, picked.given.path):
        if stack.size != size:
            cause = f"The {role} frame is {size_text(stack.size)} and the snapshot {size_text(size)}."
            raise InputError(cause, "Use one taken with the same camera settings, cropped alike.")
        total, stride = np.zeros(size), max(_VALUES_AT_ONCE // (size[0] * size[1]), 1)
        for start in range(0, len(stack), stride):
            total += stack.read_grey(start, min(start + stride, len(stack))).sum(axis=0, dtype=float)
        if not np.isfinite(total).any():
            raise InputError(f"The {role} frame holds nothing but NaN.", "Choose another.")
    return (total / len(stack)).astype(np.float32)


def truth_options(setup: Setup, snapshots: Picked, masks: Picked, remarks: Remarks) -> list[Picked]:
    if setup.truth is not None:
        return options_for("truth", setup.truth)
    if not setup.use_truth:
        return []
    contents = snapshots.contents
    arrays = [
        each
        for each in roles.named(contents, "truth")
        if each not in (snapshots.stack.array, masks.stack.array)
    ]
    try:
        return options(Source(snapshots.given.path, raw=snapshots.given.raw), contents, arrays)
    except InputError as error:
        remarks.warnings.append(f"The truth in the file is not used. {error.cause}")
        return []


def truth_that_fits(truths: list[Picked], setup: Setup, optics: Optics, remarks: Remarks) -> Picked | None:
    """A truth that was asked for must fit. One that merely lies in the snapshot's file is passed over."""
    if not truths:
        return None
    frames, rows, columns = optics.cube_shape[:3]
    try:
        with blaming("truth", truths[0].given.path):
            picked = pick("truth", truths, setup, (rows, columns))
            _check_truth(picked, frames, (rows, columns), camera_of(optics.system))
    except InputError as error:
        if setup.truth is not None or not truths[0].given.path:
            raise
        remarks.warnings.append(f"The truth in the file is not used. {error.cause}")
        return None
    if len(optics.cube_shape) == 4 and not picked.stack.coloured:
        remarks.notes.append("The truth is a mosaic, so each pixel is scored in its own colour only.")
    return picked


def _check_truth(picked: Picked, frames: int, size: tuple[int, int], camera: Camera) -> None:
    stack, mend = picked.stack, "Choose the truth of this snapshot, or leave it out."
    if stack.size != size or len(stack) < frames or (camera.spectral and len(stack) % frames):
        raise InputError(
            f"The truth is {size_text((len(stack), *stack.size))}, the result {size_text((frames, *size))}.",
            mend,
        )
    first = stack.read(0, frames)
    is_mosaic = re.search("bayer|mosaic", stack.array.name or stack.array.path.name, re.IGNORECASE)
    if camera.coloured and not (stack.coloured or is_mosaic):
        raise InputError("The truth is grey, and the result in colour.", mend)
    if not camera.coloured and stack.coloured and as_grey(first) is None:
        raise InputError("The truth is in colour, and the result grey.", mend)
    if not np.isfinite(first).all():
        raise InputError("The truth holds NaN or infinite values.", mend)
