"""Calibration step by step: what to do at the bench, whether it worked, and the profile that results."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from desci_core.acquisition import checks
from desci_core.acquisition.checks import Finding, Light
from desci_core.acquisition.prism import GRATING, PRISM, Prism, displacement
from desci_core.acquisition.takes import Take
from desci_core.arrays import Floats
from desci_core.cameras import camera_of
from desci_core.capture import Setup
from desci_core.capture.profile import write_profile
from desci_core.capture.setup import MOST_FRAMES
from desci_core.errors import InputError
from desci_core.io.atomic import PathName
from desci_core.optics import BayerPattern, Direction, System

Kind = Literal["dark", "even", "pattern", "line", "white"]

_LEAST_LIKENESS = 0.4
# In pixels: the least distance between two lines, and what may be left of a fit or lie across it.
_APART, _MISS, _GRAVE_MISS = 1.0, 0.5, 2.0
_ROUNDING = 1.03


@dataclass(frozen=True)
class GuidedStep:
    kind: Kind
    which: float = 0
    """A pattern's index, or a line's wavelength in nm."""

    @property
    def title(self) -> str:
        names = {"pattern": f"Pattern {self.which + 1:g}", "line": f"Line at {self.which:g} nm"}
        return (names | {"dark": "Dark", "even": "Even light", "white": "White card"})[self.kind]

    @property
    def instruction(self) -> str:
        return {
            "dark": "Cap the lens. Keep the exposure and gain that you will record with.",
            "even": "Take the cap off, and fill the view with a plain, evenly lit card, out of focus. Turn "
            "all of the DMD's mirrors on, and set the lamp so that the level is 70 to 80%. Skip this step if "
            "the mask is printed.",
            "pattern": f"Under the same even light, show pattern {self.which + 1:g} alone and hold it still. "
            "Move a printed mask to where it stands in that frame.",
            "line": f"Light a plain card evenly with {self.which:g} nm alone, from a laser or through a "
            "narrow filter, so that the whole mask is sharp on the sensor. Set the level to 70 to 80%.",
            "white": "Fill the view with a white card under the lamp that will light the scene. Spectra are "
            "then given relative to that card.",
        }[self.kind]

    @property
    def frames(self) -> int:
        """How many are averaged from a camera."""
        return 48 if self.kind == "dark" else 16

    @property
    def role(self) -> str:
        """What its array is likely to be called in a file."""
        return {"dark": "dark", "even": "flat", "white": "white"}.get(self.kind, "mask")

    @property
    def optional(self) -> bool:
        return self.kind in ("even", "white")


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What kind of bench is to be calibrated."""

    system: System = "cacti"
    bayer: BayerPattern | None = None
    patterns: int = 8
    lines: tuple[float, ...] = ()
    """The known wavelengths, in nm."""
    span: tuple[float, float] = (450.0, 650.0)
    """The wavelengths that reach the sensor."""
    step: int = 2
    """Pixels from band to band."""
    grating: bool = False

    def __post_init__(self) -> None:
        if not self.spectral:
            return
        if len(set(self.lines)) < max(len(self.lines), 2) or not all(0 < nm < 1e6 for nm in self.lines):
            mend = "Give them in nm, such as 450, 532, 635."
            raise InputError("The dispersion needs two or more different lines.", mend, field="lines")
        if not 0 < self.span[0] < self.span[1]:
            raise InputError("The range of wavelengths is empty.", "Give the shortest first.", field="span")

    @property
    def spectral(self) -> bool:
        return camera_of(self.system).spectral

    @property
    def steps(self) -> list[GuidedStep]:
        # Behind a prism, even light is a smear of masks, which tells nothing of single pixels.
        if self.spectral:
            lit = [*(GuidedStep("line", line) for line in sorted(self.lines)), GuidedStep("white")]
        else:
            lit = [GuidedStep("even"), *(GuidedStep("pattern", index) for index in range(self.patterns))]
        return [GuidedStep("dark"), *lit]


@dataclass(frozen=True)
class BandLayout:
    """The bands, placed whole steps from one line, whose picture is then the mask with no resampling."""

    anchor: GuidedStep
    place: int
    """The anchor's band."""
    wavelengths: tuple[float, ...]
    direction: Direction


