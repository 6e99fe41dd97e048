"""MMLE-MFA: factor analysers of low rank over 4×4 blocks, learned from each region of the snapshot."""

from __future__ import annotations

from desci_core.priors.mixture.learning import as_factor_analysers, relearned
from desci_core.priors.mixture.model import Evidence, Mixture
from desci_core.solver.mmle import Mmle

# The published two factors, and one that the blocks' brightness takes up.
_RANK = 3


class Method(Mmle):
    softness = 1.5
    shared_rounds = 6
    own_rounds = 10

    def improved(self, mixture: Mixture, evidence: Evidence) -> Mixture:
        return as_factor_analysers(relearned(mixture, evidence, haste=10), _RANK)
