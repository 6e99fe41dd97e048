"""From what the survey of a bench finds to the masks that are used, and to what the user is told."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np

from desci_core.arrays import Flags
from desci_core.calibration.drift import Drift
from desci_core.calibration.fit import Fit
from desci_core.calibration.mosaic import green_sites, patterns_like
from desci_core.calibration.order import better_order
from desci_core.calibration.strips import Strips
from desci_core.calibration.survey import Findings, MaskModel
from desci_core.calibration.wording import leaked_share, level_words, listed
from desci_core.capture.capture import Capture, Corrections
from desci_core.capture.choices import Choice, choice
from desci_core.capture.geometry import Remarks
from desci_core.errors import InputError, Remark
from desci_core.optics import MaskedOptics

_Fault = tuple[str, list[Choice]] | None
"""A warning and its mends."""

_UNKNOWN_SHARE = 0.25
# In dB of a typical block's misfit.
_HARMFUL_LEVELS = 0.5
# Under a shear each pixel sums many of the mask's, so what the estimate of them gets wrong averages out.
_HARMFUL_SHEARED_CLIPPING = 3.0
# Stray light of this many frames' worth may be a frame whose mask is missing.
_MISSING_FRAME = 0.4


def fitted(as_saved: Capture, model: MaskModel, findings: Findings) -> Capture:
    """`as_saved` with its masks moved as the user asks, and with whatever drift its snapshot shows."""
    correct = partial(_corrected, as_saved, model, findings)
    return correct(plain=cache(partial(correct, plain=None)))


def surveyed(capture: Capture, model: MaskModel) -> Findings:
    """A recording may begin in the dark, so its middle and end get a say."""
    known = capture.setup.drift
    findings = model.survey(*capture.usable(0), known)
    for index in sorted({capture.count // 2, capture.count - 1} - {0}):
        if findings.drift is None:
            with suppress(InputError):
                later = model.survey(*capture.usable(index), known)
                findings = findings if later.fit.verdict == "unknown" else later
    # A snapshot that shows nothing of the masks says nothing against what is known of them.
    blank = findings.fit.verdict == "unknown" and not findings.gains
    return replace(findings, drift=known) if blank else findings


def _corrected(
    as_saved: Capture, model: MaskModel, findings: Findings, plain: Callable[[], Capture] | None
) -> Capture:
    """`plain` gives the capture without self-calibration. It is None for that capture itself."""
    setup, fit, found = as_saved.setup, findings.fit, findings.drift or model.at_rest
    remarks, warp, self_calibration = Remarks(), model.moved_by(found), plain is not None
    # A misfit that is too slight for a warning is undone along with the levels.
    moves = warp.largest > 0 and (
        setup.align or (self_calibration and not fit.alarming and bool(findings.gains))
    )
    place = found if moves else model.at_rest
    drift = replace(
        found if self_calibration else Drift(), warp=place.warp, interpolation=place.interpolation
    )
    if moves:
        fit = fit if fit.verdict == "unknown" else Fit("fits", model.fits, fit.correlation)
    elif setup.align and findings.drift is None:
        remarks.warnings.append("The masks were not aligned: no position was found at which they match.")
    if not self_calibration and max(findings.gains.values(), default=0) > _HARMFUL_LEVELS:
        left = level_words(found, model.mean, model.size)
        if warp.largest > 0 and not (moves or fit.alarming):
            left.append(f"masks that are {warp.largest:.1f} px out of place")
        if left:
            cause, mend = f"The snapshot shows {listed(left)}.", "Turn self-calibration on to allow for that."
            remarks.warnings.append(Remark(cause, "self_calibration", mend=mend))
    optics, known = _under(model, drift, sheared=bool(as_saved.camera.shear))
    capture = replace(
        as_saved,
        resolved=as_saved.resolved.changed(drift=None if found == model.at_rest else found),
        optics=optics,
        sensor=replace(as_saved.sensor, black=drift.black),
        aligned_by=warp.shift if moves else None,
        corrections=Corrections(
            model, fit, drift, moves, known, remarks, plain, findings.mask_doubt * self_calibration
        ),
    )
    if findings.gains.get("clipping", 0) > (
        _HARMFUL_SHEARED_CLIPPING if capture.camera.shear else _HARMFUL_LEVELS
    ):
        remarks.warnings.append(
            "The masks were overexposed when they were calibrated, so their brightest values are clipped. "
            "The missing values can only be estimated: calibrate again with less light."
        )
    elif not (capture.camera.shear or fit.alarming):
        # Each of these faults can look like the next, so only the first is told.
        faults = filter(None, (check(capture) for check in (_mosaic, _missing_mask, _order)))
        for warning, mends in islice(faults, 1):
            remarks.warnings.append(warning)
            remarks.suggestions += mends
    return capture


def _under(model: MaskModel, drift: Drift, *, sheared: bool) -> tuple[MaskedOptics, Flags | None]:
    """The camera after `drift`, and the sensor pixels that look through known parts of its masks."""
    optics, outside = model.under(drift)
    if outside is None:
        return optics, None
    if outside.all():
        cause = "The shift moves the masks off the snapshot."
        raise InputError(cause, "Give it in pixels.", field="mask_shift")
    if not sheared:
        return optics, ~outside
    seen, whole = (
        optics.with_masks(np.broadcast_to(each, optics.masks.shape)).response
        for each in (~outside, np.ones_like(outside))
    )
    return optics, seen >= (1 - _UNKNOWN_SHARE) * whole


def _mosaic(capture: Capture) -> _Fault:
    """A colour snapshot that is taken for grey, or for another pattern."""
    given, pattern = capture.setup, capture.resolved.bayer
    pair = patterns_like(greens := green_sites(capture.snapshot(0), capture.masks.sum(axis=0)))
    if not greens or pattern in pair or (given.system and not pattern):
        return None
    warning = Remark(f"The snapshot looks like a colour mosaic, {' or '.join(pair)}.", "bayer")
    return warning, [choice(f"Colour, {each}", given, system="bayer", bayer=each) for each in pair]


def _missing_mask(capture: Capture) -> _Fault:
    assert capture.corrections is not None
    setup, drift = capture.setup, capture.resolved.drift or Drift()
    share = leaked_share(drift, capture.corrections.model.mean)
    if share < _MISSING_FRAME / (capture.frames + 1):
        return None
    warning = (
        f"About {share:.0%} of the light has passed none of these {capture.frames} masks. A mask may be "
        "missing or wrong, or the masks let light through where they are closed."
    )
    some_left_out = not setup.mask_step and (setup.mask_count or (setup.first_mask or 1) > 1)
    return warning, [choice("Use all masks", setup, first_mask=None, mask_count=None)] * bool(some_left_out)


def _order(capture: Capture) -> _Fault:
    setup = capture.setup
    if capture.fit.verdict != "fits" or setup.mask_step:
        return None
    if (order := better_order(Strips(capture.optics, *capture.usable(0)), capture.camera.coloured)) is None:
        return None
    numbers = tuple((setup.mask_order or range(1, len(order) + 1))[index] for index in order)
    mend = choice("Put the masks in that order", setup, mask_order=numbers)
    cause = f"The masks look out of order: the motion is smoother as {', '.join(map(str, numbers))}."
    return mend.mending(cause), [mend]
