"""What was found about a bench, in plain words."""

from __future__ import annotations

from desci_core.calibration.drift import Drift


def leaked_share(drift: Drift, mean_mask: float) -> float:
    """How much of the snapshot's light has passed none of the masks."""
    return max(-drift.floor, 0) / (mean_mask + max(-drift.floor, 0))


def level_words(drift: Drift, mean_mask: float, size: tuple[int, ...]) -> list[str]:
    words = []
    if drift.black:
        words.append(f"a black level of {drift.black:.3g} in the snapshot")
    if drift.floor > 0:
        words.append(f"a floor of {100 * drift.floor:.2g}% under the masks")
    if drift.floor < 0:
        words.append(f"{100 * leaked_share(drift, mean_mask):.2g}% of stray light")
    if any(drift.focus):
        words.append("a defocus that varies from {:.1f} to {:.1f} px".format(*drift.defocus_range(size)))
    elif any(drift.blur):
        words.append(
            f"a defocus of {drift.defocus:.1f} px" if drift.defocus > 0.2 else "a slight change of focus"
        )
    if any(drift.clipping):
        words.append("clipped masks")
    return words


def listed(words: list[str]) -> str:
    return ", ".join(words[:-1]) + " and " * (len(words) > 1) + words[-1]
