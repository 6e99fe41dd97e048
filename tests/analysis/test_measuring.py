"""Lengths, lines, tracks and spectral angles, against values known by construction."""

import numpy as np
import pytest
from scipy import ndimage

from desci_core import InputError, Settings, capture_of_arrays, reconstruct
from desci_core.analysis.lines import Line, kymograph
from desci_core.analysis.scale import length_text, length_unit, parse_length, scale_bar, speed_unit
from desci_core.analysis.spectra import angle_map, normalising_gain
from desci_core.analysis.tracking import Mark, Track, follow

Y, X = np.mgrid[:64, :96].astype(np.float32)


@pytest.mark.parametrize(
    ("text", "micrometres"),
    [
        ("12.5", 12.5),
        ("12,5 um", 12.5),
        ("3µm", 3),
        ("3 μm", 3),
        (".2MM", 200),
        ("1e-3 m", 1000),
        ("1 in", 25400),
    ],
)
def test_lengths_are_read_as_people_type_them(text, micrometres):
    assert parse_length(text) == pytest.approx(micrometres)
    assert parse_length(length_text(micrometres)) == pytest.approx(micrometres)


@pytest.mark.parametrize("text", ["", "0", "-3 mm", "3 miles", "nan", "mm", "1e999", "1.2.3"])
def test_what_is_no_length_is_refused(text):
    with pytest.raises(InputError, match="is no length"):
        parse_length(text)


def test_units_are_as_real_as_what_is_known():
    assert length_unit(None).text(40) == "40 px"
    assert length_unit(50).text(40) == "2 mm"
    assert speed_unit(None, None).text(3) == "3 px/frame"
    assert speed_unit(50, None).text(3) == "0.15 mm/frame"
    assert speed_unit(None, 1e-3).text(3) == "3000 px/s"
    assert speed_unit(500, 1e-4).text(3) == "15 m/s"
    assert scale_bar(50, 256) == (40, "2 mm")


def test_a_line_samples_a_ramp_exactly():
    line = Line(1, (10, 50), (40, 10))
    assert (line.length, round(line.angle, 2)) == (50, 53.13)
    frames = [X + 2 * Y + 100 * frame for frame in range(3)]
    expected = 110 - np.arange(51) + 100 * np.arange(3)[:, None]
    np.testing.assert_allclose(kymograph(frames, line), expected, atol=1e-3)
    colour = kymograph([np.stack(frames, axis=-1)], line)
    np.testing.assert_allclose(colour[0].T, expected, atol=1e-3)


def test_a_wide_line_averages_only_what_is_in_the_picture():
    np.testing.assert_allclose(kymograph([Y**2], Line(1, (5, 10), (8, 10), 3)), (81 + 100 + 121) / 3)
    np.testing.assert_allclose(kymograph([Y], Line(1, (5, 0), (8, 0), 5)), 1)


def film(path, radius=8):
    """A bright disc that goes along `path`, over a patterned ground that stays."""
    ground = 0.3 + 0.6 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 2)
    covers = [(radius + 0.5 - np.hypot(X - x, Y - y)).clip(0, 1) for x, y in path]
    return np.array([ground * (1 - cover) + 0.9 * cover for cover in covers], np.float32)


def followed(video, *marks):
    return follow(Track(1, marks), lambda frame: video[frame] if 0 <= frame < len(video) else None)


@pytest.mark.parametrize("radius", [3, 8, 16])
def test_a_curved_path_is_followed_both_ways_through_flicker(radius):
    time = np.arange(12)
    path = np.column_stack([20 + 5 * time, 20 + 0.2 * time**2 + 0.2 * time])
    found = followed(film(path, radius) * (1 + 0.5 * np.sin(time))[:, None, None], Mark(4, *path[4]))
    assert np.abs(found.points - path).max() < 0.5
    np.testing.assert_allclose(found.speeds[1:-1], np.hypot(5, 0.4 * time + 0.2)[1:-1], atol=0.3)


@pytest.mark.parametrize("velocity", [(3.1, -1.7), (-7, 2)])
def test_the_speed_in_a_reconstruction_is_within_two_percent(velocity):
    path = np.array([48, 32]) + np.outer(np.arange(8) - 3.5, velocity)
    masks = np.random.default_rng(1).random((8, *X.shape)) < 0.5
    capture = capture_of_arrays((film(path) * masks).sum(axis=0), masks)
    found = followed(reconstruct(capture, Settings(preset="fast"), threads=1).cube, Mark(0, *path[0].round()))
    assert len(found.frames) == 8
    assert found.mean_speed == pytest.approx(np.hypot(*velocity), rel=0.02)


