"""Compiling the kernels ahead of the first run. That takes a second or two, once: they are kept on disk."""

from __future__ import annotations

from desci_core.solver.settings import Settings


def compile_kernels(settings: Settings | None = None) -> None:
    """Compile a method's kernels, or load them from disk, by beginning on a tiny problem."""
    import numpy as np

    from desci_core.optics import Cacti
    from desci_core.solver.problem import Problem
    from desci_core.solver.run import solve

    optics = Cacti(np.random.default_rng(0).random((2, 16, 16)))
    for progress in solve(Problem(optics, optics.response), settings or Settings(iterations=1), threads=1):
        if progress.iteration:
            break
