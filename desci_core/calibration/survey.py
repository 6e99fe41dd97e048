"""The whole check of a bench against a snapshot: which way the masks lie, where, and at what levels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.calibration.black_level import black_at_the_ends
from desci_core.calibration.drift import Drift
from desci_core.calibration.fit import Fit, blind_axis, fit_and_lines
from desci_core.calibration.line_focus import mostly_dark, refocused
from desci_core.calibration.masks import Shift, grain, is_binary, shift_text
from desci_core.calibration.refinement import Refinement
from desci_core.calibration.regression import Regression, unknowns_of
from desci_core.calibration.resampling import Resampler
from desci_core.calibration.search import WarpSearch
from desci_core.calibration.strips import Strips
from desci_core.calibration.warp import TERMS, Warp
from desci_core.cameras import camera_of
from desci_core.optics import Cassi, MaskedOptics
from desci_core.solver.blas import one_blas_thread
from desci_core.solver.data_step import DataTerm
from desci_core.solver.desci.diagnosis import spectral_doubt
from desci_core.solver.noise import estimate_noise
from desci_core.solver.problem import Problem

_LEAST_SIDE, _MOST_FITS = 40, 3
_CLIPPED_SHARE = 0.01
# On a side. With fewer, a focus that varies can explain anything.
_BLOCKS_FOR_FOCUS = 4
_NEARLY_A_PIXEL = 0.9
# In dB of a typical block's misfit. A warp that gains less is slight, and is undone like a level.
_HARMFUL_WARP, _HARMFUL_BEND = 3.0, 1.5
# A known drift is kept unless another gains this much.
_WORTH_A_CHANGE = 0.1
# With this mean correlation of the tiles, no other warp can do much better.
_GOOD_MATCH = 0.5


@dataclass(frozen=True)
class Findings:
    fit: Fit
    """Of the masks as they lie."""
    drift: Drift | None = None
    """All that was found; None if the masks could not be matched to the snapshot."""
    gains: dict[str, float] = field(default_factory=dict)
    mask_doubt: float = 0.0
    """For spectra, from 0 to 1: how wrong the masks still are."""


class MaskModel:
    """The masks as they were saved, and how they may drift. `shift` is how far the user has moved them."""

    _latest: tuple[Drift, tuple[MaskedOptics, Flags | None]] | None = None

    def __init__(self, optics: MaskedOptics, unknown: Flags | None = None, shift: Shift = (0, 0)) -> None:
        self.optics, self._unknown = optics, unknown
        self.size, self.mean = optics.masks.shape[-2:], float(optics.masks.mean())
        interpolation = "linear" if is_binary(optics.masks) else "spline"
        self.at_rest = Drift(warp=Warp.of(self.size, shift).coefficients, interpolation=interpolation)

    def under(self, drift: Drift) -> tuple[MaskedOptics, Flags | None]:
        """The camera after `drift`, and the pixels of its masks that are not known."""
        drift, latest = replace(drift, black=0), self._latest
        if not any(drift.warp) and drift.levels == Drift():
            return self.optics, self._unknown
        if latest is None or latest[0] != drift:
            self._latest = latest = drift, self._drifted(drift)
        return latest[1]

    def _drifted(self, drift: Drift) -> tuple[MaskedOptics, Flags | None]:
        masks, outside, warp = self.optics.masks, self._unknown, Warp(self.size, drift.warp)
        masks = drift.unclipped(masks)
        if any(drift.warp):
            masks, outside = Resampler(masks, outside).moved(
                warp, drift.interpolation, *map(np.arange, self.size)
            )
        masks = drift.softened(masks, self.size, *map(np.arange, self.size)).clip(min=0)
        if any(drift.clipping):
            masks /= np.quantile(masks[..., ::3, ::3], 0.9999)
        if outside is not None and any(drift.warp):
            masks[..., outside] = masks.mean()
        return self.optics.with_masks(masks), outside

    @cached_property
    def _blind_axis(self) -> int | None:
        return blind_axis(self.optics)

    @property
    def fits(self) -> str:
        return "The masks fit." + " Along the dispersion, a small shift cannot be told." * (
            self._blind_axis is not None
        )

    @cached_property
    def _side(self) -> int:
        """Of the blocks: enough elements of the mask to tell its pattern from the scene."""
        sheared = self.optics.along is not None
        side = 32 if sheared or grain(self.optics.masks) > 5 else 16
        return side if min(self.optics.snapshot_shape[-2:]) >= 3 * side else 16

    # BLAS's threads gain nothing on matrices this small, and stall for seconds while a run has the cores.
    @one_blas_thread()
    def survey(self, snapshot: Floats, valid: Flags, known: Drift | None = None) -> Findings:
        """A `known` drift is only checked, and kept as it is if it still holds."""
        snapshot = np.where(valid, snapshot, np.float32(0))

        fit, shifted, lines = self._rough_fit(self.at_rest, snapshot, valid)
        findings = self._fitted(snapshot, valid, known, fit, shifted, lines=lines)
        if not isinstance(self.optics, Cassi):
            return findings
        if not findings.gains.get("blur") and (lines or mostly_dark(snapshot[valid])):
            findings = self._refocused(snapshot, valid, findings, known) or findings
        if not (findings.drift and findings.gains.get("blur")):
            return findings
        light = snapshot - np.float32(findings.drift.black)
        data = DataTerm(Problem(self.under(findings.drift)[0], light, valid=valid))
        unexplained = estimate_noise(data).level / float(np.sqrt(np.square(data.snapshot).mean()) + 1e-20)
        return replace(findings, mask_doubt=spectral_doubt(findings.gains["blur"], unexplained))

    def _refocused(
        self, snapshot: Floats, valid: Flags, found: Findings, known: Drift | None
    ) -> Findings | None:
        """Among lights on black. A defocus can hide the masks' pattern, so they are then judged again."""
        if found.fit.verdict in ("turned", "shifted", "warped") or min(self.size) < _LEAST_SIDE:
            return None
        start = replace(found.drift or self.at_rest, blur=(known or self.at_rest).blur)
        if known and not found.gains:
            # Nothing else could be checked, so the rest of what is known stays.
            if self.moved_by(known).largest:
                return None
            start = known
        strips, resampler = Strips(self.optics, snapshot, valid), Resampler(self.optics.masks, self._unknown)
        if (refined := refocused(strips, resampler, start)) is None:
            return None
        fit = found.fit if found.fit.verdict == "fits" else self._rough_fit(refined.drift, snapshot, valid)[0]
        gains = found.gains | {"blur": refined.gains["blur"]}
        accepted = fit.verdict == "fits" or fit.verdict == found.fit.verdict == "unknown"
        return Findings(fit, refined.drift, gains) if accepted else None

    def _fitted(
        self,
        snapshot: Floats,
        valid: Flags,
        known: Drift | None,
        fit: Fit,
        shifted: Warp | None,
        *,
        lines: bool,
    ) -> Findings:
        rough = Findings(fit, replace(self.at_rest, warp=shifted.coefficients) if shifted else None)
        if fit.verdict == "turned" or fit.inverted or not fit.searchable or min(self.size) < _LEAST_SIDE:
            return rough
        blind = self.optics.along if lines else self._blind_axis
        if (warp := self._searched(snapshot, valid, shifted, known, blind)) is None:
            return rough
        refinement = self._refinement(snapshot, valid, warp, lines=lines)
        # Where the ends are lit, masks that are out of place or of focus can pass for a black level.
        black = self._black_at_the_ends(snapshot, valid, known or self.at_rest)
        for _ in range(_MOST_FITS):
            findings, assumed = self._refined(refinement, fit, warp, known, black) or rough, black
            if findings is rough or not (known := findings.drift):
                break
            if (black := self._black_at_the_ends(snapshot, valid, known)) == assumed:
                break
            warp = Warp(self.size, known.warp)
        return findings

    def _black_at_the_ends(self, snapshot: Floats, valid: Flags, drift: Drift) -> float | None:
        """Only a snapshot that is longer than its scene has ends that few bands reach.

        A streak camera's frames are alike, so its regression tells the level better.
        """
        if snapshot.shape[-2:] == self.optics.cube_shape[1:3] or not isinstance(self.optics, Cassi):
            return None
        return black_at_the_ends(cast(Cassi, self.under(drift)[0]), snapshot, valid, drift.black)

    def _refined(
        self, refinement: Refinement, fit: Fit, warp: Warp, known: Drift | None, black: float | None
    ) -> Findings | None:
        """None if too few blocks are lit. A given `black` level is not fitted."""
        start = known or self.at_rest
        near = self._near(warp.coefficients, start)
        start = start if near else replace(self.at_rest, warp=warp.coefficients)
        if black is not None:
            levels = tuple(name for name in refinement.levels if name != "black")
            refinement = replace(
                refinement, levels=levels, unfitted=replace(refinement.unfitted, black=black)
            )
            start = replace(start, black=black)
        at = refinement.regression.at(start)
        if at is None:
            return None
        if not (near and refinement.holds(at)):
            refined = refinement.from_start(at, {"linear", "spline"} - {at.drift.interpolation})
            change = unknowns_of(refined.drift) - unknowns_of(start)
            if known and not near and self._near(refined.drift.warp, known):
                # The search had strayed, so what is known gets its turn.
                return self._refined(refinement, fit, Warp(self.size, known.warp), known, black)
            if known and near and at.decibels(0 * change, change) < _WORTH_A_CHANGE:
                refined = refinement.of(at)
        elif known or black:
            refined = refinement.of(at)
        else:
            return Findings(Fit("fits", self.fits, fit.correlation), start)
        if fit.verdict != "fits" and self.moved_by(refined.drift).largest == 0 and not near:
            # The blocks do not agree on the move that the search found, which is no sign of a fit.
            return None
        return Findings(self._verdict(fit, refined.drift, refined.gains), refined.drift, refined.gains)

    def _near(self, warp: tuple[float, ...], drift: Drift) -> bool:
        return Warp(self.size, warp).plus(-np.array(drift.warp)).largest < 1

    def _rough_fit(self, drift: Drift, snapshot: Floats, valid: Flags) -> tuple[Fit, Warp | None, bool]:
        """The check of the whole picture, the warp with the shift that it finds, and whether it saw lines."""
        optics, outside = self.under(replace(drift, interpolation="linear"))
        if outside is not None and outside.shape == valid.shape:
            valid = valid & ~outside
        fit, lines = fit_and_lines(optics, snapshot, valid)
        shifted = Warp.of(self.size, fit.shift).plus(np.array(drift.warp))
        return fit, shifted if fit.verdict in ("fits", "shifted") else None, lines

    def _searched(
        self, snapshot: Floats, valid: Flags, shifted: Warp | None, known: Drift | None, blind: int | None
    ) -> Warp | None:
        """The warp to within a fraction of a pixel; None if the masks match nowhere."""
        search, tile = WarpSearch(self.optics, snapshot, valid, blind), 2 * self._side
        tile //= 1 + (min(snapshot.shape[-2:]) < 2 * tile)
        first = Warp(self.size, known.warp) if known else shifted or Warp(self.size, self.at_rest.warp)
        warp, match = search.followed(first, tile)
        if match < _GOOD_MATCH:
            others = [each for each in (shifted, search.seed()) if each is not None]
            if not others:
                return None
            tried = (search.followed(each, tile) for each in others if each != first)
            # What was believed before gives way only to something clearly better.
            warp, _ = max([(warp, match + 0.03), *tried], key=lambda each: each[1])
        if blind is not None and warp != shifted:
            # Tiles cannot tell a shift along a shear, but the whole picture may.
            drift = replace(self.at_rest, warp=warp.coefficients)
            warp = self._rough_fit(drift, snapshot, valid)[1] or warp
        return warp

    def _refinement(self, snapshot: Floats, valid: Flags, warp: Warp, *, lines: bool) -> Refinement:
        masks, blind, levels = self.optics.masks, self._blind_axis, ["black", "floor", "blur"]
        sample, at_rest = masks[..., ::2, ::2], np.array(self.at_rest.warp)
        if not is_binary(masks) and np.mean(sample >= masks.max()) > _CLIPPED_SHARE:
            levels.append("clipping")
        if min(snapshot.shape[-2:]) >= _BLOCKS_FOR_FOCUS * self._side:
            levels.append("focus")
        if lines:
            # The regression knows only smooth spectra, and would take a line's sharper pattern for a change.
            blind, levels = self.optics.along, ["black", "floor"]
        if blind is not None:
            # Along a prism a shift looks like another spectrum, so it is fitted only if the masks have moved.
            moved = warp.plus(-at_rest).largest > _NEARLY_A_PIXEL
            if not lines and (moved or not camera_of(self.optics.system).spectral):
                levels.append("along")
            at_rest[blind * TERMS] += round(warp.shift[blind] - at_rest[blind * TERMS])
        strips, resampler = Strips(self.optics, snapshot, valid), Resampler(masks, self._unknown)
        return Refinement(
            Regression(strips, resampler, self._side, clipped="clipping" in levels),
            blind,
            float(np.abs(snapshot[valid]).mean()),
            float(np.quantile(sample, 0.05)),
            tuple(levels),
            Drift(warp=tuple(at_rest.tolist())),
        )

    def moved_by(self, drift: Drift) -> Warp:
        """From where the masks lie."""
        return Warp(self.size, drift.warp).plus(-np.array(self.at_rest.warp))

    def _verdict(self, rough: Fit, drift: Drift, gains: dict[str, float]) -> Fit:
        warp = self.moved_by(drift)
        degrees, percent, distortion = (round(each, 3) + 0.0 for each in warp.in_parts())
        fit = replace(
            rough, shift=warp.shift, rotation=degrees, scale=1 + percent / 100, distortion=distortion
        )
        far = max(map(abs, warp.shift)) >= _NEARLY_A_PIXEL
        if not (far or gains["warp"] > _HARMFUL_WARP or gains["bend"] > _HARMFUL_BEND):
            return replace(fit, verdict="fits", message=self.fits)
        if warp.only_shifts:
            return replace(
                fit,
                verdict="shifted",
                message=f"The masks are shifted: they belong {shift_text(warp.shift)}.",
            )
        message = f"The masks are out of place by up to {warp.largest:.1f} px: they need to be {warp.text}."
        return replace(fit, verdict="warped", message=message)
