import numpy as np
import pytest

from desci_core.pipeline import Part, Reconstruction, Step
from desci_core.solver.settings import Settings

WAVELENGTHS = (450.0, 512.5, 600.0, 651.25)


def _result(system="cacti", snapshots=1, size=(33, 47), **changes):
    """Odd and not square, with a ramp along each axis, so that any swap or flip shows."""
    rows, columns = np.mgrid[: size[0], : size[1]]
    noise = np.random.default_rng(0)
    parts = []
    for index in range(snapshots):
        frames = 4 * index + np.arange(4)[:, None, None]
        cube = 10 * frames + rows + 2 * columns + noise.random((4, *size))
        if system == "bayer":
            cube = cube[..., None] * (1, 0.6, 0.2)
        history = (Step(1, 50.0, 0.25, None, 0.5), Step(2, None, 0.125, 30.0, 1.0))
        snapshot = np.float32(columns)
        parts.append(
            Part(index=index, cube=np.float32(cube), levels=(0.0, 255.0), snapshot=snapshot, history=history)
        )
    facts = {"wavelengths": WAVELENGTHS} if system == "cassi" else {"exposure": 0.01}
    origin = {"inputs": [{"path": "größe {1}=\n.mat", "sha256": "ab" * 32}]}
    values = {"system": system, "settings": Settings(preset="fast"), "origin": origin} | facts | changes
    return Reconstruction(parts=tuple(parts), **values)


@pytest.fixture
def make_result():
    return _result
