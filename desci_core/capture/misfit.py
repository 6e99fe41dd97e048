"""What the check of the masks found, as maps over the snapshot and as numbers in plain words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from desci_core.analysis.display import Look, Picture, auto_levels, render
from desci_core.arrays import Flags, Floats
from desci_core.calibration.drift import Drift
from desci_core.calibration.masks import shift_text
from desci_core.calibration.matching import fine_pattern
from desci_core.calibration.warp import Warp
from desci_core.calibration.wording import leaked_share
from desci_core.capture.capture import Capture

# The match is taken over about this many pixels each way.
_REACH = 7.0
_DARK_SHARE = 0.04
_TINT = 0.6


class Quantity(NamedTuple):
    name: str
    value: str
    answer: str
    """What a reconstruction does about it; empty if nothing was found."""


@dataclass(frozen=True, eq=False)
class Misfit:
    snapshot: Floats
    """Its first shot."""
    match: Floats
    """The local correlation of the snapshot's fine pattern with that of the masks in use; NaN in the dark."""
    displacement: Floats | None
    """Rows down and columns right from the masks as saved to where they belong; None if that is not known."""
    figures: tuple[Quantity, ...]

    @property
    def distance(self) -> Floats | None:
        return None if self.displacement is None else np.hypot(*self.displacement)

    def tinted(self, values: Floats, good: float, bad: float) -> tuple[Picture, Picture]:
        """`values` in colour over the snapshot, and the row of colours from `good` to `bad`."""
        look = Look(levels=(good, bad), colour_map="viridis")
        grey = render(self.snapshot, Look(levels=auto_levels(self.snapshot)))
        mixed = (_TINT * render(values, look) + (1 - _TINT) * grey).astype(np.uint8)
        key = render(np.linspace(good, bad, 64, dtype=np.float32)[None], look)[0]
        return np.where(np.isnan(values)[..., None], grey, mixed), key


def misfit_of(capture: Capture, index: int = 0, *, self_calibrated: bool = True) -> Misfit:
    """The match is that of snapshot `index`. The rest was fitted when the capture was opened."""
    snapshot, valid = capture.usable(index)
    shots = (-1, *snapshot.shape[-2:])
    snapshot, valid = np.nan_to_num(snapshot.reshape(shots)[:1], posinf=0, neginf=0), valid.reshape(shots)[:1]
    match = _match(capture, snapshot, valid)
    if capture.corrections is None or capture.fit.verdict not in ("fits", "shifted", "warped"):
        return Misfit(snapshot[0], match, None, ())
    model = capture.corrections.model
    drift = capture.resolved.drift or model.at_rest
    warp = model.moved_by(drift)
    # Behind a prism the sensor is longer than the mask, whose middle band lies in its middle.
    places = (
        (np.arange(length) - (length - own) / 2).clip(0, own - 1)
        for length, own in zip(match.shape, model.size, strict=True)
    )
    figures = [
        Quantity(name, value or "none", answer * bool(value))
        for words, answer in (
            (_geometry(warp), "not undone" if capture.aligned_by is None else "undone"),
            (_levels(drift, model.mean), "allowed for" if self_calibrated else "ignored"),
        )
        for name, value in words.items()
    ]
    return Misfit(snapshot[0], match, warp.displacement(*places).astype(np.float32), tuple(figures))


def _match(capture: Capture, snapshot: Floats, valid: Flags) -> Floats:
    from scipy.ndimage import gaussian_filter

    optics = capture.optics
    across = None if optics.along is None else -1 - optics.along
    response = optics.response.reshape(-1, *snapshot.shape[-2:])[:1]
    seen, expected = (
        fine_pattern(each, valid, across=across, mosaic=capture.camera.coloured)[0]
        for each in (snapshot, response)
    )
    both, first, second, light = (
        gaussian_filter(each, _REACH, truncate=3)
        for each in (seen * expected, seen * seen, expected * expected, snapshot[0] * valid[0])
    )
    lit = (light > _DARK_SHARE * light.max()) & (first * second > 0)
    return np.divide(both, np.sqrt(first * second), out=np.full_like(both, np.nan), where=lit)


def _geometry(warp: Warp) -> dict[str, str]:
    """Empty where nothing worth a word was found."""
    degrees, percent, distortion = warp.in_parts()
    return {
        "Shift": shift_text(warp.shift),
        "Rotation": f"{abs(degrees):.2f}° {'anti' * (degrees < 0)}clockwise" * (abs(degrees) >= 0.005),
        "Scale": f"{abs(percent):.2f}% {'larger' if percent > 0 else 'smaller'}" * (abs(percent) >= 0.005),
        "Distortion": f"up to {distortion:.1f} px" * (distortion >= 0.05),
    }


def _levels(drift: Drift, mean_mask: float) -> dict[str, str]:
    defocus = f"{drift.defocus:.1f} px" if drift.defocus > 0.2 else "slight"
    return {
        "Black level": f"{drift.black:.3g} in the snapshot" * bool(drift.black),
        "Masks' floor": f"{100 * drift.floor:.2g}% of their peak" * (drift.floor > 0),
        "Stray light": f"{100 * leaked_share(drift, mean_mask):.2g}% of all light" * (drift.floor < 0),
        "Defocus": defocus * any(drift.blur),
        "Clipped masks": "their peaks are cut off" * any(drift.clipping),
    }
