"""One group of the low-rank step laid open, for teaching. It runs the kernels that a reconstruction runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from desci_core.arrays import Floats
from desci_core.cameras import camera_of
from desci_core.optics import System
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.lowrank.layout import Offsets
from desci_core.priors.workers import Workers
from desci_core.solver.methods.desci import mode_of
from desci_core.solver.presets import tuning_for
from desci_core.solver.records import WHITE
from desci_core.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class PatchGroup:
    """Pictures show a patch's first frame, or its brightness. All values are on the 0–255 scale."""

    corners: Offsets
    """Frame, row and column of each patch, nearest first; the first is the key."""
    size: int
    depth: int
    patches: Floats
    denoised: Floats
    before: Floats
    """The singular values of the centred group."""
    after: Floats


def explain_patch(
    cube: Floats, system: System, white: float, sigma: float, settings: Settings,
    frame: int, row: int, column: int
) -> PatchGroup:  # fmt: skip
    """The group of the patch around a voxel of `cube`, shrunk at `sigma` on the 0–255 scale."""
    tuning = tuning_for(camera_of(system).content, settings)
    unit = np.ascontiguousarray(cube / np.float32(white), dtype=np.float32)
    channels = mode_of(tuning).channels(unit, tuning)
    channels.learn(unit)
    low_rank = LowRank(channels, Workers(), published=tuning.published)
    flat = min(tuning.chains[0], key=lambda shape: shape.depth)
    shape = low_rank.grouping(tuning.shape_at(0, sigma) if tuning.published else flat).shape
    key = np.array((frame, row - shape.size // 2, column - shape.size // 2))
    corners, noisy, clean = low_rank.one_group(unit, sigma / WHITE, shape, tuning.rule, key)
    if channels.shape[0] < len(cube):
        corners[:, 0] = frame  # A spectral patch holds all bands.
    order = np.argsort(np.square(noisy - noisy[0]).sum(axis=(1, 2, 3, 4)), kind="stable")
    patches, denoised = (WHITE * group[order, 0, :, :, 0] for group in (noisy, clean))
    before, after = (
        np.linalg.svdvals(WHITE * (group - noisy.mean(axis=0)).reshape(len(group), -1)).astype(np.float32)
        for group in (noisy, clean)
    )
    return PatchGroup(corners[order], shape.size, shape.depth, patches, denoised, before, after)
