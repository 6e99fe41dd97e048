import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from desci_core.kernels.records import FAST, NNM, WNNM, Rule
from desci_core.priors.channels import Grey, Opponent, Spectral
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.priors.workers import Workers
from tests.priors import oracle

SIGMA = 0.05
SHAPES = [
    GroupShape(8, 2, 32, 7, 3, 14),
    GroupShape(12, 1, 48, 15, 3, 14),
    GroupShape(5, 1, 21, 6, 1, 7, coarse=False),
]
RULES = {"fast": FAST, "wnnm": WNNM, "nnm": NNM}


def scene(shape=(4, 37, 50)):
    """A clean cube and a noisy one."""
    random = np.random.default_rng(0)
    clean = gaussian_filter(random.standard_normal(shape), (2, 2.5, 2.5))
    clean = (0.5 + 0.2 * clean / clean.std()).astype(np.float32)
    return clean, clean + SIGMA * random.standard_normal(shape, np.float32)


class Denoiser(LowRank):
    """On whole cubes, with one rule."""

    def __init__(self, channels, rule, workers, **options):
        super().__init__(channels, workers, **options)
        self.rule = rule

    def __call__(self, cube, sigma):
        planes = self.channels.split(cube, self._workers)
        return self.channels.join(super().__call__(planes, sigma, self.rule), self._workers)


def matched(cube, shape, rule, sigma=SIGMA, workers=None, **options):
    low_rank = Denoiser(Grey(cube.shape), rule, workers or Workers(), **options)
    low_rank.match(cube, sigma, shape)
    return low_rank, low_rank.corners()


def rms(array):
    return np.sqrt(np.mean(np.square(array)))


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernel_run_to_full_rank_equals_a_true_svd(shape, name):
    _, noisy = scene()
    low_rank, groups = matched(noisy, shape, Rule(RULES[name], patience=1000, notice=1e-3), published=True)
    threshold = low_rank.threshold(low_rank.grouping(shape), 2 * SIGMA)
    expected = oracle.denoise(noisy, groups, shape, threshold, name, taper=0, preference=1)
    assert rms(low_rank(noisy, 2 * SIGMA) - expected) < 0.01 * SIGMA


@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernel_as_tuned_denoises_as_well_as_a_true_svd(shape):
    clean, noisy = scene()
    low_rank, groups = matched(clean, shape, Rule(), sigma=2 * SIGMA)
    threshold = low_rank.threshold(low_rank.grouping(shape), 2 * SIGMA)
    expected = oracle.denoise(noisy, groups, shape, threshold, "fast", taper=2, preference=1)
    result = low_rank(noisy, 2 * SIGMA)
    assert rms(result - expected) < 0.15 * SIGMA
    assert rms(result - clean) < min(1.1 * rms(expected - clean), 0.7 * SIGMA)


def test_matching_finds_the_nearest_patches():
    _, noisy = scene((3, 20, 27))
    shape = SHAPES[2]
    for corners in matched(noisy, shape, Rule(), sigma=1e-3)[1][::5]:
        distances = oracle.distances(noisy, tuple(corners[0]), shape)
        assert len(set(map(tuple, corners))) == shape.patches
        found = sorted(distances[tuple(corner)] for corner in corners)
        assert_allclose(found, sorted(distances.values())[: shape.patches], rtol=1e-4)


@given(st.integers(1, 5), st.integers(1, 40), st.integers(1, 40), st.sampled_from(SHAPES))
def test_every_voxel_of_any_size_of_cube_is_covered(frames, rows, columns, shape):
    flat = np.full((frames, rows, columns), 0.3, np.float32)
    assert_allclose(matched(flat, shape, Rule())[0](flat, SIGMA), flat, rtol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_a_group_of_any_shape_in_any_channels_is_kept_whole_when_there_is_no_noise(seed):
    random = np.random.default_rng(seed)
    size, depth, patches, radius, frames = random.integers((2, 1, 2, 1, 0), (14, 4, 70, 20, 4)).tolist()
    shape = GroupShape(size, depth, patches, radius, frames, size + seed % 4, coarse=seed % 2 == 0)
    cube = random.random((*random.integers((1, 2, 2), (5, 40, 40)), 3), np.float32)
    cube = cube if seed % 3 == 0 else cube[..., 0].copy()
    kinds = (Opponent(cube.shape, 0.5), Grey(cube.shape), Spectral(cube.shape, 6, 0.8, np.ones(len(cube))))
    low_rank = Denoiser(kinds[seed % 3], Rule(patience=1000), Workers())
    low_rank.match(cube, SIGMA, shape)
    assert_allclose(low_rank(cube, 1e-3), cube, atol=0.01)


def test_one_group_is_shrunk_as_by_a_true_svd():
    _, noisy = scene()
    low_rank, shape = Denoiser(Grey(noisy.shape), Rule(WNNM, patience=1000), Workers()), SHAPES[2]
    corners, patches, shrunk = low_rank.one_group(noisy, SIGMA, shape, low_rank.rule, np.array([1, 9, 99]))
    assert corners[0].tolist() == [1, 9, 45]
    assert_array_equal(patches[3, ..., 0], noisy[oracle.box(corners[3], shape)])
    centred, kept = ((group - patches.mean(axis=0)).reshape(21, -1) for group in (patches, shrunk))
    values, threshold = np.linalg.svdvals(centred), low_rank.threshold(low_rank.grouping(shape), SIGMA)
    assert_allclose(
        np.linalg.svdvals(kept), values * oracle.kept_share(values**2, threshold, "wnnm"), atol=1e-3
    )


def test_threads_do_not_change_a_bit():
    _, noisy = scene((4, 130, 170))
    with Workers(3) as workers:
        one, three = (matched(noisy, SHAPES[0], Rule(), workers=w)[0](noisy, SIGMA) for w in (None, workers))
    assert_array_equal(one, three)


def test_a_huge_voxel_gives_no_nan():
    _, noisy = scene()
    noisy[1, 10, 10] = 1e12
    assert np.isfinite(matched(noisy, SHAPES[0], Rule())[0](noisy, 1e-4)).all()
