"""Which camera the sizes speak of, and its dispersion. What is a guess is said to be one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from desci_core.arrays import Flags, Floats, size_text
from desci_core.cameras import CAMERAS, Camera
from desci_core.cameras.cacti import COLOUR, GREY
from desci_core.cameras.cassi import CASSI
from desci_core.cameras.model import TIME_FIELDS
from desci_core.capture.choices import Choice, ChoiceError, choice
from desci_core.capture.setup import CAMERA_FIELDS, MOST_FRAMES, Setup
from desci_core.capture.stacks import offsets_of_copies, offsets_of_margins, tapers
from desci_core.errors import InputError, Remark
from desci_core.optics import Dispersion

_MOST_STEP = 4
# The last line that is lit gets about half the light of its neighbour.
_UNLIT_SHARE = 0.15


@dataclass
class Remarks:
    """What opening a capture has to tell."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    suggestions: list[Choice] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Shapes:
    """What the geometry is inferred from."""

    first: Floats
    """The first snapshot."""
    snapshots: int
    masks: Floats
    """(masks, rows, columns)."""
    mask_file: str | None
    mask_name: str = ""
    sets: int = 1
    """Into how many stacks the mask file is divided."""
    truth_frames: int | None = None
    colour_from: str = ""
    """What in the file speaks of colour, if anything does."""

    @property
    def sensor(self) -> tuple[int, ...]:
        return self.first.shape

    @property
    def spare(self) -> tuple[int, int]:
        return self.sensor[0] - self.masks.shape[1], self.sensor[1] - self.masks.shape[2]


def _sheared(setup: Setup) -> Camera | None:
    """The camera, if it is one that shears the light or nothing has been said against that."""
    camera = CAMERAS.get(setup.implied_system or "", CASSI)
    return camera if camera.shear else None


def spare_lines(
    setup: Setup, snapshot: Floats, scene: tuple[int, ...], truth_frames: int | None, remarks: Remarks
) -> tuple[slice, slice]:
    """The rows and columns of the snapshot, less any at one end of the shear that no light can reach."""
    window, extents = [slice(None)] * 2, np.subtract(snapshot.shape, scene)
    axis, extent, step = int(extents.argmax()), int(extents.max()), setup.step or 1.0
    if extents.min() != 0 or extent <= (spare := math.ceil(step)):
        return window[0], window[1]
    light = np.nan_to_num(snapshot).mean(axis=1 - axis)
    at_start = setup.direction in ("left", "up") and light[0] <= light[-1]
    light = light if at_start else light[::-1]
    counts, fewer, why = _counts_at(step, extent), _counts_at(step, extent - spare), ""
    if setup.band_offsets or (setup.bands and setup.step):
        spare = left if 0 < (left := extent - setup.geometry.dispersion.extent) <= spare else 0
    elif setup.bands:
        spare = int(setup.bands > 2 and extent % (setup.bands - 1) == 1)
    elif not counts:
        spare = next((left for left in range(1, spare) if _counts_at(step, extent - left)), 0)
    elif truth_frames in counts + fewer:
        spare, why = spare * (truth_frames not in counts), " The truth's shape decided that."
    elif light[:spare].mean() >= _UNLIT_SHARE * light[spare]:
        spare = 0
    if spare:
        window[axis] = slice(spare, None) if at_start else slice(-spare)
        line, end = ("row", "column")[axis], "first" if at_start else "last"
        lines = f"{line} is" if spare == 1 else f"{spare} {line}s are"
        remarks.notes.append(f"The snapshot's {end} {lines} taken to be spare.{why}")
    return window[0], window[1]


