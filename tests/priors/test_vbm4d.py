import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from desci_core import psnr
from desci_core.kernels import vbm4d as kernels
from desci_core.priors.vbm4d.denoiser import Vbm4d
from desci_core.priors.workers import Workers

TEXTURE = np.random.default_rng(0).random((70, 70), np.float32)
MOVING = np.stack([TEXTURE[k : k + 44, 2 * k : 2 * k + 50] for k in range(8)])


def test_blocks_are_followed_and_never_out_of_the_frame():
    moves = np.zeros((44, 50), np.int32)
    kernels.track(MOVING[0], MOVING[1], 6, 0.0, moves)
    assert_array_equal(moves[1:37, 2:43], -50 - 2)
    rows, columns = np.divmod((np.arange(44 * 50).reshape(44, 50) + moves)[:37, :43], 50)
    assert rows.min() >= 0 and rows.max() <= 36 and columns.max() <= 42


def test_white_texture_is_denoised_along_its_motion():
    """No filter within a frame, or across frames at rest, can tell this texture from the noise."""
    noisy = MOVING + np.random.default_rng(1).normal(0, 0.1, MOVING.shape).astype(np.float32)
    inner = np.s_[:, 10:-10, 16:-16]
    assert psnr(Vbm4d(8, Workers())(noisy, 0.1)[inner], MOVING[inner], 1) > 20 + 3


def test_without_noise_the_video_comes_back():
    assert_allclose(Vbm4d(8, Workers())(MOVING, 1e-5), MOVING, atol=1e-3)
