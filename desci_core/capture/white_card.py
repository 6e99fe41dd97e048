"""The snapshots of a white card, and the reference that they give."""

from __future__ import annotations

import hashlib
import threading
from dataclasses import replace

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.calibration.sensor import Sensor
from desci_core.calibration.white import WhiteReference, fit_white
from desci_core.capture.companions import average
from desci_core.capture.selection import Picked, contents_of, options_for, pick
from desci_core.capture.setup import Setup
from desci_core.errors import InputError, Remark
from desci_core.io import roles
from desci_core.io.errors import blaming
from desci_core.optics import MaskedOptics

_WORRYING_SHARE = 0.01

# A batch opens its bench anew for each file, and the window for each change.
_latest: dict[bytes, WhiteReference] = {}
_turn = threading.Lock()


def pick_white(setup: Setup, size: tuple[int, int] | None = None) -> Picked:
    """The array named for it, or else the file's snapshot."""
    assert setup.white is not None
    with blaming("white", setup.white.path):
        contents = contents_of(setup.white)
        role = "white" if roles.named(contents, "white") else "snapshot"
        try:
            found = options_for(role, setup.white, contents)
        except InputError as error:
            error.field = "white"
            raise
        return pick("white", found, setup, size)


def mean_by_shot(picked: Picked, size: tuple[int, int], shots: int) -> Floats:
    """(shots, rows, columns). The shots of a scene follow one another, as they do for any snapshot."""
    mean = average("white", picked, size)
    if shots == 1:
        return mean[None]
    if len(picked.stack) % shots:
        cause = f"A scene takes {shots} shots, and the white reference has {len(picked.stack)}."
        raise InputError(cause, "Take the card through every mask.", file=picked.given.path, field="white")
    return picked.stack.read_grey().reshape(-1, shots, *size).mean(axis=0)


def reference_of(
    raw: Floats, setup: Setup, optics: MaskedOptics, sensor: Sensor, covered: Flags | None
) -> WhiteReference:
    bad = sensor.bad_pixels(raw, optics.response, mosaic=setup.camera.coloured)
    snapshot, valid = sensor.correct(raw), ~bad.any if covered is None else ~bad.any & covered
    digest = hashlib.sha256(repr((setup.system, setup.geometry, optics.masks.shape)).encode())
    for array in (optics.masks, snapshot, valid):
        digest.update(np.ascontiguousarray(array).data)
    with _turn:
        if (reference := _latest.get(key := digest.digest())) is None:
            reference = fit_white(optics, snapshot, valid)
            _latest.clear()
            _latest[key] = reference
    if (clipped := bad.saturated.mean()) > _WORRYING_SHARE:
        cause = f"{clipped:.0%} of the white reference is saturated, so the result may be too bright."
        remark = Remark(
            cause, "white", mend="Dim the light or expose for less long, for card and scene alike."
        )
        reference = replace(reference, warnings=(remark, *reference.warnings))
    return reference
