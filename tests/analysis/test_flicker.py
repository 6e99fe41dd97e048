import numpy as np
import pytest
from PIL import Image

from desci_core.analysis.flicker import evened
from desci_core.cli import main

GAINS = np.float32([2, 1, 1, 0.6])


@pytest.mark.parametrize("shape", [(4, 6, 9), (4, 6, 9, 3)])
def test_uneven_frames_are_evened_and_steady_ones_left_alone(shape):
    steady = np.broadcast_to(np.random.default_rng(0).uniform(0.5, 1, shape[1:]).astype(np.float32), shape)
    assert evened(steady) is steady
    np.testing.assert_allclose(evened((steady.T * GAINS).T), steady, rtol=1e-5)


@pytest.mark.parametrize(
    ("greyness", "truth", "flags", "even"),
    [
        (0.7, False, [], True),
        (0.7, False, ["--no-even-flicker"], False),
        (0.7, True, [], False),
        (0, False, [], False),
        (0, True, ["--even-flicker"], True),
    ],
)
def test_only_a_real_bench_s_pictures_are_evened_unasked(tmp_path, greyness, truth, flags, even):
    scene = np.ones((4, 24, 32), np.float32) * GAINS[:, None, None] / 2
    masks = (np.random.default_rng(0).random(scene.shape) < 0.5).astype(np.float32)
    masks *= 1 - greyness * np.random.default_rng(1).random(scene.shape, np.float32)
    np.savez(
        tmp_path / "a.npz", meas=(scene * masks).sum(axis=0), mask=masks, **{"orig": scene} if truth else {}
    )
    outputs = ["-o", f"{tmp_path}/frames/", "-o", str(tmp_path / "a.npy"), "--levels", "0,1.2"]
    assert main(["reconstruct", str(tmp_path / "a.npz"), "--method", "gap-tv", *outputs, *flags]) == 0
    means = [np.mean(Image.open(path)) for path in sorted((tmp_path / "frames").iterdir())]
    assert (max(means) < 1.1 * min(means)) == even
    cube = np.load(tmp_path / "a.npy")
    assert cube[0].mean() > 2 * cube[3].mean()
