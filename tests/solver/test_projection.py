import numpy as np
import pytest
from numpy.testing import assert_allclose

from desci_core import Cacti
from desci_core.priors.workers import Workers
from desci_core.solver.projection import forward, pushed
from tests.optics.test_optics import GEOMETRIES, grey


class Dimmed(Cacti):
    def forward(self, cube):
        return super().forward(cube) / 2

    def adjoint(self, snapshot):
        return super().adjoint(snapshot) / 2


CAMERAS = {**GEOMETRIES, "a subclass with its own methods": Dimmed(grey(3, 40, 21))}


@pytest.mark.parametrize("name", CAMERAS)
def test_the_kernels_agree_with_the_camera(name):
    optics, workers = CAMERAS[name], Workers()
    cube, previous, by_voxel = (grey(*optics.cube_shape, seed=seed) for seed in (1, 2, 3))
    push, by_frame = grey(*optics.snapshot_shape), grey(len(cube), *(1,) * (cube.ndim - 1))
    assert_allclose(forward(optics, cube, workers), optics.forward(cube), atol=1e-5)
    assert_allclose(pushed(optics, push, cube, workers), cube + optics.adjoint(push), atol=1e-5)
    for emphasis in (by_voxel, by_frame):
        expected = cube + np.float32(0.6) * (cube - previous) + emphasis * optics.adjoint(push)
        assert_allclose(pushed(optics, push, cube, workers, emphasis, previous, 0.6), expected, atol=1e-5)
