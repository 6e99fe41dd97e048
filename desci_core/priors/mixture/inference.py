"""What a snapshot says of its blocks under a mixture, in closed form (Yang et al., 2014 and 2015).

With `y = Φx + noise` and `Cₖ = ΦΣₖΦᵀ + noise·I`, component k has a share of the block in proportion to
`weightₖ·N(y; Φμₖ, Cₖ)`, and expects `x = μₖ + ΣₖΦᵀCₖ⁻¹(y − Φμₖ)`.
"""

from __future__ import annotations

import numpy as np

from desci_core.kernels import mixture as kernels
from desci_core.priors.mixture.model import Evidence, Mixture

BLOCKS_AT_ONCE = 128
"""As many as `infer` should be given, for its matrices to stay in the cache."""
_LEAST_DISTANCE = 1e-2
_NEGLIGIBLE_SHARE = 1e-4


def infer(
    mixture: Mixture,
    masks: np.ndarray,
    snapshots: np.ndarray,
    noise: np.ndarray,
    evidence: Evidence | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks' expected videos, one a row, and their log likelihoods. Adds to `evidence`, if given.

    `masks` is (pixels, depth, blocks), `snapshots` is (pixels, blocks), and `noise` is each block's variance.
    """
    count, (pixels, depth, blocks) = len(mixture.weights), masks.shape
    means, covariances = mixture.single
    misses = snapshots - (means.reshape(count, pixels, depth).swapaxes(0, 1) @ masks).swapaxes(0, 1)
    matrices, solved = np.empty((count, len(mixture.by_pairs), blocks), np.float32), misses.copy(order="C")
    kernels.through_masks(masks, mixture.by_pairs, matrices)
    kernels.solve(matrices, noise, solved)

    distances = np.einsum("kpn,kpn->kn", misses, solved)
    if mixture.any_contrast:
        # What is left of the Gaussian when its scale is integrated out.
        distances = (masks.any(axis=1).sum(axis=0) + 2) * np.log(distances + _LEAST_DISTANCE)
    diagonal = np.arange(1, pixels + 1).cumsum() - 1
    scores = np.log(mixture.weights)[:, None] + np.log(matrices[:, diagonal]).sum(axis=1) - distances / 2
    shares, likelihoods = shares_of((scores / mixture.softness).astype(np.float32))

    videos = shares.T @ means
    for k in np.flatnonzero(shares.any(axis=1)):
        members = shares[k].nonzero()[0]
        pulls = masks[..., members] * (solved[k][:, None, members] * shares[k, members])
        videos[members] += pulls.reshape(pixels * depth, -1).T @ covariances[k]
        if evidence is not None:
            evidence.pulls[k] += pulls.sum(axis=-1).ravel()
    if evidence is not None:
        evidence.blocks += shares.sum(axis=1)
        kernels.surprises(matrices, solved, shares)
        kernels.back_through_masks(masks, matrices, evidence.spreads)
    return videos, likelihoods


def shares_of(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From log probabilities as (alternatives, blocks): each one's share, and the log of their sum."""
    best = scores.max(axis=0)
    shares = np.exp(scores - best)
    shares[shares < _NEGLIGIBLE_SHARE] = 0
    total = shares.sum(axis=0)
    return shares / total, best + np.log(total)
