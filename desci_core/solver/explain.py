"""One group of the low-rank step laid open, for teaching. It runs the kernels that a reconstruction runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from desci_core.arrays import Floats
from desci_core.cameras import camera_of
from desci_core.optics import System
from desci_core.priors.lowrank.aggregation import filter_groups
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.lowrank.layout import Offsets
from desci_core.priors.lowrank.matching import match_grid
from desci_core.priors.workers import Workers
from desci_core.solver.presets import tuning_for
from desci_core.solver.prior import channels_for
from desci_core.solver.schedule import WHITE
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
    channels = channels_for(unit, tuning)
    channels.learn(unit)
    low_rank = LowRank(channels, tuning.rule, Workers(), published=tuning.published)
    flat = min(tuning.chains[0], key=lambda shape: shape.depth)
    grouping = low_rank.grouping(tuning.shape_at(0, sigma) if tuning.published else flat)
    shape, patch, layout = grouping.shape, grouping.patch, low_rank.layout
    search = grouping.search(sigma / WHITE)
    key = np.clip((frame, row - shape.size // 2, column - shape.size // 2), 0, search.last)
    box = np.stack([key, key + 1], axis=1).ravel().astype(np.int64)
    stamp = (patch.runs[: patch.channel_runs], patch.footprint, layout.zeros())
    phases = np.zeros((layout.shape[0], 2), np.int64)
    groups = match_grid(low_rank.load(unit, guide_for=shape), search, box, phases, 1, shape.patches, *stamp)

    volume, side = low_rank.load(unit), np.arange(shape.size)
    noisy = volume[groups[0, :, None] + layout.offsets(channels.count, shape.depth, side, side)]
    scratch, limit = grouping.scratch(), low_rank.threshold(grouping, sigma / WHITE)
    geometry = (patch.runs, patch.channel_runs, patch.window, patch.length)
    filter_groups(volume, groups, *geometry, limit, tuning.rule, scratch, np.zeros_like(volume), stamp[2])
    shrunk = scratch.group[: shape.patches, : patch.length]
    mean = noisy.mean(axis=0)

    order = np.argsort(np.square(noisy - noisy[0]).sum(axis=1), kind="stable")
    corners = layout.positions(groups[0, order])
    if layout.shape[0] < len(cube):
        corners[:, 0] = frame  # A spectral patch holds all bands.

    def pictures(group: Floats) -> Floats:
        return WHITE * group[order, : shape.size**2].reshape(-1, shape.size, shape.size)

    before, after = (WHITE * np.linalg.svd(part, compute_uv=False) for part in (noisy - mean, shrunk))
    return PatchGroup(
        corners, shape.size, shape.depth, pictures(noisy), pictures(shrunk + mean), before, after
    )