def sparks(paths, lights):
    squares = np.square(X - paths[..., :1, None]) + np.square(Y - paths[..., 1:, None])
    video = np.tensordot(lights, np.exp(-squares / 8), 1)
    return np.float32(video + np.random.default_rng(0).normal(0, 0.01, video.shape))


def test_each_spark_keeps_its_own_path_where_they_cross():
    starts, velocities = np.array([(12, 12), (12, 50), (80, 34)]), np.array([(4, 2.5), (4, -2), (-1, 0.3)])
    paths = starts[:, None] + velocities[:, None] * np.arange(16)[:, None]
    video = sparks(paths, [0.6, 0.7, 0.65])
    for path, velocity in zip(paths, velocities, strict=True):
        for marked in (0, 15):
            found = followed(video, Mark(marked, *path[marked].round()))
            assert len(found.frames) == 16 and np.nanmax(np.abs(found.points - path)) < 2
            assert found.mean_speed == pytest.approx(np.hypot(*velocity), rel=0.02)


def test_a_spark_is_followed_through_a_bounce_and_flicker():
    time = np.arange(14)
    path = np.column_stack([10 + 5 * time, 10 + 6 * np.abs(time - 6.5)])
    found = followed(sparks(path[None], [1]) * (1 + 0.4 * np.sin(2 * time))[:, None, None], Mark(0, *path[0]))
    assert np.abs(found.points - path).max() < 0.3 and np.nanmin(found.matches) > 0.9


def test_a_small_swing_is_not_smoothed_away():
    path = np.column_stack([40 + 3 * np.sin(0.5 * np.arange(26)), np.full(26, 30)])
    true = np.abs(np.gradient(path[:, 0])).mean()
    assert followed(sparks(path[None], [1]), Mark(0, *path[0])).mean_speed == pytest.approx(true, rel=0.1)


def test_a_lost_point_leaves_a_gap_that_a_second_mark_closes_from_behind():
    path = np.column_stack([15 + 6.0 * np.arange(10), np.full(10, 30)])
    video = film(path)
    video[4:6] = 0.3
    assert followed(video, Mark(0, *path[0])).frames.tolist() == [0, 1, 2, 3]
    found = followed(video, Mark(0, *path[0]), Mark(8, *path[8]))
    assert [found.point_in(frame) is None for frame in range(10)] == [frame in (4, 5) for frame in range(10)]
    assert found.mean_speed == pytest.approx(6, rel=0.02)


def test_an_empty_place_gives_no_speed_and_a_mark_outside_no_track():
    blank = np.ones((4, 30, 30), np.float32)
    assert followed(blank, Mark(1, 10, 10)).mean_speed is None
    assert followed(blank, Mark(1, 40, 10), Mark(7, 10, 10)) is None


def test_spectral_angles_ignore_brightness_dark_pixels_and_unmeasured_bands():
    cube = np.array([[1, 0, 9], [5, 0, 0], [2, 2, 0], [0, 3, 1], [0, 0, 0]], np.float32).T[:, None]
    np.testing.assert_allclose(angle_map(cube, [7, 0, np.nan])[0], [0, 0, 45, 90, np.nan], atol=1e-4)
    with pytest.raises(InputError, match="dark"):
        angle_map(cube, [0, 0, 0])


def test_normalising():
    gains = [normalising_gain([1, 4, np.nan, 1], how) for how in ("none", "peak", "mean")]
    assert gains == [1, 0.25, 0.5]
    assert normalising_gain([0, 0], "peak") == 1


def test_a_point_on_a_turning_wheel_keeps_its_place():
    wheel = ndimage.gaussian_filter(np.random.default_rng(2).random((97, 97)), 1.5)
    video = np.array([ndimage.rotate(wheel, -4 * frame, reshape=False) for frame in range(10)], np.float32)
    found = followed(video, Mark(0, 78, 48))
    turns = np.radians(4 * np.arange(10))
    assert np.abs(found.points - 48 - 30 * np.column_stack([np.cos(turns), np.sin(turns)])).max() < 0.2
