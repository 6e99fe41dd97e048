"""A mixture of Gaussians over blocks of video."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Mixture:
    """`x ~ Σₖ weightₖ·N(meanₖ, covarianceₖ)`. x holds the `depth` values of one pixel after another's."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    depth: int
    any_contrast: bool = False
    """Whether each component stands for all multiples of its covariance."""
    softness: float = 1.0
    """The root that is taken of the components' likelihoods. Above 1, more of them share a block."""

    @property
    def pixels(self) -> int:
        return self.means.shape[1] // self.depth

    @cached_property
    def by_pairs(self) -> np.ndarray:
        """The covariances as the kernels take them: (pixel pairs, components, depth²)."""
        one, other = np.tril_indices(self.pixels)
        split = self.covariances.reshape(-1, self.pixels, self.depth, self.pixels, self.depth)
        return np.ascontiguousarray(split[:, one, :, other], np.float32).reshape(len(one), -1, self.depth**2)

    @cached_property
    def single(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and covariances in float32, which is enough for inference, though not for learning."""
        return self.means.astype(np.float32), self.covariances.astype(np.float32, copy=False)

    def from_pairs(self, pairs: np.ndarray) -> np.ndarray:
        """The symmetric matrices whose form `by_pairs` is `pairs`."""
        one, other = np.tril_indices(self.pixels)
        split = np.empty((len(self.weights), self.pixels, self.depth, self.pixels, self.depth))
        squares = pairs.reshape(len(one), -1, self.depth, self.depth)
        split[:, one, :, other], split[:, other, :, one] = squares, squares.swapaxes(2, 3)
        return split.reshape(self.covariances.shape)


@dataclass(eq=False)
class Evidence:
    """What a snapshot says of a mixture: sums over blocks, each weighted by the component's share of it."""

    blocks: np.ndarray
    pulls: np.ndarray
    """Φᵀa, where `a = C⁻¹(y − Φμ)`."""
    spreads: np.ndarray
    """Φᵀ(aaᵀ − C⁻¹)Φ, in the form of `Mixture.by_pairs`."""

    @classmethod
    def none(cls, mixture: Mixture) -> Evidence:
        return cls(*(np.zeros(like.shape) for like in (mixture.weights, mixture.means, mixture.by_pairs)))

    def add(self, other: Evidence) -> None:
        self.blocks += other.blocks
        self.pulls += other.pulls
        self.spreads += other.spreads