def cut_to_scene(
    setup: Setup, masks: Floats, sensor: tuple[int, int], remarks: Remarks
) -> tuple[Floats, Flags | None]:
    """A mask that was photographed on the whole sensor, less the part whose light is sheared off it.

    With it come the sensor pixels that get no light from that part; None if that is all of them.
    """
    bands = setup.bands or (
        len(setup.wavelengths) if setup.wavelengths and len(setup.wavelengths) > 2 else None
    )
    stated = setup.band_offsets or (bands and setup.step)
    if not stated or not (camera := _sheared(setup)) or masks.shape != (setup.shots or 1, *sensor):
        return masks, None
    dispersion = setup.changed(bands=bands).geometry.dispersion
    extent, axis = dispersion.extent, 2 if dispersion.horizontal else 1
    if not 0 < extent < masks.shape[axis]:
        return masks, None
    kept = (
        np.arange(masks.shape[axis])[:: 1 if dispersion.direction in ("right", "down") else -1]
        < masks.shape[axis] - extent
    )
    remarks.notes.append(
        f"The mask is taken as the sensor sees the first {camera.noun}, less {extent} px at the far edge."
    )
    lit = masks.compress(~kept, axis).any()
    return masks.compress(kept, axis), np.broadcast_to(
        kept if axis == 2 else kept[:, None], sensor
    ) if lit else None


def pin_geometry(setup: Setup, given: Setup, shapes: Shapes, remarks: Remarks) -> Setup:
    """`setup` with its system, and a dispersion that fits the sizes. Mends are changes to `given`."""
    return _Inference(setup, given, shapes, remarks).pinned()


