"""Compiling the kernels ahead of the first run. That takes a second or two, once: they are kept on disk."""

from __future__ import annotations


def compile_kernels() -> None:
    """Compile the kernels, or load them from disk, by solving a tiny problem."""
    import numpy as np

    from desci_core.optics import Cacti
    from desci_core.solver.problem import Problem
    from desci_core.solver.run import reconstruct
    from desci_core.solver.settings import Settings

    optics = Cacti(np.random.default_rng(0).random((2, 16, 16)))
    reconstruct(Problem(optics, optics.response), Settings(iterations=1), threads=1)
