import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from desci_core import BayerCacti, Cacti, Cassi, Dispersion, Problem, Settings, open_capture, psnr
from desci_core.priors.lone_detail import limit_lone_detail
from desci_core.priors.workers import Workers
from desci_core.solver.run import reconstruct
from desci_core.solver.softness import softness_of
from tests.solver.scenes import lens_masks, score, spectra, video


def test_softness_follows_the_masks():
    shape = (8, 64, 64)
    assert softness_of(Cacti(np.random.default_rng(0).random(shape) < 0.5)) == 0
    assert softness_of(Cacti(lens_masks(shape))) == softness_of(Cacti(lens_masks(shape, swept=True))) == 1


@pytest.mark.parametrize(("scene", "floor"), [("traffic48", 28.0), ("runner40", 34.7), ("drop40", 38.0)])
def test_the_papers_scenes_through_a_lens(data, scene, floor):
    truth = np.float32(open_capture(data / f"benchmark/{scene}_cacti.mat").truth(0))
    optics, inner = Cacti(lens_masks(truth.shape)), np.s_[:, 16:-16, 16:-16]
    cube = reconstruct(Problem(optics, optics.forward(truth)), Settings(preset="fast")).cube
    assert psnr(cube[inner], truth[inner], 255) > floor


@pytest.mark.parametrize("masks", ["blurred", "swept", "coarse"])
def test_desci_beats_tv_on_texture_that_moves_fast(masks):
    random = np.random.default_rng(0)
    wall = gaussian_filter(random.random((64, 130), np.float32), 0.7)
    truth = 0.5 * video(8, 64, 80) + 0.5 * np.stack([wall[:, 5 * k : 5 * k + 80] for k in range(8)])
    optics = Cacti(
        gaussian_filter(np.float32(random.random(truth.shape) < 0.5), (0, 0.8, 0.8))
        if masks == "blurred"
        else lens_masks(truth.shape, element=2 if masks == "swept" else 4, swept=masks == "swept")
    )
    problem = Problem(optics, optics.forward(truth))
    assert score(problem, truth) > score(problem, truth, method="gap-tv")


@pytest.mark.parametrize("camera", ["bayer", "cassi"])
def test_colour_and_spectra_through_a_lens(camera):
    if camera == "bayer":
        truth = video(6, 64, 80)[..., None] * np.float32([1, 0.8, 0.5])
        optics = BayerCacti(lens_masks(truth.shape[:3]), "RGGB")
    else:
        truth = spectra(12, 64, 80)
        optics = Cassi(lens_masks((1, 64, 80))[0], Dispersion.even(12, 2))
    problem = Problem(optics, optics.forward(truth))
    assert score(problem, truth) > score(problem, truth, method="gap-tv") + 4


def test_detail_in_one_frame_alone_is_limited_and_detail_in_all_is_kept():
    texture = 0.2 * np.random.default_rng(0).standard_normal((40, 40), np.float32)
    shared, lone = np.tile(texture, (1, 6, 1, 1)), np.zeros((1, 6, 40, 40), np.float32)
    lone[0, 2] = texture
    for channels in (shared, lone):
        limit_lone_detail(channels, 0.6, Workers())
    assert np.abs(shared - texture).mean() < 1e-3
    assert lone[0, 2].std() < 0.55 * texture.std()