@dataclass
class _Inference:
    setup: Setup
    given: Setup
    shapes: Shapes
    remarks: Remarks

    def __post_init__(self) -> None:
        self.camera = _sheared(self.setup) or CASSI
        """The one that is meant if the light turns out to be sheared."""
        self.bands, self.shear = f"{self.camera.noun}s", self.camera.shear

    def refusal(self, cause: str, mend: str, field: str, choices: list[Choice] | None = None) -> InputError:
        if choices:
            return ChoiceError(cause, mend, choices, file=self.shapes.mask_file, field=field)
        return InputError(cause, mend, file=self.shapes.mask_file, field=field)

    @property
    def sizes(self) -> str:
        masks = self.shapes.masks
        noun = "mask" if len(masks) == 1 else f"{len(masks)} masks"
        return f"The snapshot is {size_text(self.shapes.sensor)} and the {noun} {size_text(masks.shape[1:])}"

    def pinned(self) -> Setup:
        setup, shapes = self.setup, self.shapes
        count, spare = len(shapes.masks), shapes.spare
        system, shears = setup.implied_system, _sheared(setup) is not None
        if min(spare) < 0 == max(spare) and system and CAMERAS[system].spectral:
            return self.with_scene_masks(dual=True)
        if setup.stack == "dual":
            cause = f"{self.sizes}, but a spectral camera's mask between two prisms is the longer one."
            raise self.refusal(cause, "Change that.", "stack", [choice("One prism", self.given, stack=None)])
        if min(spare) != 0 or (max(spare) > 0 and not shears):
            raise self.wrong_size()
        if max(spare) > 0:
            whole_step = count > 1 and max(spare) / (count - 1) in range(1, _MOST_STEP + 1)
            if (
                system is None
                and count > 1
                and not (whole_step or shapes.sets > 1 or count == shapes.snapshots)
            ):
                raise self.wrong_size()
            return self.with_scene_masks()
        if count == 1 and shears:
            raise InputError(
                f"{self.sizes}: one mask of the snapshot's own size can separate neither frames nor bands.",
                "Give the whole stack of masks. For a mask that moves, give its travel; "
                "for CASSI, the dispersion.",
                file=shapes.mask_file,
                field="mask",
                options=("mask_step", "mask_count", "bands", "step", "direction"),
            )
        margins = (offsets_of_margins(shapes.masks) or self.sheared_copies()) if shears else None
        if (shears and system) or margins:
            return self.with_sensor_stack(margins)
        if system is None and shapes.colour_from:
            self.remarks.notes.append(f"Colour video is assumed, because of {shapes.colour_from}.")
        return self.of_camera(CAMERAS[system] if system else COLOUR if shapes.colour_from else GREY)

    def sheared_copies(self) -> Dispersion | None:
        """Shifted copies of one mask come from a prism, from two, or from a mask that moves."""
        setup, shapes = self.setup, self.shapes
        stated = setup.step is not None or setup.band_offsets or setup.mask_step or setup.stack == "scene"
        if stated or (setup.shots or shapes.sets) > 1 or shapes.colour_from:
            return None
        if (found := offsets_of_copies(shapes.masks)) is None or setup.direction not in (
            None,
            found.direction,
        ):
            return None
        steps = set(np.diff(found.offsets).tolist())
        spacing = {"step": min(steps)} if len(steps) == 1 else {"band_offsets": found.offsets}
        apart = f"{min(steps):g} px" if len(steps) == 1 else "a little"
        copies = f"The masks are copies of one, each {apart} further {found.direction}"
        # This is the name that spectral toolboxes give such a stack.
        named = "3d_shift" in shapes.mask_name.lower()
        if named or (setup.implied_system and tapers(shapes.first, found)):
            evidence = f"are called {shapes.mask_name}" if named else "the snapshot fades at both ends"
            self.remarks.notes.append(f"{copies}, and {evidence}, so the light is taken to be sheared.")
            return found
        if setup.implied_system:
            return None
        if len(steps) > 1 or not tapers(shapes.first, found, strictly=True):
            cause = f"{copies}, as a moving mask gives. If a prism moved them, the snapshot is spectral."
            self.remarks.notes.append(Remark(cause, "system"))
            return None
        offer = choice(
            "It is a spectral camera", self.given, system=CASSI.name, direction=found.direction, **spacing
        )
        cause = f"{copies}, and the snapshot fades at both ends: it may be spectral, but is solved as video."
        self.remarks.warnings.append(Remark(cause, changes=offer.changes))
        self.remarks.suggestions.append(offer)
        return None

    def of_camera(self, camera: Camera, **changes: Any) -> Setup:
        """Without the fields of other cameras."""
        foreign = dict.fromkeys(name for name in CAMERA_FIELDS if name not in (*camera.fields, *TIME_FIELDS))
        return self.setup.changed(**foreign | changes, system=camera.name)

    def wrong_size(self) -> InputError:
        shapes, choices = self.shapes, []
        across = sorted(a - b for a, b in zip(shapes.sensor, shapes.masks.shape[:0:-1], strict=True))
        if across == [0, 0] or (across[0] == 0 and len(shapes.masks) == 1):
            swap = not self.given.transpose_masks
            choices.append(choice("Swap the masks' rows and columns", self.given, transpose_masks=swap))
        if min(shapes.spare) == 0:
            sheared = (camera for camera in CAMERAS.values() if camera.shear)
            choices += [
                choice(f"It is a {c.title.lower()} camera", self.given, system=c.name) for c in sheared
            ]
        if min(shapes.spare) < 0 == max(shapes.spare) and len(shapes.masks) in (1, shapes.snapshots):
            choices.append(choice("It is a spectral camera with two prisms", self.given, system=CASSI.name))
        mend = "Use the masks that were calibrated for this snapshot, cropped alike."
        return self.refusal(f"{self.sizes}.", mend, "mask", choices)

    def split(self) -> tuple[int, int | None]:
        """The shots, and the bands if each has a mask of its own."""
        setup, shapes = self.setup, self.shapes
        count, bands = len(shapes.masks), self.stated_bands()
        shots = setup.shots or shapes.sets
        may_be_shots = (
            setup.shots is None and setup.stack in (None, "dual") and shots == 1 and any(shapes.spare)
        )
        one_each = shapes.snapshots % count == 0 if bands else shapes.snapshots == count
        if may_be_shots and one_each and bands != count:
            shots = count
        if count % shots or shapes.snapshots % shots:
            cause = (
                f"{shapes.snapshots} snapshots and {count} masks do not divide into scenes of {shots} shots."
            )
            raise self.refusal(cause, "Give each shot its mask, or change the number of shots.", "shots")
        if shots > 1 and setup.shots is None:
            self.remarks.notes.append(f"{shots} shots through {shots} masks are solved as one scene.")
        if count == shots:
            return shots, None
        if bands not in (None, count // shots):
            cause = f"There are {count // shots} masks in the stack, but {bands} {self.bands} are stated."
            fix = choice(
                f"Use {count // shots} {self.bands}", self.given, bands=count // shots, band_offsets=None
            )
            raise self.refusal(cause, "Make them agree.", "bands", [fix] if setup.bands else None)
        return shots, count // shots

    def stated_bands(self) -> int | None:
        setup = self.setup
        if setup.band_offsets is not None and setup.bands not in (None, len(setup.band_offsets)):
            cause = f"There are {len(setup.band_offsets)} offsets for {setup.bands} {self.bands}."
            raise InputError(cause, "Give one offset for each.", field="band_offsets")
        listed = setup.band_offsets or (setup.wavelengths if len(setup.wavelengths or ()) > 2 else None)
        return setup.bands or (len(listed) if listed else None)

    def with_sensor_stack(self, margins: Dispersion | None) -> Setup:
        setup = self.setup
        shots, bands = self.split()
        if bands is None or (setup.stack == "scene" and (setup.step or setup.band_offsets)):
            cause = f"{self.sizes}, which leaves no room for a {self.shear}."
            raise self.refusal(
                cause, "Crop the masks to the scene, or give a stack as on the sensor.", "stack"
            )
        changes: dict[str, Any] = {
            "direction": setup.direction or (margins.direction if margins else "right")
        }
        if setup.step is None and setup.band_offsets is None:
            offsets = margins.offsets[:bands] if margins else (0.0, 0.0)
            even = len(set(np.diff(offsets))) == 1
            changes |= {"step": offsets[1] - offsets[0]} if even else {"band_offsets": offsets}
            if margins is None:
                self.remarks.notes.append(
                    f"With no step given, the {self.bands} stay where they lie on the sensor."
                )
        return self.sheared(shots=shots, bands=bands, stack=setup.stack or "sensor", **changes)

    def with_scene_masks(self, *, dual: bool = False) -> Setup:
        """The sizes differ by the dispersion. Between two prisms it is the mask that is longer."""
        setup, shapes = self.setup, self.shapes
        extent, directions = (
            max(map(abs, shapes.spare)),
            ("right", "left") if shapes.spare[1] else ("down", "up"),
        )
        if setup.direction not in (None, *directions):
            choices = [
                choice(f"{self.shear.capitalize()} {way}", self.given, direction=way) for way in directions
            ]
            cause = f"{self.sizes}, so the {self.shear} cannot run {setup.direction}."
            raise self.refusal(cause, f"It runs {' or '.join(directions)}.", "direction", choices)
        if setup.stack == "sensor" and not dual:
            cause = f"{self.sizes}, so the masks are not as on the sensor."
            raise self.refusal(
                cause, "Change that.", "stack", [choice("As on the scene", self.given, stack="scene")]
            )
        shots, stacked = self.split()
        if dual and stacked:
            raise self.wrong_size()
        bands = stacked or self.stated_bands()
        if bands is None:
            bands = self.likeliest_bands(extent)
        step = setup.step
        if step is None and setup.band_offsets is None:
            step = extent / max(bands - 1, 1)
        pinned = setup.changed(bands=bands, step=step)
        if (reach := pinned.geometry.dispersion.extent) != extent:
            stated = f"{bands} {self.bands} at {step:g} px" if step is not None else "the offsets"
            cause = f"{self.sizes}: the {self.shear} spans {extent} px, but {stated} span {reach}."
            fitting = [(bands, extent / (bands - 1))] if bands > 1 else []
            if not stacked:
                fitting += [(count, step) for count in _counts_at(step, extent)[:1] if step] + _whole_steps(
                    extent, self.camera
                )
            raise self.refusal(cause, "These values fit:", "step", self.offers(sorted(fitting, key=_oddness)))
        if setup.step is None and step is not None and step % 1:
            self.remarks.warnings.append(
                f"{bands} {self.bands} over {extent} px make a fractional step of {step:.4g} px. "
                "If the bench's step is another, state it."
            )
        if dual:
            self.remarks.notes.append(f"{self.sizes}, so the mask is taken to lie between two prisms.")
        stack = "dual" if dual else "scene" if stacked else None
        return self.sheared(
            shots=shots, bands=bands, step=step, stack=stack, direction=setup.direction or directions[0]
        )

    def likeliest_bands(self, extent: int) -> int:
        step, shapes = self.setup.step, self.shapes
        if step is not None:
            counts = _counts_at(step, extent)
            return counts[-1] if counts else min(round(extent / step) + 1 if step else 2, MOST_FRAMES)
        fitting, known = _whole_steps(extent, self.camera), shapes.truth_frames
        if known and (known in dict(fitting) or (1 < known <= extent + 1 and shapes.snapshots == 1)):
            self.remarks.notes.append(
                f"The number of {self.bands}, {known}, is taken from the truth's shape."
            )
            return known
        bands, step = fitting[0]
        guess = f"{self.sizes}: that fits {bands} {self.bands} at {step:g} px, which is used."
        self.remarks.warnings.append(Remark(guess, "bands", "step", mend="Confirm it or choose another."))
        self.remarks.suggestions += self.offers(fitting[:3])
        return bands

    def offers(self, geometries: list[tuple[int, float]]) -> list[Choice]:
        return [
            choice(
                f"Use {bands} {self.bands} at {step:.4g} px",
                self.given,
                bands=bands,
                step=step,
                band_offsets=None,
            )
            for bands, step in dict.fromkeys(geometries)
        ]

    def sheared(self, **changes: Any) -> Setup:
        setup = self.of_camera(self.camera, **changes)
        listed, bands = setup.wavelengths, changes["bands"]
        if listed is not None and len(listed) != bands:
            if len(listed) != 2:
                cause = f"There are {len(listed)} wavelengths for {bands} bands."
                raise InputError(cause, "Give one a band, or FIRST:LAST.", field="wavelengths")
            setup = setup.changed(
                wavelengths=tuple(np.linspace(listed[0], listed[1], bands).round(6).tolist())
            )
        spacing = "at uneven offsets" if setup.step is None else f"{setup.step:.4g} px apart"
        assumed = f" (assumed: the opposite way only reverses the {self.bands})"
        way = f", {self.shear} {setup.direction}" + assumed * (
            not self.setup.direction and setup.stack != "sensor"
        )
        self.remarks.notes.append(
            f"{self.camera.title}: {bands} {self.bands}, {spacing}{way * (setup.step != 0)}."
        )
        return setup


def _counts_at(step: float | None, extent: int) -> list[int]:
    """The band counts whose dispersion at `step` spans `extent` pixels."""
    counts = range(2, MOST_FRAMES + 1) if step else ()
    return [bands for bands in counts if math.ceil(round((bands - 1) * (step or 0), 4)) == extent]


def _oddness(geometry: tuple[int, float]) -> bool:
    return geometry[1] % 1 != 0


def _whole_steps(extent: int, camera: Camera) -> list[tuple[int, float]]:
    steps = [step for step in range(1, _MOST_STEP + 1) if extent % step == 0]
    fitting = [(min(extent // step + 1, MOST_FRAMES), float(step)) for step in steps]
    # Benches with steps of 1 or 2 pixels are by far the commonest.
    return sorted(fitting, key=lambda each: (each[1] > 2, abs(math.log(each[0] / camera.usual_count))))
