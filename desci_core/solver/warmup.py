"""Compiling the kernels ahead of the first run. They are kept on disk, so it happens once."""

from __future__ import annotations

from desci_core.priors.kernel_cache import cache_folder

_KERNELS = ("denoise_plane", "match_grid", "match_holes", "filter_groups")


def kernels_cached() -> bool:
    """Whether a run can start without compiling. This does not import numba."""
    folder = cache_folder()
    return folder is not None and all(any(folder.rglob(f"*{name}*.nbc")) for name in _KERNELS)


def compile_kernels() -> None:
    """Compile the kernels, or load them from disk, by solving a tiny problem."""
    import numpy as np

    from desci_core.optics import Cacti
    from desci_core.solver.problem import Problem
    from desci_core.solver.run import reconstruct
    from desci_core.solver.settings import Settings

    optics = Cacti(np.random.default_rng(0).random((2, 16, 16)))
    reconstruct(Problem(optics, optics.response), Settings(iterations=1), threads=1)
