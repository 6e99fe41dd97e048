import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from desci_core import BayerCacti, Cacti, Cassi, Dispersion, InputError, Region
from desci_core.optics import DualCassi

ROWS, COLUMNS, FRAMES = 7, 10, 4
DIRECTIONS = ("right", "left", "down", "up")
OFFSETS = {"whole": (0, 2, 4, 6), "fractional": (0, 0.7, 1.4, 2.1), "uneven": (0, 1, 3, 4), "none": (0,) * 4}


def grey(*shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def spectral(offsets, direction, stack, shots):
    dispersion = Dispersion(OFFSETS[offsets], direction)
    if stack == "dual":
        return DualCassi(grey(*shots, *np.add((ROWS, COLUMNS), dispersion.margin)), dispersion)
    more = dispersion.margin if stack == "sensor" else (0, 0)
    shape = (*shots, *((FRAMES,) if stack else ()), ROWS + more[0], COLUMNS + more[1])
    return Cassi(grey(*shape), dispersion, stack=stack)


GEOMETRIES = {
    "grey masks": Cacti(grey(FRAMES, ROWS, COLUMNS)),
    "binary masks with closed pixels": Cacti(grey(FRAMES, ROWS, COLUMNS) < 0.3),
    **{name: BayerCacti(grey(FRAMES, ROWS, COLUMNS), name) for name in ("RGGB", "BGGR", "GRBG", "GBRG")},
    **{
        f"{offsets} {direction} {stack} {shots}": spectral(offsets, direction, stack, shots)
        for offsets in OFFSETS
        for direction in DIRECTIONS
        for stack in (None, "scene", "sensor", "dual")
        for shots in ((), (2,))
    },
}
every_geometry = pytest.mark.parametrize("name", GEOMETRIES)


def matrix_of(optics):
    voxels = np.eye(np.prod(optics.cube_shape), dtype=np.float32).reshape(-1, *optics.cube_shape)
    return np.stack([optics.forward(voxel).ravel() for voxel in voxels], axis=1)


@every_geometry
def test_the_adjoint_and_psi_belong_to_the_forward_model(name):
    optics = GEOMETRIES[name]
    matrix, snapshot = matrix_of(optics), grey(*optics.snapshot_shape, seed=1)
    assert_allclose(optics.adjoint(snapshot).ravel(), matrix.T @ snapshot.ravel(), rtol=1e-5, atol=1e-6)
    assert_allclose(optics.psi.ravel(), np.square(matrix).sum(axis=1), rtol=1e-5, atol=1e-6)


@every_geometry
def test_a_projection_reproduces_the_snapshot(name):
    optics = GEOMETRIES[name]
    snapshot = optics.forward(grey(*optics.cube_shape, seed=2))
    inverse = optics.gram_inverse(0.0, np.ones(optics.snapshot_shape, bool))
    cube = np.zeros(optics.cube_shape, np.float32)
    # Fractional offsets couple pixels, so there the step is repeated.
    for _ in range(60 if name.startswith("fractional") else 1):
        cube += optics.adjoint(inverse(snapshot - optics.forward(cube)))
    assert np.linalg.norm(optics.forward(cube) - snapshot) < 5e-3 * np.linalg.norm(snapshot)


@pytest.mark.parametrize("name", [name for name in GEOMETRIES if not name.startswith(("uneven", "none"))])
def test_a_cutout_sees_what_the_whole_camera_sees(name):
    optics, region = GEOMETRIES[name], Region(3, 5, 3, 2)
    cube, cutout = grey(*optics.cube_shape, seed=3), optics.cut(region)
    top, left = region.top - cutout.keep.top, region.left - cutout.keep.left
    rows, columns = cutout.optics.cube_shape[1:3]
    seen = cutout.optics.forward(cube[:, top : top + rows, left : left + columns])
    whole = optics.forward(cube)[..., cutout.sensor.rows, cutout.sensor.columns]
    complete = ... if cutout.complete is None else cutout.complete
    assert_allclose(seen[complete], whole[complete], rtol=1e-5)


@pytest.mark.parametrize(
    ("direction", "lands"), [("right", (1, 6)), ("left", (1, 2)), ("down", (5, 2)), ("up", (1, 2))]
)
def test_the_last_band_lands_along_the_direction(direction, lands):
    cube = np.zeros((3, 4, 5), np.float32)
    cube[2, 1, 2] = 1
    snapshot = Cassi(np.ones((4, 5)), Dispersion.even(3, 2, direction)).forward(cube)
    assert_array_equal(np.argwhere(snapshot), [lands])


def test_a_bayer_pixel_sees_its_own_channel():
    cube = np.broadcast_to(np.float32([1, 10, 100]), (1, 3, 3, 3))
    assert_array_equal(BayerCacti(np.ones((1, 3, 3)), "GBRG").forward(cube)[:2, :2], [[10, 100], [1, 10]])


def test_camera_counts_are_divided_by_their_peak_and_transmissions_are_not():
    assert Cacti(np.full((2, 3, 3), 115)).masks.max() == 1
    assert Cacti(np.full((2, 3, 3), 0.5)).masks.max() == 0.5


@pytest.mark.parametrize(
    ("masks", "cause"),
    [(np.zeros((2, 3, 3)), "all zero"), (np.ones((3, 3)), "shape"), (np.full((2, 3, 3), np.nan), "NaN")],
)
def test_unusable_masks_are_refused(masks, cause):
    with pytest.raises(InputError, match=cause):
        Cacti(masks)


def test_a_spectral_camera_pickles_its_mask_once():
    optics = Cassi(grey(64, 64), Dispersion.even(20, 1))
    snapshot, pickled = optics.response, pickle.dumps(optics)
    assert len(pickled) < 2 * optics.masks.nbytes
    assert_array_equal(pickle.loads(pickled).response, snapshot)
