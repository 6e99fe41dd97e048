"""Learning a mixture from the snapshot itself, by EM on the marginal likelihood (Yang et al., 2015)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from desci_core.priors.mixture.model import Evidence, Mixture

COMPONENTS = 24
_LEAST_VARIANCE = 1e-7
_SMALL_GROWTH = 0.2
_POWER_STEPS = 4
_HEADINGS = ((2, 0), (0, 2), (1, 1), (1, -1))
_GRAIN = 6.0
"""Pixels over which a first guess's texture changes."""


def first_guess(side: int, depth: int) -> Mixture:
    """Components for EM to start from: still and restless textures, and edges that move each way."""
    even, level, upright, still = (1, 1), (1, 0.15), (0.15, 1), (0, 0)
    # Contrast, how fast it changes down and across, its velocity, and how fast it decays.
    kinds: list[tuple[float, tuple[float, float], tuple[int, int], float]]
    kinds = [(0.02, even, still, 0.1), (0.03, even, still, 1.0), (0.2, even, still, 0.7)]
    kinds += [(0.07, even, still, 0.02), *((0.2, stretch, still, 0.02) for stretch in (even, level, upright))]
    kinds += [(0.3, even, still, 2.0)]
    for way in (-1, 1):
        for speed in (1, 2):
            kinds += [(0.2, level, (way * speed, 0), 0.4), (0.2, upright, (0, way * speed), 0.4)]
        kinds += [(0.15, even, (way * down, way * across), 0.3) for down, across in _HEADINGS]
    voxels = np.indices((side, side, depth)).reshape(3, -1).T
    apart, later = np.split(voxels[:, None] - voxels, [2], axis=-1)
    covariances = []
    for contrast, stretch, velocity, decay in kinds:
        squares = np.square((apart - later * velocity) * stretch).sum(axis=-1) + (decay * later[..., 0]) ** 2
        covariances.append(contrast**2 * np.exp(-((squares / _GRAIN**2) ** 0.65)) + 0.05)
    weights, means = np.full(COMPONENTS, 1 / COMPONENTS), np.full((COMPONENTS, len(voxels)), 0.4)
    return Mixture(weights, means, np.stack(covariances), depth)


def relearned(mixture: Mixture, evidence: Evidence, haste: float = 1.0) -> Mixture:
    """One round of EM: each component takes the mean and covariance that it expects of its blocks.

    A snapshot shows little of a block, so EM's steps are short. Small ones are made `haste` times as long.
    """
    # One imagined block that agrees with the component keeps an unused one as it is.
    blocks, old = evidence.blocks + 1, mixture.covariances
    moves = np.einsum("kij,kj->ki", old, evidence.pulls / blocks[:, None])
    growth = old @ mixture.from_pairs(evidence.spreads / blocks[:, None])
    new = old + growth @ old - moves[:, :, None] * moves[:, None, :]
    same = np.eye(old.shape[1])
    leap = same + (haste - 1) / 2 * np.linalg.solve(same + growth @ growth / _SMALL_GROWTH**2, growth)
    new = leap @ new @ leap.swapaxes(1, 2)
    new = (new + new.swapaxes(1, 2)) / 2 + _LEAST_VARIANCE * same
    return replace(mixture, weights=blocks / blocks.sum(), means=mixture.means + moves, covariances=new)


def reversible(mixture: Mixture) -> Mixture:
    """A block that is turned by 180° and played backwards moves as before. Making it as likely halves the
    number of values that one snapshot must teach."""
    means, covariances = mixture.means, mixture.covariances
    return replace(
        mixture,
        means=(means + means[:, ::-1]) / 2,
        covariances=(covariances + covariances[:, ::-1, ::-1]) / 2,
    )


def as_factor_analysers(mixture: Mixture, rank: int) -> Mixture:
    """The likeliest covariances `FFᵀ + γI`, where F has `rank` columns (Tipping and Bishop, 1999)."""
    covariances, length = mixture.covariances, mixture.means.shape[1]
    # A few power steps find the leading axes much sooner than a whole decomposition.
    span = np.random.default_rng(0).normal(size=(length, 3 * rank))
    for _ in range(_POWER_STEPS):
        span = np.linalg.qr(covariances @ span)[0]
    variances, axes = np.linalg.eigh(span.swapaxes(1, 2) @ covariances @ span)
    variances = variances[:, None, -rank:]
    rest = np.trace(covariances, axis1=1, axis2=2)[:, None, None] - variances.sum(axis=2, keepdims=True)
    rest = (rest / (length - rank)).clip(min=_LEAST_VARIANCE)
    factors = span @ axes[..., -rank:] * np.sqrt((variances - rest).clip(min=0))
    return replace(mixture, covariances=factors @ factors.swapaxes(1, 2) + rest * np.eye(length))
