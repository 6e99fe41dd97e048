"""From a setup, or from arrays, to a capture."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from desci_core.arrays import Flags, Floats, size_text
from desci_core.calibration.mask_pixels import without_bad_pixels
from desci_core.calibration.masks import swept, turned
from desci_core.calibration.mosaic import green_sites, patterns_like
from desci_core.calibration.sensor import Sensor
from desci_core.calibration.survey import Findings, MaskModel
from desci_core.capture.capture import Capture
from desci_core.capture.companions import average, truth_options, truth_that_fits
from desci_core.capture.fitting import fitted, surveyed
from desci_core.capture.geometry import Remarks, Shapes, cut_to_scene, pin_geometry, spare_lines
from desci_core.capture.profile import stale_warnings
from desci_core.capture.recorded import gap_warnings, recording_notes, with_recorded_bench
from desci_core.capture.selection import (
    Picked,
    options_for,
    pick,
    pick_array,
    pick_pair,
    side_files,
    with_inner_folders,
)
from desci_core.capture.setup import MOST_FRAMES, Setup
from desci_core.capture.side import side_camera, side_of_array
from desci_core.capture.statements import heeding_files, stated_in_files, warn_of_objects
from desci_core.capture.white_card import pick_white
from desci_core.errors import InputError
from desci_core.io import roles
from desci_core.io.errors import blaming
from desci_core.io.limits import check_at_once
from desci_core.io.source import Source, SourceLike
from desci_core.io.stack import Stack, as_grey
from desci_core.optics.base import as_transmissions

_UNSEEN_BY_A_SURVEY = (
    "crop",
    "align",
    "even_exposure",
    "wavelengths",
    "exposure",
    "frame_order",
    "pixel_size",
    "side",
    "side_response",
    "use_side",
)


def open_capture(source: Setup | SourceLike, /, **choices: Any) -> Capture:
    """Open a snapshot's file or folder, or a whole `Setup`. `choices` are its fields, such as `mask`."""
    setup = source if isinstance(source, Setup) else Setup(snapshot=Source.parse(source))
    return _finished(*_opened(setup.changed(**choices)))


def open_as_saved(setup: Setup) -> Capture:
    """For counting or showing snapshots: quick, because the masks are neither checked nor moved."""
    return _opened(setup)[0]


class Reopener:
    """Opens captures, and surveys a bench only once for the setups that differ in nothing that it sees."""

    def __init__(self) -> None:
        self._findings: dict[tuple[Setup, int], Findings] = {}

    def open(self, setup: Setup) -> Capture:
        as_saved, model = _opened(setup)
        seen = as_saved.resolved.changed(**{name: getattr(Setup(), name) for name in _UNSEEN_BY_A_SURVEY})
        key = seen, hash(tuple(file_stamps(as_saved).items()))
        if key not in self._findings:
            self._findings[key] = surveyed(as_saved, model)
        return _finished(as_saved, model, self._findings[key])


def file_stamps(capture: Capture) -> dict[Path, tuple[int, int]]:
    """Each file's size and time of change."""
    stamps = {}
    for path in capture.files:
        with suppress(OSError):
            stamps[path] = ((status := path.stat()).st_size, status.st_mtime_ns)
    return stamps


def _finished(as_saved: Capture, model: MaskModel, findings: Findings | None = None) -> Capture:
    capture = fitted(as_saved, model, findings or surveyed(as_saved, model))
    if capture.count == 1:
        capture.problem(0)
    _ = capture.white_reference
    return capture


def _opened(setup: Setup) -> tuple[Capture, MaskModel]:
    beside = side_files(setup.snapshot)
    setup = with_inner_folders(with_recorded_bench(setup))
    snapshots, masks, notes = pick_pair(setup)
    inputs = {"snapshot": snapshots, "mask": masks}
    for role in ("dark", "flat"):
        if role in setup.sources:
            inputs[role] = pick(role, options_for(role, setup.sources[role]), setup, snapshots.stack.size)
        elif unused := roles.named(snapshots.contents, role):
            notes.append(f"{unused[0].summary} is not applied. To apply it, give it as the {role} frame.")
    if setup.white is not None:
        inputs["white"] = pick_white(setup, snapshots.stack.size)
    elif unused := [
        each for each in roles.named(snapshots.contents, "white") if each is not snapshots.stack.array
    ]:
        notes.append(f"{unused[0].summary} is not applied. To apply it, give it as the white reference.")
    remarks = Remarks(notes + recording_notes(setup), stale_warnings(masks.given.path) + gap_warnings(setup))
    return _assemble(setup, inputs, truth_options(setup, snapshots, masks, remarks), remarks, beside)


