"""Compiling the kernels ahead of the first run. That is needed once: they are kept on disk."""

from __future__ import annotations

import threading


def compile_kernels(stop: threading.Event | None = None) -> None:
    """Compile the kernels of the usual presets, or load them, in the order in which a run needs them."""
    import numpy as np

    from desci_core.optics import Cacti, Cassi, Dispersion
    from desci_core.priors.paths import add_to_paths, read_paths
    from desci_core.priors.workers import Workers
    from desci_core.solver.problem import Problem
    from desci_core.solver.run import solve
    from desci_core.solver.settings import Settings

    masks = np.random.default_rng(0).random((3, 48, 48), np.float32)
    usual, lights = Settings(iterations=2), Settings(iterations=2, scene_kind="lights")
    video, spectra = Cacti(masks), Cassi(masks[0], Dispersion.even(3, 1))
    for optics, settings in ((video, usual), (spectra, usual), (video, lights)):
        for _ in solve(Problem(optics, optics.response), settings, threads=1, stop=stop):
            if stop is not None and stop.is_set():
                return
    maps, points = np.ones((3, 2, 3), np.float32), np.ones((1, 2), np.float32)
    add_to_paths(masks, maps, points, read_paths(masks, maps, points, Workers()).gaps, Workers())


if __name__ == "__main__":
    compile_kernels()
