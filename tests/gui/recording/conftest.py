import threading

import numpy as np
import pytest


@pytest.fixture
def shoot(bench):
    """Saves snapshot `number` of a recording into the folder `shoot.folder`, as a camera would."""

    def save(number):
        np.save(save.folder / f"shot{number}.npy", bench.snapshots(number)[-1])
        return save.folder / f"shot{number}.npy"

    save.folder = bench.folder / "camera"
    save.folder.mkdir()
    return save


@pytest.fixture
def held_queue(monkeypatch):
    """Holds the full solution of each snapshot, but no preview, until it is stopped or this event is set."""
    from desci_core.batch.live import PREVIEW
    from desci_core.pipeline import solving

    released, solve = threading.Event(), solving.solve_with

    def slowly(workers, problem, plan, denoiser):
        for progress in solve(workers, problem, plan, denoiser):
            yield progress
            while plan.settings != PREVIEW and not (workers.stopped or released.wait(0.005)):
                pass

    monkeypatch.setattr(solving, "solve_with", slowly)
    yield released
    released.set()