def capture_of_arrays(
    snapshot: ArrayLike,
    mask: ArrayLike,
    *,
    truth: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    flat: ArrayLike | None = None,
    white: ArrayLike | None = None,
    side: ArrayLike | None = None,
    side_response: ArrayLike | None = None,
    **choices: Any,
) -> Capture:
    """As `open_capture`, for arrays of (rows, columns) or (frames, rows, columns).

    A colour truth or `side` has a last axis of 3, and CASSI masks may be (shots, bands, rows, columns).
    """
    arrays = {"snapshot": snapshot, "mask": mask, "dark": dark, "flat": flat, "white": white, "truth": truth}
    inputs = {role: pick_array(role, values) for role, values in arrays.items() if values is not None}
    second = {"side": side, "side_response": side_response}
    inputs |= {role: side_of_array(role, values) for role, values in second.items() if values is not None}
    setup, truths = Setup().changed(**choices), [inputs.pop("truth")] if truth is not None else []
    return _finished(*_assemble(setup, inputs, truths if setup.use_truth else [], Remarks(), {}))


def _assemble(
    given: Setup, inputs: dict[str, Picked], truths: list[Picked], remarks: Remarks, beside: dict[str, Source]
) -> tuple[Capture, MaskModel]:
    snapshots, mask_file = inputs["snapshot"], inputs["mask"].given.path
    size = snapshots.stack.size
    dark, flat = (average(role, inputs[role], size) if role in inputs else None for role in ("dark", "flat"))
    sensor = Sensor(dark, flat, given.offset or 0.0, given.saturation, given.find_bad_pixels)
    with blaming("flat", given.flat.path if given.flat else None):
        sensor.correct(np.zeros(size, np.float32))
    with blaming("mask", mask_file):
        masks, unknown, bad = _prepared_masks(inputs["mask"].stack, given, sensor, size)
    stated = stated_in_files(given, snapshots, inputs["mask"])
    warn_of_objects(given, inputs, remarks)
    masks, covered = cut_to_scene(stated, masks, size, remarks)
    truth = next((each.stack for each in truths if each.stack.size == min(masks.shape[1:], size)), None)
    with blaming("snapshot"):
        first = sensor.correct(snapshots.stack.read_grey(0, 1)[0])
    window = (slice(None), slice(None))
    if stated.system and stated.camera.spare_lines:
        window = spare_lines(stated, first, masks.shape[1:], None if truth is None else len(truth), remarks)
        sensor, first = sensor.within(window), first[window]
    shapes = Shapes(
        first=first,
        snapshots=len(snapshots.stack),
        masks=masks,
        mask_file=mask_file or None,
        mask_name=inputs["mask"].stack.array.name or Path(mask_file).name,
        sets=inputs["mask"].stack.length("s") if len(masks) == len(inputs["mask"].stack) else 1,
        truth_frames=None if truth is None else len(truth),
        colour_from=_colour_evidence(snapshots.stack, truth),
    )
    setup = heeding_files(pin_geometry(stated, given, shapes, remarks), given, inputs, remarks)
    if setup.camera.coloured and setup.bayer is None:
        pattern, other = patterns_like(green_sites(first, masks.sum(axis=0)))
        remarks.notes.append(
            f"Colour: the pattern is taken to be {pattern}. If red and blue are swapped, use {other}."
        )
        setup = setup.changed(bayer=pattern)
    with blaming("mask", mask_file):
        optics = setup.camera.optics(masks, setup.geometry)
    del masks, shapes
    if setup.crop is not None:
        with blaming("crop", snapshots.given.path):
            setup.crop.check_inside(*optics.cube_shape[1:3])
    if chosen := truth_that_fits(truths, given, optics, remarks):
        inputs = inputs | {"truth": chosen}
    side = side_camera(given, setup, inputs, beside, remarks)
    setup = setup.changed(**{role: each.source for role, each in inputs.items() if each.given.path})
    as_saved = Capture(
        setup=given,
        resolved=setup,
        optics=optics,
        sensor=sensor,
        _inputs=inputs,
        _covered=covered,
        _window=window,
        _remarks=remarks,
        _side=side,
    )
    if as_saved.count == 1:
        as_saved.check(0)
    if "white" in inputs:
        remarks.notes.append("The result is relative to the white card, which reads 1.")
    if count := int(bad.sum()):
        remarks.notes.append(
            f"{count:,} hot or dead pixel{' is' if count == 1 else 's are'} left out of the masks."
        )
        # Under a shear each pixel sees many of the mask's, so the filled-in values must do.
        if not (setup.camera.shear or given.mask_step):
            unknown = bad
    return as_saved, MaskModel(optics, unknown, given.mask_shift or (0, 0))


