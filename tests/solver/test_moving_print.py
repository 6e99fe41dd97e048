import threading
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from desci_core import BayerCacti, Cacti, Dispersion, Problem, Recipe, Settings, open_capture, psnr, simulate
from desci_core.cameras import Geometry, camera_of
from desci_core.priors.paths import add_to_paths, read_paths
from desci_core.priors.workers import Stopped, Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.desci import video as video_mode
from desci_core.solver.motion import search
from desci_core.solver.motion.evidence import travels
from desci_core.solver.motion.fitting import rigid_maps
from desci_core.solver.motion.prior import bodies_in
from desci_core.solver.run import reconstruct
from tests.solver.scenes import filmed, lens_masks, page, sharp_masks

FAST = Settings(preset="fast")


def moving_bodies(problem, workers=None):
    gains = np.ones(problem.shape[0], np.float32)
    return [body for body in bodies_in(DataTerm(problem, workers), gains, 0.0) if body.moves]


@pytest.fixture
def gain(monkeypatch):
    """The dB that following the motion adds."""

    def measured(problem, truth):
        followed = reconstruct(problem, FAST).cube
        monkeypatch.setattr(video_mode, "MotionPrior", Mock())
        return psnr(followed, truth, 1) - psnr(reconstruct(problem, FAST).cube, truth, 1)

    return measured


def test_paths_are_read_between_pixels_and_only_inside_the_picture():
    def wave(y, x):
        return np.sin(0.3 * y) + np.cos(0.2 * x)

    video = np.float32([wave(*np.indices((30, 37)))] * 5)
    maps = rigid_maps(np.array([15, 18]), np.array([3, -7]), 0.4, 5)
    points = np.float32([[15, 18], [9.3, 25.6], [-40, 3]])
    means, counts, gaps = read_paths(video, maps, points, Workers())
    places = maps @ np.c_[points, np.ones(3)].T
    assert counts.tolist() == [5, 5, 0] and not gaps[:, 2].any()
    assert (means - gaps)[:, :2] == pytest.approx(wave(places[:, 0], places[:, 1])[:, :2], abs=0.02)


def test_adding_to_paths_is_the_transpose_of_reading_them():
    random = np.random.default_rng(0)
    video, values = random.random((4, 19, 13), np.float32), random.random((4, 600), np.float32)
    points = random.uniform(-3, 22, (600, 2)).astype(np.float32)
    maps, added = rigid_maps(np.array([9, 6]), np.array([2, 5]), -0.3, 4), np.zeros_like(video)
    means, counts, gaps = read_paths(video, maps, points, Workers())
    add_to_paths(added, maps, points, values, Workers())
    seen = read_paths(np.float32([1, 2, 4, 8])[:, None, None] + 0 * video, maps, points, Workers())
    inside = (seen.gaps != 0) | (counts == 1) & np.isclose(seen.means, [[1], [2], [4], [8]], rtol=1e-3)
    assert np.vdot(added, video) == pytest.approx(np.vdot(values * inside, means - gaps), rel=1e-4)


@pytest.mark.parametrize(
    ("travel", "turn", "frames"),
    [((9, -15), 0, 8), ((0, 45), 0, 8), ((0, 0), 0.5, 8), ((-10, 6), -0.2, 12), ((7, 7), 0, 4)],
)
def test_the_motion_is_found_to_a_pixel(travel, turn, frames):
    body = max(moving_bodies(filmed(page(travel, turn, frames))), key=lambda body: len(body.points))
    points = np.float32([[41, 50], [25, 25], [60, 75]])
    down, across = (points - points[0]).T
    wanted = travel + 2 * np.sin(turn / 2) * np.c_[across, -down]
    assert np.abs(travels(body.maps, points) - wanted).max() < 1


def test_neither_a_moving_mask_nor_noise_passes_for_motion():
    truth = page()
    sheet = sharp_masks(truth.shape)[0]
    assert not moving_bodies(filmed(truth, Cacti([np.roll(sheet, k, axis=1) for k in range(8)])))
    assert not moving_bodies(filmed(truth, Cacti(lens_masks(truth.shape, swept=True))))
    optics = Cacti(sharp_masks(truth.shape))
    assert not moving_bodies(Problem(optics, np.random.default_rng(1).random(truth.shape[1:])))


def test_tiles_share_a_body(monkeypatch):
    monkeypatch.setattr(search, "_TILE", 70)
    bodies = moving_bodies(filmed(page((6, 16), size=(67, 139))))
    assert {bool(body.points[:, 1].mean() > 69) for body in bodies} == {False, True}
    for body in bodies:
        assert travels(body.maps, body.points).mean(axis=0) == pytest.approx((6, 16), abs=1)


def test_turning_print_becomes_sharp(gain):
    truth = page(turn=0.45)
    assert gain(filmed(truth), truth) > 5


def test_in_colour_too(gain):
    truth = page((12, 15), size=(110, 130))[..., None] * np.float32([1, 0.85, 0.7])
    assert gain(filmed(truth, BayerCacti(sharp_masks(truth.shape), "GRBG")), truth) > 2


def test_in_a_streak_camera_too(gain):
    truth = page((14, -5))
    geometry = Geometry(dispersion=Dispersion.even(8, 1))
    assert gain(filmed(truth, camera_of("streak").optics(sharp_masks(truth.shape)[0], geometry)), truth) > 1


def test_under_grey_masks_too(gain):
    truth = page((12, 10))
    masks = gaussian_filter(np.float32(sharp_masks(truth.shape)), (0, 0.5, 0.5))
    assert gain(filmed(truth, Cacti(masks)), truth) > 3


def test_a_natural_scene_under_soft_masks_loses_nothing(data, gain):
    truth = np.float32(open_capture(data / "benchmark/traffic48_cacti.mat").truth(0))[:, 100:228, :128] / 255
    elements = np.float32(sharp_masks((8, 64, 64))).repeat(2, axis=1).repeat(2, axis=2)
    problem = filmed(truth, Cacti(gaussian_filter(elements, (0, 0.6, 0.6))))
    assert moving_bodies(problem) and gain(problem, truth) > -0.1


def test_threads_do_not_change_the_bytes():
    problem, settings = filmed(page((5, 9), 0.3)), Settings(iterations=16)
    one, three = (reconstruct(problem, settings, threads=count).cube for count in (1, 3))
    assert np.array_equal(one, three)


def test_the_search_heeds_stop():
    (stop := threading.Event()).set()
    with pytest.raises(Stopped):
        moving_bodies(filmed(page((5, 9))), Workers(1, stop))


def test_the_demo_reaches_33_db():
    demo = simulate(Recipe())
    assert psnr(reconstruct(Problem(demo.optics, demo.snapshots[0])).cube, demo.truth, 1) > 33
