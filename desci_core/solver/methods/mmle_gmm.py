"""MMLE-GMM: Gaussians with full covariances over 4×4 blocks, learned from the snapshot itself."""

from __future__ import annotations

from desci_core.priors.mixture.learning import relearned, reversible
from desci_core.priors.mixture.model import Evidence, Mixture
from desci_core.solver.mmle import Mmle


class Method(Mmle):
    softness = 1.75
    shared_rounds = 20
    own_rounds = 6

    def improved(self, mixture: Mixture, evidence: Evidence) -> Mixture:
        return reversible(relearned(mixture, evidence, haste=7))
