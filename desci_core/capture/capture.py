"""Snapshots with their camera, calibrated and ready to solve."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from desci_core.analysis.metrics import nominal_peak
from desci_core.arrays import Flags, Floats
from desci_core.axis import Axis
from desci_core.calibration.drift import Drift
from desci_core.calibration.fit import Fit
from desci_core.calibration.masks import Shift, is_binary
from desci_core.calibration.sensor import BadPixels, Sensor
from desci_core.calibration.side import SideFit
from desci_core.calibration.survey import MaskModel
from desci_core.calibration.white import WhiteReference
from desci_core.calibration.wording import level_words, listed
from desci_core.cameras import Camera
from desci_core.capture.choices import Choice
from desci_core.capture.geometry import Remarks
from desci_core.capture.mends import mend_for
from desci_core.capture.selection import Picked, pick_array
from desci_core.capture.setup import Setup
from desci_core.capture.side import SideCamera
from desci_core.capture.white_card import mean_by_shot, reference_of
from desci_core.errors import InputError
from desci_core.io.errors import blaming
from desci_core.io.hashes import file_hash
from desci_core.optics import Cassi, MaskedOptics, System
from desci_core.optics.bayer import BayerPattern, shifted_pattern
from desci_core.solver.problem import Problem
from desci_core.solver.settings import Settings

_WORRYING_SHARE = 0.01
_TRUTH_SCALE_TOLERANCE = 1.25
# Under a doubted mask, much of a spectrum is learned from the scene around it, over this many pixels.
_SURROUNDINGS = 256


@dataclass(frozen=True, eq=False)
class Corrections:
    """What the survey of the masks found, and what was done about it."""

    model: MaskModel
    fit: Fit | None
    """None where the snapshot is another than the one that was surveyed."""
    applied: Drift
    aligned: bool
    known: Flags | None
    """The sensor pixels that still look through known parts of the masks; None if all do."""
    remarks: Remarks
    plain: Callable[[], Capture] | None = None
    """The same capture without self-calibration."""
    mask_doubt: float = 0.0

    @property
    def notes(self) -> list[str]:
        notes = [f"Aligned: the masks were {self.model.moved_by(self.applied).text}."] if self.aligned else []
        words = level_words(self.applied, self.model.mean, self.model.size)
        return [*notes, f"Allowed for {listed(words)}."] if words else notes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Capture:
    """One snapshot or a recording, made by `open_capture`.

    Snapshots count from 0 and are read when asked for. Any thread may use it.
    """

    setup: Setup
    """As it was asked for."""
    resolved: Setup
    """The same, with every inference pinned."""
    optics: MaskedOptics
    """For the whole scene, whatever the crop."""
    sensor: Sensor
    aligned_by: Shift | None = None
    """How far the middle of the masks was moved to fit the snapshot."""
    corrections: Corrections | None = None
    """For the library's own use. None for masks that are as they were saved."""
    _inputs: dict[str, Picked]
    _covered: Flags | None = None
    """The sensor pixels that the saved masks cover; None if they cover all."""
    _window: tuple[slice, slice] = (slice(None), slice(None))
    """The part of each snapshot that light can reach."""
    _remarks: Remarks
    _side: SideCamera | None = None
    _latest: dict[int, BadPixels] = field(default_factory=dict, init=False)

    @property
    def system(self) -> System:
        return self.optics.system

    @property
    def camera(self) -> Camera:
        return self.resolved.camera

    @property
    def axis(self) -> Axis:
        return self.camera.axis(self.frames, self.wavelengths, self.exposure, self.resolved.frame_order)

    @property
    def count(self) -> int:
        """Of snapshots. Several shots of one scene count as one."""
        return len(self._inputs["snapshot"].stack) // (self.resolved.shots or 1)

    @property
    def frames(self) -> int:
        """Frames or bands in one snapshot."""
        return self.optics.cube_shape[0]

    @property
    def masks(self) -> Floats:
        """As transmissions, after every correction."""
        return self.optics.masks

    @property
    def wavelengths(self) -> tuple[float, ...] | None:
        return self.resolved.wavelengths

    @property
    def exposure(self) -> float | None:
        return self.resolved.exposure

    @property
    def bench(self) -> Setup:
        """What holds for the next snapshot of this camera too."""
        return self.resolved.bench

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that is read."""
        picked = (each for each in self._inputs.values() if each.given.path)
        return tuple(dict.fromkeys(file for each in picked for file in each.files))

    def raw(self, index: int = 0) -> Floats:
        """A snapshot as it was recorded, with a first axis of shots if it has several."""
        if index not in range(self.count):
            cause = f"There is no snapshot with the index {index!r}."
            raise InputError(cause, f"Use indices from 0 to {self.count - 1}.", field="snapshots")
        shots = self.resolved.shots or 1
        with blaming("snapshot"):
            frames = self._inputs["snapshot"].stack.read_grey(index * shots, (index + 1) * shots)
        return frames[:, *self._window].reshape(self.optics.snapshot_shape)

    def snapshot(self, index: int = 0) -> Floats:
        """After dark and flat, and uncropped."""
        return self.sensor.correct(self.raw(index))

    def bad_pixels(self, index: int = 0) -> BadPixels:
        return self._latest.get(index) or self._find_bad_pixels(index, self.raw(index))

    def _find_bad_pixels(self, index: int, raw: Floats) -> BadPixels:
        bad = self.sensor.bad_pixels(raw, self.optics.response, mosaic=self.camera.coloured)
        self._latest.clear()
        self._latest[index] = bad
        return bad

    @property
    def _known(self) -> Flags | None:
        known = self.corrections.known if self.corrections else None
        return self._covered if known is None else known if self._covered is None else known & self._covered

    def usable(self, index: int) -> tuple[Floats, Flags]:
        """For the library's own use: the uncropped snapshot, and which of its pixels count."""
        raw, known = self.raw(index), self._known
        valid = ~(self._latest.get(index) or self._find_bad_pixels(index, raw)).any
        return self.sensor.correct(raw), valid if known is None else valid & known

    def problem(self, index: int = 0) -> Problem:
        """What the solver takes."""
        problem, fit = self._coded_problem(index), self.side_fit(index)
        return problem.seen_from(fit.side) if fit else problem

    def check(self, index: int) -> None:
        """For the library's own use: raises what `problem` would, without the time that a fit takes."""
        self._coded_problem(index)
        self.side_picture(index)

    def _coded_problem(self, index: int) -> Problem:
        snapshot, valid = self.usable(index)
        picked = self._inputs["snapshot"]
        members, crop = picked.stack.array.members, self.resolved.crop
        doubt = self.corrections.mask_doubt if self.corrections else 0.0
        with blaming(
            "snapshot", str(members[index * (self.resolved.shots or 1)] if members else picked.given.path)
        ):
            wider = crop and crop.grown(round(doubt * _SURROUNDINGS), *self.optics.cube_shape[1:3])
            problem = Problem(self.optics, snapshot, valid=valid, region=wider)
        problem.mask_doubt = doubt
        return problem.showing(crop) if crop else problem

    @property
    def has_side(self) -> bool:
        """Whether a second camera has taken pictures."""
        return self._side is not None

    def side_picture(self, index: int = 0) -> Floats | None:
        """The second camera's, as it was taken: (1 or 3, rows, columns), with NaN where it is clipped."""
        return self._side.picture(index) if self._side else None

    def side_fit(self, index: int = 0) -> SideFit | None:
        """For the library's own use: that picture on the scene's pixels, and what was found."""
        return self._fit_side(index) if index else self._first_side_fit

    @cached_property
    def _first_side_fit(self) -> SideFit | None:
        return self._fit_side(0)

    def _fit_side(self, index: int) -> SideFit | None:
        if self._side is None:
            return None
        assert isinstance(self.optics, Cassi)
        return self._side.fit(index, self.optics, *self.usable(index), self.wavelengths)

    def _of_first(self, remarks: tuple[str, ...]) -> tuple[str, ...]:
        return remarks if self.count == 1 else tuple(f"Snapshot 1: {each}" for each in remarks)

    @cached_property
    def white_reference(self) -> WhiteReference | None:
        if (picked := self._inputs.get("white")) is None:
            return None
        with blaming("white", picked.given.path):
            raw = mean_by_shot(picked, self._inputs["snapshot"].stack.size, self.resolved.shots or 1)
            raw = raw[:, *self._window].reshape(self.optics.snapshot_shape)
            return reference_of(raw, self.resolved, self.optics, self.sensor, self._known)

    def has_truth(self, index: int = 0) -> bool:
        return "truth" in self._inputs and 0 <= index < len(self._inputs["truth"].stack) // self.frames

    def truth(self, index: int = 0) -> Floats | None:
        """The true cube, cropped as the result is."""
        if not self.has_truth(index):
            return None
        cube, crop = self._whole_truth(index), self.resolved.crop
        return cube if crop is None else np.ascontiguousarray(cube[:, crop.rows, crop.columns])

    @property
    def truth_mosaic(self) -> BayerPattern | None:
        """Where the truth of a colour video is the sensor's mosaic: its pattern, after the crop."""
        if not (self.resolved.bayer and self.has_truth(0)) or self._inputs["truth"].stack.coloured:
            return None
        crop = self.resolved.crop
        return shifted_pattern(self.resolved.bayer, *((crop.top, crop.left) if crop else (0, 0)))

    def _whole_truth(self, index: int) -> Floats:
        stack = self._inputs["truth"].stack
        read = stack.read if self.camera.coloured else stack.read_grey
        with blaming("truth"):
            return read(index * self.frames, (index + 1) * self.frames)

    @cached_property
    def truth_peak(self) -> float | None:
        """The truth's nominal range, from its first, middle and last snapshot."""
        if not self.has_truth(0):
            return None
        last = min(len(self._inputs["truth"].stack) // self.frames, self.count) - 1
        return max(nominal_peak(self._whole_truth(index)) for index in {0, last // 2, last})

    @cached_property
    def fit(self) -> Fit:
        """Whether the masks that it uses fit the snapshot."""
        found = self.corrections.fit if self.corrections else None
        return found or MaskModel(self.optics).survey(*self.usable(0)).fit

    def solved_by(self, settings: Settings) -> Capture:
        """Itself, or with self-calibration off, the same capture with its levels as they were given."""
        plain = self.corrections.plain if self.corrections else None
        return plain() if plain and settings.self_calibration == "off" else self

    @property
    def mend(self) -> Choice | None:
        """The change that makes the masks fit, if one is known."""
        return mend_for(self.fit, self.setup)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred or corrected."""
        fit = self.side_fit(0)
        return (*self.shared_notes, *self._of_first(fit.notes if fit else ()))

    @property
    def shared_notes(self) -> tuple[str, ...]:
        """For the library's own use: those that hold for every snapshot."""
        return (*self._remarks.notes, *(self.corrections.notes if self.corrections else ()))

    @property
    def suggestions(self) -> tuple[Choice, ...]:
        """Answers to the warnings about guesses."""
        later = self.corrections.remarks.suggestions if self.corrections else ()
        return (*self._remarks.suggestions, *later)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        fit = self.side_fit(0)
        return (*self.shared_warnings, *self._of_first(fit.warnings if fit else ()))

    @cached_property
    def shared_warnings(self) -> tuple[str, ...]:
        """For the library's own use: those that every result carries."""
        found = [*self._remarks.warnings, *(self.corrections.remarks.warnings if self.corrections else ())]
        found += self._truth_warnings()
        found += self.white_reference.warnings if self.white_reference else ()
        bad = self.bad_pixels(0)
        if bad.any.mean() > _WORRYING_SHARE:
            found.append(
                bad.summary + (" Expose for less long." if bad.saturated.mean() > _WORRYING_SHARE else "")
            )
        if self.fit.alarming:
            found.append(self.mend.mending(self.fit.message) if self.mend else self.fit.message)
        return tuple(found)

    def _truth_warnings(self) -> list[str]:
        if not self.has_truth(0):
            return []
        snapshot, valid = self.usable(0)
        truth = self._whole_truth(0)[..., None].repeat(3, -1) if self.truth_mosaic else self._whole_truth(0)
        light = truth * (self.white_reference.gains if self.white_reference else np.float32(1))
        seen, expected = (float(each[valid].sum()) for each in (snapshot, self.optics.forward(light)))
        if min(seen, expected) > 0 and max(seen, expected) > _TRUTH_SCALE_TOLERANCE * min(seen, expected):
            return [f"The snapshot is {seen / expected:.3g} times as bright as its truth: PSNR will mislead."]
        return []

    @cached_property
    def masks_text(self) -> str:
        """Their number and kind, in a few words."""
        *counts, rows, columns = self.masks.shape
        return f"{math.prod(counts)} of {rows}×{columns}, {'grey' if self.grey_masks else 'binary'}"

    @cached_property
    def grey_masks(self) -> bool:
        return not is_binary(self.corrections.model.optics.masks if self.corrections else self.masks)

    def provenance(self) -> dict[str, Any]:
        """The inputs with their hashes, and the calibration, ready for JSON."""
        calibration = self.resolved.to_dict()
        inputs = {role: calibration.pop(role) | self._hashes[role] for role in self.resolved.sources}
        if self.resolved.drift is not None:
            calibration["found"] = self.corrections.notes if self.corrections else []
        if self.aligned_by is not None:
            calibration["aligned_by"] = list(self.aligned_by)
        if self.white_reference is not None:
            calibration["white_gains"] = self.white_reference.gains[:, 0, 0].tolist()
        return {"inputs": inputs, "calibration": calibration, "grey_masks": self.grey_masks}

    @cached_property
    def _hashes(self) -> dict[str, dict[str, Any]]:
        hashes: dict[str, dict[str, Any]] = {}
        for role, source in self.resolved.sources.items():
            hashes[role] = {"sha256": file_hash(source.path)}
            if companions := self._inputs[role].contents.companions:
                hashes[role]["files"] = {file.name: file_hash(file) for file in companions}
        return hashes


def with_snapshot(capture: Capture, counts: ArrayLike) -> Capture:
    """The bench of `capture`, prepared as it is, before another raw snapshot of the same size."""
    inputs = {role: picked for role, picked in capture._inputs.items() if role not in ("truth", "side")}
    kept = capture.corrections and replace(capture.corrections, fit=None, plain=None)
    inputs["snapshot"] = pick_array("snapshot", counts)
    return replace(capture, _inputs=inputs, corrections=kept, _side=None)
