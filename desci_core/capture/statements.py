"""What the files of a capture say about its camera and about themselves."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from desci_core.axis import TIME_UNITS, time_unit
from desci_core.cameras import camera_of
from desci_core.capture.choices import choice
from desci_core.capture.geometry import Remarks
from desci_core.capture.selection import Picked
from desci_core.capture.setup import Setup
from desci_core.errors import InputError, Remark
from desci_core.io.delimited import WAVELENGTH_NAME
from desci_core.io.tables import stored_wavelengths

_CAMERA_VARIABLES = ("system", "bayer", "direction", "exposure", "bands", "step")
# In these, a variable is in whatever unit its author had in mind.
_FREE_FORMATS = ("MAT", "NP", "HDF5")


def stated_in_files(setup: Setup, *inputs: Picked) -> Setup:
    """`setup`, with what it leaves open filled in from its files."""
    for picked in inputs:
        facts, stated = picked.contents.facts, {}
        if "system" in facts and setup.implied_system in (None, facts["system"]):
            own_dispersion = setup.bands or setup.step is not None or setup.band_offsets
            names = (
                "system",
                "bayer",
                "direction",
                "exposure",
                *(() if own_dispersion else ("bands", "step")),
            )
            stated = {name: facts[name] for name in names if name in facts}
        for name, fact in stated.items():
            value: Any = fact.strip() if isinstance(fact, str) else fact[0]
            # Another program may use these names for something else.
            with suppress(InputError, ValueError, OverflowError):
                if getattr(setup, name) is None:
                    setup = setup.changed(**{name: int(value) if name == "bands" else value})
        listed = stored_wavelengths(picked.contents)
        if (
            listed
            and setup.wavelengths is None
            and (not setup.implied_system or camera_of(setup.implied_system).spectral)
        ):
            bands = setup.bands or len(setup.band_offsets or listed)
            with suppress(InputError):
                setup = setup.changed(wavelengths=listed if len(listed) in (bands, 2) else None)
    return setup


def heeding_files(setup: Setup, given: Setup, inputs: dict[str, Picked], remarks: Remarks) -> Setup:
    """`setup`, whose geometry is pinned, with what the snapshot's camera wrote. Doubts go to `remarks`."""
    for picked in inputs.values():
        remarks.notes += [note for note in picked.origin.notes if note not in remarks.notes]
        remarks.warnings += [warning for warning in picked.origin.warnings if warning not in remarks.warnings]
    origin = inputs["snapshot"].origin
    if origin.format.startswith(_FREE_FORMATS) or "result" in origin.facts:
        return setup
    if (pattern := origin.facts.get("sensor_mosaic")) and not setup.camera.shear and setup.bayer is None:
        if setup.camera.coloured:
            remarks.notes.append(f"Colour: the file gives the pattern {pattern}.")
            setup = setup.changed(bayer=pattern)
        else:
            cause = f"The file says that its sensor has a colour mosaic, {pattern}, but it is solved as grey."
            remarks.notes.append(Remark(cause, "bayer"))
    black = origin.facts.get("black_level")
    if isinstance(black, tuple) and black[0] > 0 and setup.offset is None and "dark" not in inputs:
        cause = f"The file gives a black level of {black[0]:g}, which is not subtracted."
        remarks.warnings.append(Remark(cause, changes={"offset": black[0]}))
        remarks.suggestions.append(choice(f"Subtract {black[0]:g}", given, offset=black[0]))
    return _timed(setup, inputs["snapshot"], remarks)


def warn_of_objects(given: Setup, inputs: dict[str, Picked], remarks: Remarks) -> None:
    """Of variables that would have set the camera, had they been readable."""
    for origin in {
        picked.origin.path: picked.origin for picked in (inputs["snapshot"], inputs["mask"])
    }.values():
        for name, kind in origin.objects.items():
            field = "wavelengths" if WAVELENGTH_NAME.search(name) else name
            if field in (*_CAMERA_VARIABLES, "wavelengths") and getattr(given, field) is None:
                cause = f"{name} in {origin.path.name} is a MATLAB {kind}, which cannot be read."
                plain = f"char({name})" if kind == "string" else "plain numbers or characters"
                remarks.warnings.append(Remark(cause, field, mend=f"Save it as {plain}, or state it here."))


def _duration(seconds: float) -> str:
    unit = time_unit(seconds)
    return f"{seconds / TIME_UNITS[unit]:.4g} {unit}"


def _timed(setup: Setup, snapshots: Picked, remarks: Remarks) -> Setup:
    exposure, interval, sweep = (
        fact[0] if isinstance(fact := snapshots.origin.facts.get(name), tuple) and 0 < fact[0] < 1e9 else None
        for name in ("exposure_seconds", "frame_interval", "sweep_seconds")
    )
    camera, source = setup.camera, "as the file states"
    if camera.shear and not camera.spectral:
        # The camera behind a streak tube gathers light for far longer than a sweep, which crosses its sensor.
        dispersion = setup.geometry.dispersion
        step = max(dispersion.offsets) / max(dispersion.bands - 1, 1)
        share = step * dispersion.bands / snapshots.stack.size[dispersion.horizontal]
        exposure, interval, source = sweep and sweep * share, None, "by the time range in the file"
    if setup.exposure is not None:
        if exposure and abs(exposure / setup.exposure - 1) > 0.01:
            cause = (
                f"A snapshot spans {_duration(exposure)} {source}, but {_duration(setup.exposure)} is set."
            )
            remarks.notes.append(Remark(cause, "exposure"))
        return setup
    if not (span := exposure or interval):
        return setup
    if not camera.spectral:
        source = source if exposure else "going by the file's frame rate"
        note = f"A snapshot spans {_duration(span)}, {source}."
        if interval and interval > 1.01 * span and len(snapshots.stack) > 1:
            note += f" One begins every {_duration(interval)}; the frames' times leave out the pauses."
        remarks.notes.append(Remark(note, "exposure"))
    return setup.changed(exposure=span)