def _colour_evidence(snapshots: Stack, truth: Stack | None) -> str:
    if "bayer" in snapshots.array.name.lower():
        return f"the name {snapshots.array.name}"
    in_colour = truth is not None and truth.coloured and as_grey(truth.read(0, 1)) is None
    return "the truth's three channels" if in_colour else ""


def _prepared_masks(
    stack: Stack, setup: Setup, sensor: Sensor, size: tuple[int, int]
) -> tuple[Floats, Flags | None, Flags]:
    """The chosen masks, corrected and turned; what a moving one leaves uncovered; their bad pixels."""
    first = (setup.first_mask or 1) - 1
    last = first + (1 if setup.mask_step else setup.mask_count or max(len(stack) - first, 1))
    if last > len(stack):
        cause = f"Masks {first + 1} to {last} are asked for, but it holds {len(stack)}."
        mend = "Lower the first mask or the count; for one mask that moves, give its travel."
        field = "first_mask" if first >= len(stack) else "mask_count"
        raise InputError(cause, mend, field=field, options=("mask_step",))
    if last - first > MOST_FRAMES:
        raise InputError(
            f"{last - first} masks are beyond the limit of {MOST_FRAMES}.", "Set the mask count."
        )
    masks = turned(stack.read_grey(first, last), setup.transpose_masks, setup.flip_masks)
    if setup.calibrate_masks:
        if masks.shape[1:] != size and (sensor.dark is not None or sensor.flat is not None):
            cause = f"Dark and flat are {size_text(size)}, but the masks {size_text(masks.shape[1:])}."
            raise InputError(cause, "Leave the masks uncalibrated.", field="calibrate_masks")
        masks = np.nan_to_num(sensor.correct(masks)).clip(0)
    masks, bad = (
        without_bad_pixels(masks) if setup.find_bad_pixels else (masks, np.zeros(masks.shape[1:], bool))
    )
    masks = as_transmissions(masks, (3,), "(frames, rows, columns)")
    if setup.invert_masks:
        masks = masks.max() + masks.min() - masks
    if setup.mask_order is not None:
        if sorted(setup.mask_order) != list(range(1, len(masks) + 1)):
            cause = f"The order of the masks must name each of the {len(masks)} once."
            raise InputError(cause, f"List the numbers from 1 to {len(masks)}.", field="mask_order")
        masks = masks[np.subtract(setup.mask_order, 1)]
    if setup.mask_step is None:
        return masks, None, bad
    if setup.mask_count is None:
        raise InputError(
            "A moving mask needs a number of frames.", "Give the mask count too.", field="mask_count"
        )
    if masks.shape[1] < size[0] or masks.shape[2] < size[1]:
        cause = f"The mask, {size_text(masks.shape[1:])}, does not cover the snapshot, {size_text(size)}."
        raise InputError(cause, "Use a mask at least as large.")
    check_at_once((setup.mask_count, *size))
    masks, unknown = swept(masks[0], setup.mask_step, setup.mask_count, size)
    if unknown.all():
        raise InputError(
            "The mask travels off the snapshot.", "Lower the travel or the count.", field="mask_step"
        )
    return masks, unknown if unknown.any() else None, bad
