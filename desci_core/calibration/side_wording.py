"""What was found about a second camera, as a record and in plain words."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Flags
from desci_core.calibration.side_levels import Levels
from desci_core.calibration.side_placement import Placement, middle
from desci_core.calibration.wording import listed

_PICTURE = "The second camera's picture"
BLANK = f"{_PICTURE} is blank or clipped, and is not used. Check its exposure, and that its lens is open."
NO_MATCH = (
    f"{_PICTURE} does not match the snapshot, and is not used. Give the picture that was taken with this "
    "snapshot. Crop it to about the same field, and turn it to within 10°."
)
TONE_CURVE = (
    f"{_PICTURE} has a gamma curve, which was undone as sRGB. For the best result, save linear values."
)
TOO_SMALL = f"{_PICTURE} is not used, because the scene is too small to place it. Use a larger field."
NOISY = f"{_PICTURE} is noisy, and was smoothed."
# Less is not worth a word: pixels, degrees, a change of scale, a share of the scene.
_SHIFT, _TURN, _SCALE, _UNCOVERED = 0.05, 0.05, 0.002, 0.05


def _shift(placement: Placement, shape: tuple[int, ...]) -> np.ndarray:
    return (placement.centre - middle(shape)) / placement.scale


def record_of(
    placement: Placement, shape: tuple[int, ...], levels: Levels, white: float, known: Flags
) -> dict[str, float | list[float]]:
    """Of the scene as the picture shows it. The shift is down and right, in the scene's pixels."""
    return {
        "shift": (_shift(placement, shape).round(2) + 0.0).tolist(),
        "rotation": round(placement.degrees, 2) + 0.0,
        "scale": round(placement.scale, 4),
        "mirrored": int(placement.mirrored),
        "gain": [float(f"{gain / white:.4g}") for gain in np.nan_to_num(levels.gain, posinf=0)],
        "black": [float(f"{black:.4g}") for black in levels.black],
        "covered": round(float(known.mean()), 3),
    }


def remarks(
    placement: Placement, shape: tuple[int, ...], levels: Levels, known: Flags, *, guessed: bool
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings."""
    shift, degrees, scale = (
        float(np.hypot(*_shift(placement, shape))),
        abs(placement.degrees),
        placement.scale,
    )
    found = {
        "mirroring": placement.mirrored,
        f"a shift of {shift:.1f} px": shift >= _SHIFT,
        f"a rotation of {degrees:.1f}°": degrees >= _TURN,
        f"a scale of {scale:.3g}": abs(scale - 1) >= _SCALE,
        "a black level": levels.black.any(),
        "uneven brightness": np.ptp(levels.shading) > 0,
    }
    words = [word for word, holds in found.items() if holds]
    notes = [f"{_PICTURE} was corrected for {listed(words)}." if words else f"{_PICTURE} is in place."]
    warnings = []
    if known.mean() < 1 - _UNCOVERED:
        notes.append(f"{_PICTURE} shows {known.mean():.0%} of the scene. The rest is outside it, or clipped.")
    if guessed:
        notes.append(
            "The second camera's response was not given. "
            "A typical one was assumed, and fitted to the snapshot."
        )
    elif levels.reshaped:
        warnings.append(
            "The second camera's response does not fit its picture, so it was fitted to the snapshot. "
            "Check the order of its bands and channels, and that it includes the lens and any filter."
        )
    return tuple(notes), tuple(warnings)