@dataclass(eq=False)
class Calibration:
    outline: Outline
    takes: dict[GuidedStep, Take] = field(default_factory=dict)
    findings: dict[GuidedStep, list[Finding]] = field(default_factory=dict)
    _lights: dict[GuidedStep, Light] = field(default_factory=dict)
    _moves: dict[GuidedStep, tuple[float, float]] = field(default_factory=dict)
    """Of each line from the first, in rows and columns."""

    def put(self, takes: dict[GuidedStep, Take | None]) -> None:
        """Keep or, with None, forget these takes. Later steps rest on them, and are checked again."""
        steps = self.outline.steps
        self.takes = {step: take for step, take in (self.takes | takes).items() if take and step in steps}
        later = steps[min(map(steps.index, takes), default=0) :]
        findings = {
            step: found for step, found in self.findings.items() if step in steps and step not in later
        }
        self._lights = {step: light for step, light in self._lights.items() if step in findings}
        self._moves = {step: move for step, move in self._moves.items() if step in findings}
        self.findings = findings | {step: self._checked(step) for step in later if step in self.takes}

    def level(self, step: GuidedStep) -> float | None:
        """Of the step's bright parts, as a share of full scale."""
        return self._lights[step].share if step in self._lights else None

    def failed(self, step: GuidedStep) -> bool:
        return any(finding.grave for finding in self.findings.get(step, ()))

    @property
    def missing(self) -> list[GuidedStep]:
        return [step for step in self.outline.steps if step not in self.takes and not step.optional]

    def _checked(self, step: GuidedStep) -> list[Finding]:
        take, dark = self.takes[step], self.takes.get(GuidedStep("dark"))
        if step.kind == "dark":
            return list(checks.check_dark(take))
        if dark is None:
            return [Finding("It cannot be checked before the dark is taken.", grave=False)]
        found = list(checks.check_match(take, dark))
        if take.mean.shape != dark.mean.shape:
            return found
        even = self._lights.get(GuidedStep("even")) if step.kind == "pattern" else None
        light = Light(take, dark, 2 if self.outline.bayer else 1, even)
        tests = [checks.check_light(light, faint=step.kind == "white")]
        if step.kind == "even":
            tests.append(checks.check_even(light))
        elif step.kind != "white":
            tests += [checks.check_pattern(light), self._check_new(step, light)]
        if step.kind == "line":
            tests.append(self._check_line(step, light))
        for test in tests:
            # One fault brings on others, which would only confuse.
            if not any(finding.grave for finding in found):
                found += test
        self._lights[step] = light
        return found

    def _check_new(self, step: GuidedStep, light: Light) -> Iterator[Finding]:
        for other, earlier in self._lights.items():
            if other.kind == step.kind and light.repeats(earlier):
                mend = "Change the light." if step.kind == "line" else "Step the mask on, and hold it still."
                yield Finding(f"This is the same picture as “{other.title}”. {mend}")
                return

    def _check_line(self, step: GuidedStep, light: Light) -> Iterator[Finding]:
        first = next(iter(self._moves), None)
        if first is None:
            self._moves[step] = (0.0, 0.0)
            return
        down, right, likeness = displacement(self._lights[first].ripple()[0], light.ripple()[0])
        if likeness < _LEAST_LIKENESS:
            yield Finding(
                f"This is not the mask of “{first.title}”, moved. Use one narrow line and one mask."
            )
            return
        self._moves[step] = (down, right)
        offsets, across = self._offsets(), min(abs(down), abs(right))
        if any(after - before < _APART for before, after in pairwise(offsets.values())):
            yield Finding("The lines do not lie in the order of their wavelengths. Check which light is on.")
            return
        if across > _MISS:
            text = f"The spectrum drifts sideways by {across:.1f} px. Turn the prism until it runs straight."
            yield Finding(text, grave=across > _GRAVE_MISS)
        if (miss := self._prism().miss(offsets)) > _MISS:
            other = Prism.through(offsets, PRISM if self.outline.grating else GRATING).miss(offsets) <= _MISS
            mend = f"They fit a {'prism' if self.outline.grating else 'grating'}." if other else ""
            text = f"The lines miss their curve by {miss:.1f} px. {mend or 'Check their wavelengths.'}"
            yield Finding(text, grave=miss > _GRAVE_MISS)

    def _direction(self) -> Direction:
        down, right = list(self._moves.values())[-1]
        if abs(right) >= abs(down):
            return "right" if right > 0 else "left"
        return "down" if down > 0 else "up"

    def _offsets(self) -> dict[float, float]:
        direction = self._direction()
        sign, axis = 1 if direction in ("right", "down") else -1, direction in ("right", "left")
        return {step.which: sign * move[axis] for step, move in self._moves.items()}

    def _prism(self) -> Prism:
        return Prism.through(self._offsets(), GRATING if self.outline.grating else PRISM)

    def spectrum(self) -> BandLayout:
        outline = self.outline
        if len(self._moves) < 2 or self._prism().offset(outline.span[1]) <= self._prism().offset(
            outline.span[0]
        ):
            raise InputError("The dispersion needs two good lines.", "Take the marked ones again.")
        prism = self._prism()
        anchor = min(self._moves, key=lambda step: abs(step.which - sum(outline.span) / 2))
        origin = prism.offset(anchor.which)
        first, last = (round((prism.offset(end) - origin) / outline.step) for end in outline.span)
        places = range(min(first, 0), max(last, 0) + 1)
        wavelengths = tuple(round(prism.wavelength(origin + place * outline.step), 2) for place in places)
        if not (1 < len(places) <= MOST_FRAMES and math.isfinite(wavelengths[-1])):
            cause = f"The range of wavelengths does not suit this dispersion: it makes {len(places)} bands."
            raise InputError(cause, "Check the range, the lines and the step.", field="span")
        return BandLayout(anchor, -places[0], wavelengths, self._direction())

    def bench(self) -> tuple[dict[str, Floats], Setup, list[str]]:
        """The arrays of the profile, its other fields, and any warnings."""
        outline = self.outline
        if self.missing:
            raise InputError(f"“{self.missing[0].title}” has not been taken yet.", "Take it first.")
        dark = self.takes[GuidedStep("dark")]
        for step in self.takes.keys() - self._lights.keys() - {GuidedStep("dark")}:
            raise InputError(f"“{step.title}” has another size than the dark.", "Take it again.")
        arrays = {"dark": dark.mean}
        for role, step in (("flat", GuidedStep("even")), ("white", GuidedStep("white"))):
            if step in self.takes:
                arrays[role] = self.takes[step].mean
        setup = Setup(system=outline.system, bayer=outline.bayer, saturation=dark.controls.full_scale)
        setup = setup.changed(exposure=dark.controls.exposure)
        if not outline.spectral:
            return arrays | {"mask": self._patterns()}, setup, []
        spectrum = self.spectrum()
        mask, warnings = self._aperture(spectrum)
        geometry: dict[str, Any] = {"wavelengths": spectrum.wavelengths, "direction": spectrum.direction}
        setup = setup.changed(bands=len(spectrum.wavelengths), step=outline.step, **geometry)
        return arrays | {"mask": mask}, setup, warnings

    def _patterns(self) -> Floats:
        lights = [self._lights[step] for step in self.outline.steps if step.kind == "pattern"]
        even = lights[0].even is not None
        masks = np.stack([light.transmission if even else light.values for light in lights])
        top = float(np.quantile(masks[:, ::3, ::3], 0.9999))
        return (masks / np.float32(1 if even and top < _ROUNDING else top or 1)).clip(0, 1)

    def _aperture(self, spectrum: BandLayout) -> tuple[Floats, list[str]]:
        """The part of the anchor's picture whose whole spectrum lands on the sensor."""
        values = self._lights[spectrum.anchor].values
        picture = (values / np.float32(np.quantile(values, 0.9999) or 1)).clip(0, 1)
        axis, step = int(spectrum.direction in ("right", "left")), self.outline.step
        extent, start = (len(spectrum.wavelengths) - 1) * step, spectrum.place * step
        start = start if spectrum.direction in ("right", "down") else extent - start
        if extent >= picture.shape[axis]:
            cause = f"The spectrum is {extent} px long, which leaves no room for a scene."
            raise InputError(cause, "Narrow the range of wavelengths, or widen the region.", field="span")
        before, mask, after = np.split(picture, (start, start + picture.shape[axis] - extent), axis)
        spilt = np.concatenate([before, after], axis).mean(axis=1 - axis).max() > 0.3 * mask.mean()
        warning = (
            "Part of the mask's spectrum falls off the sensor, so the scene's ends along it will be wrong. "
            "Widen the camera's region, or narrow the field stop."
        )
        return mask, [warning] * bool(spilt)

    def summary(self) -> tuple[str, list[str]]:
        """What the profile will hold, and any warnings."""
        _, setup, warnings = self.bench()
        if setup.wavelengths is None:
            even = " and the even light" * (GuidedStep("even") in self.takes)
            return f"{self.outline.patterns} masks, with the dark{even}.", warnings
        reach = f"from {setup.wavelengths[0]:.1f} to {setup.wavelengths[-1]:.1f} nm"
        return f"{setup.bands} bands {reach}, dispersed {setup.direction}.", warnings

    def save(self, name: PathName, *, overwrite: bool = False) -> Path:
        arrays, setup, _ = self.bench()
        return write_profile(name, arrays, setup, overwrite=overwrite)
