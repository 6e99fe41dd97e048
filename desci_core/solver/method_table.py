"""The methods. Each is a module in `methods/` with a class `Method`, a `Plan`, and one entry here.

The modules are imported when they are run, so that flags and forms wait for none of them.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MethodEntry:
    title: str
    module: str
    settings: tuple[str, ...]
    """The fields of `Settings` that it reads."""
    rival: bool = False
    """Whether it is here only to be compared with. The window offers it under Compare methods alone."""


_PROJECTING = ("iterations", "data_step", "gamma", "momentum")
_SCHEDULE = ("sigma_start", "sigma_end", "sigmas", "noise")
_LOW_RANK = (
    "preset", "scene_kind", *_SCHEDULE, "patch_size", "patch_frames", "group_size", "search_radius",
    "search_frames", "shrinkage",
)  # fmt: skip

METHODS = {
    "desci": MethodEntry("DeSCI", "desci", (*_PROJECTING, *_LOW_RANK)),
    "gap-tv": MethodEntry("GAP-TV", "gap_tv", (*_PROJECTING, "weight")),
    "twist": MethodEntry("TwIST", "twist", ("iterations", "weight")),
    "gap-wavelet": MethodEntry("GAP-wavelet", "gap_wavelet", (*_PROJECTING, "weight")),
    "gmm-tp": MethodEntry("GMM-TP", "gmm_tp", ("noise",), rival=True),
    "mmle-gmm": MethodEntry("MMLE-GMM", "mmle_gmm", ("noise",), rival=True),
    "mmle-mfa": MethodEntry("MMLE-MFA", "mmle_mfa", ("noise",), rival=True),
    "desci-vbm4d": MethodEntry("DeSCI-VBM4D", "desci_vbm4d", (*_PROJECTING, *_SCHEDULE), rival=True),
}
