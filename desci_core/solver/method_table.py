"""The methods. Each is a module in `methods/` with a class `Method`, a `Plan`, and one entry here.

The modules are imported when they are run, so that flags and forms wait for none of them.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    title: str
    module: str
    settings: tuple[str, ...]
    """The fields of `Settings` that it reads."""


_PROJECTING = ("iterations", "data_step", "gamma", "momentum")
_LOW_RANK = (
    "preset", "sigma_start", "sigma_end", "sigmas", "patch_size", "patch_frames", "group_size",
    "search_radius", "search_frames", "shrinkage", "noise", "self_calibration",
)  # fmt: skip

METHODS = {
    "desci": Entry("DeSCI", "desci", (*_PROJECTING, *_LOW_RANK)),
    "gap-tv": Entry("GAP-TV", "gap_tv", (*_PROJECTING, "weight")),
    "twist": Entry("TwIST", "twist", ("iterations", "weight")),
    "gap-wavelet": Entry("GAP-wavelet", "gap_wavelet", (*_PROJECTING, "weight")),
}
